"""References, tokens, digests and idempotency keys."""

import hashlib
import json
import re
import secrets

CROCKFORD_BASE32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
REFERENCE_LENGTH = 20
REFERENCE_PATTERN = re.compile(f"[{CROCKFORD_BASE32}]{{{REFERENCE_LENGTH}}}")


def new_reference() -> str:
    """100 random bits in a form that every gateway accepts."""
    return "".join(CROCKFORD_BASE32[byte % 32] for byte in secrets.token_bytes(REFERENCE_LENGTH))


def as_reference(text: object) -> str | None:
    """The text as one of our references, in any letter case, or None if it cannot be one."""
    candidate = text.strip().upper() if isinstance(text, str) else ""
    return candidate if REFERENCE_PATTERN.fullmatch(candidate) else None


def references_in(text: str) -> set[str]:
    """Every stretch of the text that could be one of our references. They may overlap."""
    return set(re.findall(f"(?=({REFERENCE_PATTERN.pattern}))", text))


def new_token() -> str:
    return secrets.token_urlsafe(24)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def idempotency_key(token: str | None, *values: object) -> str:
    """Equal for a form sent twice with the same values; never equal without a token."""
    return digest(token or new_token(), *values)
