"""Keeps a process that stays small."""

import ctypes
import gc
import platform

M_ARENA_MAX = -8  # From glibc's malloc.h.


def spare_memory() -> None:
    gc.freeze()  # What exists by now stays. Each full collection would walk it, and unshare it.
    gc.set_threshold(5000)
    if platform.libc_ver()[0] == "glibc":  # Or each thread keeps a heap of its own.
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
