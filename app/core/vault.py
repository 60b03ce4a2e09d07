"""Encrypts stored secrets and signs links, with keys derived from SECRET_KEY."""

import base64
import hashlib
import hmac
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from itsdangerous import BadData, URLSafeTimedSerializer


class Signed(NamedTuple):
    value: Any
    at: datetime


class Vault:
    """Encrypts stored secrets and signs links with the first key, and accepts any."""

    def __init__(self, secret_keys: Sequence[str]) -> None:
        derived = (hmac.digest(key.encode(), b"tipjar vault", "sha256") for key in secret_keys)
        fernets = [Fernet(base64.urlsafe_b64encode(key)) for key in derived]
        self._newest, self._fernet = fernets[0], MultiFernet(fernets)
        self._signer = URLSafeTimedSerializer(
            list(reversed(secret_keys)), signer_kwargs={"digest_method": hashlib.sha256}
        )

    def encrypt(self, secret: str) -> str:
        return self._fernet.encrypt(secret.encode()).decode()

    def decrypt(self, encrypted: str) -> str | None:
        """None when the key that encrypted it has been dropped."""
        try:
            return self._fernet.decrypt(encrypted).decode()
        except InvalidToken:
            return None

    def reencrypt(self, encrypted: str) -> str:
        """Under the first key. What no key opens is kept, in case its key comes back."""
        try:
            self._newest.decrypt(encrypted)
        except InvalidToken:
            if secret := self.decrypt(encrypted):
                return self.encrypt(secret)
        return encrypted

    def sign(self, purpose: str, value: object) -> str:
        """A token that anyone can read and nobody can forge."""
        return self._signer.dumps(value, salt=purpose)

    def read(self, purpose: str, token: str, lifetime: timedelta | None = None) -> Signed | None:
        seconds = int(lifetime.total_seconds()) if lifetime else None
        try:
            return Signed(*self._signer.loads(token, seconds, return_timestamp=True, salt=purpose))
        except BadData:
            return None

    def verify(self, purpose: str, token: str, lifetime: timedelta | None = None) -> Any:
        signed = self.read(purpose, token, lifetime)
        return signed and signed.value
