import platform

import pytest

from app.accounts.passwords import hash_password
from app.cli.memory import spare_memory
from tests.support.memory import resident_bytes, with_peak

MIB = 1024 * 1024


def bytes_kept_after_hashing():
    spare_memory()
    before = resident_bytes("self")
    for _ in range(3):
        hash_password("a sample password")
    return resident_bytes("self") - before


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="It tunes glibc's allocator.")
def test_the_memory_that_a_password_took_is_given_back():
    kept_bytes, peak_bytes = with_peak(bytes_kept_after_hashing)
    assert kept_bytes < 5 * MIB < peak_bytes
