"""The tag-length-value text inside payment QR codes."""

import binascii
from collections.abc import Mapping


def encode(fields: Mapping[str, str]) -> str:
    return "".join(f"{tag}{len(value):02}{value}" for tag, value in fields.items())


def with_checksum(payload: str, tag: str) -> str:
    """The checksum covers its own tag and length too."""
    covered = f"{payload}{tag}04"
    return f"{covered}{binascii.crc_hqx(covered.encode('ascii'), 0xFFFF):04X}"
