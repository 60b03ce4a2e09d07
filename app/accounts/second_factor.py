"""Codes from an authenticator app, and recovery codes for when it is lost. Each works once."""

import hmac
import re
import secrets

import pyotp
from sqlalchemy.orm import Session

from app.accounts.logins import end_all_sessions
from app.accounts.models import User
from app.accounts.notices import Notice, notify
from app.core import clock
from app.core.db.base import lock
from app.core.errors import Conflict, UserError
from app.core.ids import CROCKFORD_BASE32, digest
from app.core.logs import log
from app.core.text import parse_line, plain_digits
from app.core.vault import Vault

STEP_SECONDS = 30
RECOVERY_CODES = 10


def parse_code(typed: str) -> str:
    return re.sub(r"[\s-]", "", plain_digits(parse_line(typed))).upper()


def new_secret() -> str:
    return pyotp.random_base32()


def setup_uri(secret: str, user: User, issuer: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(user.email, issuer_name=issuer)


def turn_on(session: Session, vault: Vault, user: User, secret: str, code: str) -> list[str]:
    """Returns the recovery codes, which can never be shown again."""
    if lock(session, User, User.id == user.id).encrypted_totp_secret:
        raise Conflict("Two-factor login is on already.")
    user.totp_step = _step_of(secret, code)
    if not user.totp_step:
        raise _wrong_code()
    user.encrypted_totp_secret = vault.encrypt(secret)
    end_all_sessions(session, user)
    notify(session, user.id, Notice.SECOND_FACTOR_ON)
    return _replace_recovery_codes(user)


def renew_recovery_codes(session: Session, user: User) -> list[str]:
    """For a user who has just spent a code, and so is locked. The old ones stop working."""
    notify(session, user.id, Notice.RECOVERY_CODES)
    return _replace_recovery_codes(user)


def turn_off(session: Session, user: User) -> None:
    if user.encrypted_totp_secret:
        user.encrypted_totp_secret, user.recovery_digests = None, []
        notify(session, user.id, Notice.SECOND_FACTOR_OFF)


def spend_code(session: Session, vault: Vault, user: User, code: str) -> None:
    lock(session, User, User.id == user.id)
    secret = vault.decrypt(user.encrypted_totp_secret or "")
    if secret and (step := _step_of(secret, code)) > user.totp_step:
        user.totp_step = step
    elif digest(code) in user.recovery_digests:
        user.recovery_digests = [kept for kept in user.recovery_digests if kept != digest(code)]
    elif user.encrypted_totp_secret and not secret:
        log.error("SECRET_KEY does not open a two-factor secret", user=user.id)
        raise UserError(
            "This site cannot check codes from your app, because of a fault in its settings. "
            "Enter a recovery code that you have not used, or tell the site's operator.",
            field="code",
        )
    else:
        raise _wrong_code()


def _step_of(secret: str, code: str) -> int:
    """0 if it is wrong. A neighbouring step counts, since a phone's clock drifts."""
    now, codes = int(clock.now().timestamp()) // STEP_SECONDS, pyotp.HOTP(secret)
    steps = (now + 1, now, now - 1)
    return next((n for n in steps if hmac.compare_digest(codes.at(n).encode(), code.encode())), 0)


def _replace_recovery_codes(user: User) -> list[str]:
    codes = [_new_recovery_code() for _ in range(RECOVERY_CODES)]
    user.recovery_digests = [digest(parse_code(code)) for code in codes]
    return codes


def _new_recovery_code() -> str:
    """120 bits, so that a plain digest of it cannot be searched."""
    groups = ("".join(secrets.choice(CROCKFORD_BASE32) for _ in range(4)) for _ in range(6))
    return "-".join(groups)


def _wrong_code() -> UserError:
    return UserError("That code is wrong, or was used before. Wait for the next one.", field="code")
