"""How much memory something takes, measured in a process of its own."""

import multiprocessing
import re
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import children_of

BOUND_BYTES = 200_000_000

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")


def resident_bytes(pid, peak=False):
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)[1])


def forget_peak(pid):
    """Returns what the process holds now."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return resident_bytes(pid)


def with_peak(function, *arguments):
    """Its result, and the most that it and the programs that it started added to the process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(_measure, function, arguments).result()


def _measure(function, arguments):
    done, theirs = threading.Event(), [0]

    def watch():
        while not done.wait(0.005):
            with suppress(OSError, TypeError):  # One has just ended.
                programs = filter(_is_another_program, _started_by_any_thread())
                theirs.append(sum(resident_bytes(pid, peak=True) for pid in programs))

    threading.Thread(target=watch, daemon=True).start()
    at_rest = forget_peak("self")
    result = function(*arguments)
    done.set()
    return result, resident_bytes("self", peak=True) - at_rest + max(theirs)


def _started_by_any_thread():
    threads = Path("/proc/self/task").iterdir()
    return [pid for thread in threads for pid in children_of(thread.name)]


def _is_another_program(pid):
    """Until it is, a child's memory is still its parent's."""
    return Path(f"/proc/{pid}/cmdline").read_bytes() != Path("/proc/self/cmdline").read_bytes()
