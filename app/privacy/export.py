"""What is kept about one person, as JSON. It holds no secret and nothing about anyone else."""

import json

from app.donations.models import DonationDetails
from app.payments.models import Payment
from app.privacy.person import Person


def as_json(person: Person) -> str:
    everything = {
        "email": person.email,
        "account": _fields(person.user, "is_admin language muted email_confirmed_at created_at"),
        "page": _fields(person.creator, "handle name currency suspended_at closed_at created_at")
        | _fields(person.page, "bio links thanks goal_title goal_minor")
        | ({"listed": person.is_listed} if person.creator else {}),
        "email_changes": [
            _fields(change, "old_email new_email status created_at due_at confirmed_at ended_at")
            for change in person.email_changes
        ],
        "old_handles": person.old_handles,
        "payments": [_payment(*pair) for pair in person.payments],
        "payout_methods": [
            _fields(to, "kind account account_name verified_name bank_code key_type created_at")
            | _fields(to, "bank_name")
            for to in person.payout_methods
        ],
        "withdrawals": [
            _fields(each, "reference status currency amount_minor bank_reference reason created_at")
            for each in person.withdrawals
        ],
        "bank_rows": [
            _fields(line, "day currency amount_minor description reference")
            for line in person.bank_lines
        ],
        "mail": [_fields(mail, "subject created_at") for mail in person.mail],
        "webhooks": [_fields(each, "url active created_at") for each in person.endpoints],
        "api_tokens": [_fields(token, "name created_at used_at") for token in person.tokens],
    }
    return json.dumps(everything, indent=2, ensure_ascii=False, default=str)


def _payment(payment: Payment, donation: DonationDetails | None) -> dict[str, object]:
    return {
        **_fields(payment, "reference purpose status currency amount_minor refunded_minor"),
        **_fields(payment, "gateway channel gateway_message gateway_reply created_at paid_at"),
        **_fields(payment.payer, "name email claimed_name claimed_transaction_id customer_codes"),
        **_fields(donation, "message private_message anonymous hide_amount monthly reply"),
        **_fields(payment.payer, "language"),
        "creator": payment.require_creator().handle,
        "card_saved": bool(payment.encrypted_authorization_code),
    }


def _fields(record: object, names: str) -> dict[str, object]:
    return {name: getattr(record, name) for name in names.split()} if record else {}
