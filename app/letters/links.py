"""Signed addresses, for people with no login. Each carries a record's id and nothing personal."""

import enum
from datetime import timedelta
from typing import Any

from app.payments.context import Context

LIFETIMES = {
    "giving": timedelta(days=7),
    "confirm-email": timedelta(days=7),
    "reset-password": timedelta(hours=1),
}


class Link(enum.StrEnum):
    """Each is the first part of its path."""

    RECEIPT = "receipts"
    INVOICE = "invoices"
    PLEDGE = "pledges"
    GIVING = "giving"
    UNSUBSCRIBE = "unsubscribe"
    CONFIRM_EMAIL = "confirm-email"
    RESET_PASSWORD = "reset-password"

    def url(self, context: Context, subject: object) -> str:
        return context.settings.url(f"/{self}/{context.vault.sign(self, subject)}")

    def subject(self, context: Context, token: str) -> Any:
        """None if the token is not ours, is another kind's, or has run out."""
        return context.vault.verify(self, token, LIFETIMES.get(self))
