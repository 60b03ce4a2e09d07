"""References, tokens, digests and idempotency keys."""

import hashlib
import json
import re
import secrets

CROCKFORD_BASE32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
REFERENCE_PATTERN = re.compile(f"[{CROCKFORD_BASE32}]{{20}}")


def new_reference() -> str:
    """100 random bits in a form that every gateway accepts."""
    return "".join(CROCKFORD_BASE32[byte % 32] for byte in secrets.token_bytes(20))


def as_reference(text: object) -> str | None:
    """The text as one of our references, in any letter case, or None if it cannot be one."""
    candidate = text.strip().upper() if isinstance(text, str) else ""
    return candidate if REFERENCE_PATTERN.fullmatch(candidate) else None


def new_token() -> str:
    return secrets.token_urlsafe(24)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def idempotency_key(token: str | None, *values: object) -> str:
    """Equal for a form sent twice with the same values; never equal without a token."""
    return digest(token or new_token(), *values)
