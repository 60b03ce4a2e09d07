"""The JSON that the API and the webhooks share. `openapi.json` describes each shape."""

from datetime import datetime
from typing import Any

from sqlalchemy import Row

from app.accounts.models import Creator
from app.core.settings import Settings
from app.ledger.models import Balance

Json = dict[str, Any]
Found = Row[*tuple[Any, ...]]


def profile(settings: Settings, creator: Creator, balance: Balance) -> Json:
    return {
        **_fields(creator, "handle name currency"),
        "url": settings.url(f"/@{creator.handle}"),
        "balance": balance.parts(),
        "totals": {
            name: getattr(balance, name) or 0  # None before the first donation.
            for name in ("donations", "raised_minor", "earned_minor")
        },
    }


def donation(row: Found) -> Json:
    """From `queries.received_by`, which leaves out what the donor hid from the creator.

    Private words are left out too: a tool that knows nothing of them would put them on a stream.
    """
    return {
        **_fields(row, "id reference status currency"),
        "amount_minor": row.gross_minor,
        **_fields(row, "net_minor refunded_minor donor donor_email"),
        "message": None if row.private_message else row.message,
        "reply": None if row.private_message else row.reply,
        **_fields(row, "private_message monthly hide_amount hidden"),
        "paid_at": moment(row.paid_at),
    }


def supporter(row: Found) -> Json:
    """From `supporters.supporters_of`."""
    return {
        **_fields(row, "id donor donor_email kind donations given_minor"),
        "last_paid_at": moment(row.paid_at),
    }


def withdrawal(row: Found) -> Json:
    return {
        **_fields(row.Withdrawal, "reference status currency amount_minor reason"),
        "created_at": moment(row.Withdrawal.created_at),
        "ended_at": moment(row.Withdrawal.ended_at),
    }


def moment(time: datetime | None) -> str | None:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ") if time else None


def _fields(record: object, names: str) -> Json:
    return {name: getattr(record, name) for name in names.split()}
