import base64
import hmac
from collections.abc import Sequence

from cryptography.fernet import Fernet, InvalidToken, MultiFernet


class Vault:
    """Encrypts stored secrets with the first key, and opens them with any."""

    def __init__(self, secret_keys: Sequence[str]) -> None:
        derived = (hmac.digest(key.encode(), b"tipjar vault", "sha256") for key in secret_keys)
        self._fernet = MultiFernet([Fernet(base64.urlsafe_b64encode(key)) for key in derived])

    def seal(self, secret: str) -> str:
        return self._fernet.encrypt(secret.encode()).decode()

    def open(self, sealed: str) -> str | None:
        """None when the key that sealed it has been dropped."""
        try:
            return self._fernet.decrypt(sealed).decode()
        except InvalidToken:
            return None
