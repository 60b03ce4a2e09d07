"""The rules for a password, and its hash."""

import threading
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from app.core.errors import UserError

LENGTH_MIN = 8
LENGTH_MAX = 256

_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)  # OWASP's Argon2id.
_hashing = threading.Semaphore(2)  # Bounds the memory that a burst of logins can take.


def parse_password(typed: str) -> str:
    if not LENGTH_MIN <= len(typed) <= LENGTH_MAX:
        raise UserError(
            "Use a password of %(least)s to %(most)s characters.", least=LENGTH_MIN, most=LENGTH_MAX
        )
    return typed


def parse_known_password(typed: str) -> str:
    if len(typed) > LENGTH_MAX:
        raise UserError("No password here is longer than %(most)s characters.", most=LENGTH_MAX)
    return typed


def hash_password(password: str) -> str:
    with _hashing:
        return _hasher.hash(_normalized(password))


def password_matches(password_hash: str, password: str) -> bool:
    try:
        with _hashing:
            return _hasher.verify(password_hash, _normalized(password))
    except InvalidHashError:
        hash_password(password)  # To have no password takes as long as to have another.
    except VerificationError:
        pass
    return False


def _normalized(password: str) -> str:
    # Two keyboards can encode the same Bengali or accented letter differently.
    return unicodedata.normalize("NFKC", password)
