"""Keeps a process that stays small."""

import ctypes
import gc
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.
LARGE_BYTES = 2 * 1024 * 1024


def spare_memory() -> None:
    gc.freeze()  # What exists by now stays. Each full collection would walk it, and unshare it.
    gc.set_threshold(5000)
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_ARENA_MAX, 1)  # Or each thread keeps a heap of its own.
        # Left to set these itself, glibc keeps the 19 MiB in which a password was hashed.
        mallopt(M_MMAP_THRESHOLD, LARGE_BYTES)
        mallopt(M_TRIM_THRESHOLD, LARGE_BYTES)
