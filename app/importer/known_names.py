"""What other sites call their tables, columns and states.

Names are compared without case or punctuation. A `|` parts better names from worse ones, which
count only when no better one is there. Two names of one rank are a question for the operator.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from app.core.currencies import CURRENCIES


def plain(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


def ranks(names: str) -> list[set[str]]:
    return [set(map(plain, rank.split())) for rank in names.split("|")]


def words(**meanings: str) -> dict[str, str]:
    return {plain(word): meaning for meaning, said in meanings.items() for word in said.split()}


@dataclass(frozen=True)
class KnownColumn:
    names: str
    holds: Literal["text", "amount", "time", "word"] = "text"
    required: bool = False


def currency_suffix() -> re.Pattern[str]:
    """As in `amount_bdt`, once it is plain."""
    return re.compile(f"(in)?(?P<code>{'|'.join(CURRENCIES).lower()}|usd|eur|gbp|inr)$")


MINOR_UNIT = re.compile("(in)?(minor(units?)?|cents?|kobo|paisa|poisha|centavos?|pesewas?)$")
# To pass over one of these would credit a creator with money that they never had.
MONEY_TAKEN = re.compile(
    "fee(?!d)|commission|^net(?!work)|refund(ed)?(amount|total)|^tax(amount)?$"
)
# A row that the old site may not have counted.
SET_ASIDE = re.compile("(is)?(deleted|banned|suspended|blocked|test|refunded)(at)?")
# A user whom a row refers to, but who neither paid nor was paid.
BYSTANDER = re.compile(
    "admin|staff|moderator|approv|review|verif|referr|affiliate|invit|(?<!paid)by(user)?(id)?$"
)
# Beside one of these, a subscription's `user_id` is who paid.
PAYEE = re.compile("(author|payee|targetuser|subscribedto(user)?)(id)?")
GATEWAYS_OWN = "customerid"  # It may be a gateway's id of the creator.
CREATORS_ONLY = ("creators", "streamers", "artists")  # Tables of users that hold no donors.

TABLES = {
    "users": "users creators profiles members accounts streamers artists user_profiles",
    "logins": "",
    "admins": "admin_users admins administrators staff",
    "subscriptions": "subscriptions memberships user_subscriptions creator_subscriptions",
    "donations": "donations tips gifts contributions supports",
    "payments": "payments transactions payment_transactions",
    "withdrawals": "withdrawals payouts withdrawal_requests withdraw_requests payout_requests "
    "cashouts withdraws",
}
MONEY_KINDS = ("subscriptions", "donations", "payments", "withdrawals")

_ID = KnownColumn("id | uuid uid pk", required=True)
_EMAIL = "email email_address mail user_email"
_CREATED = KnownColumn(
    "created_at created created_on created_date date_created inserted_at requested_at "
    "| donated_at joined_at registered_at date timestamp time",
    "time",
)
_CURRENCY = KnownColumn("currency currency_code ccy")
_CREATOR = (
    "creator_id creator recipient_id recipient receiver_id to_user_id to_user streamer_id "
    "artist_id creator_user_id | user_id user profile_id member_id member account_id owner_id owner"
)
_STATUS = "status state payment_status payment_state"
_TRANSACTION = (
    "transaction_id txn_id trx_id tx_id transaction txn trx payment_ref payment_reference "
    "gateway_id gateway_ref gateway_reference gateway_transaction_id gateway_txn_id "
    "transaction_ref txn_ref | reference ref"
)
_NET = KnownColumn(
    "net net_amount amount_net creator_amount creator_share creator_earning", "amount"
)
_UNTIL = (
    "end_date ends_at end_at ends_on expires_at expires expires_on expiry expiry_date "
    "expiration_date valid_until paid_until period_end current_period_end"
)
_PAYMENT = {
    "id": _ID,
    "creator": KnownColumn(_CREATOR, required=True),
    "amount": KnownColumn(
        "amount gross gross_amount total total_amount amount_paid paid_amount donation_amount "
        "tip_amount value",
        "amount",
        required=True,
    ),
    "currency": _CURRENCY,
    "status": KnownColumn(f"{_STATUS} | is_paid paid", "word"),
    "transaction": KnownColumn(_TRANSACTION),
    "platform_fee": KnownColumn(
        "platform_fee platform_fee_amount commission commission_amount service_fee site_fee "
        "admin_fee",
        "amount",
    ),
    "gateway_fee": KnownColumn(
        "gateway_fee gateway_fee_amount processing_fee processor_fee provider_fee payment_fee "
        "transaction_fee",
        "amount",
    ),
    "net": _NET,
    "refunded": KnownColumn("refunded_amount amount_refunded refund_amount", "amount"),
    "channel": KnownColumn("payment_method method channel | gateway payment_gateway provider"),
    "created_at": _CREATED,
    "paid_at": KnownColumn("paid_at paid_on payment_date | completed_at | verified_at", "time"),
}
_PAYERS = "donor supporter fan subscriber patron backer sponsor follower tipper payer buyer"
# Each is a rank of its own, so that a donor's name never costs a question.
_PAYER_IDS = [
    *(f"{who}{end}" for end in ("_id", "_user_id") for who in _PAYERS.split()),
    *("sender_id", "from_user_id", "from_id", "user_id", "member_id", "profile_id", "customer_id"),
]
# Without a foreign key, these hold a name.
PAYER_LINKS = ranks(f"{_PAYERS} sender from_user user member customer paid_by")[0]
_DONOR = {
    "donor": KnownColumn("|".join(_PAYER_IDS)),
    "donor_name": KnownColumn(
        "donor_name supporter_name sender_name from_name payer_name tipper_name customer_name "
        "| donor supporter sender name"
    ),
    "donor_email": KnownColumn(
        "donor_email supporter_email sender_email from_email payer_email customer_email | email"
    ),
    "message": KnownColumn("message donor_message | comment | note"),
    "anonymous": KnownColumn("anonymous is_anonymous anon is_anon hide_name", "word"),
    "hide_amount": KnownColumn("hide_amount amount_hidden", "word"),
}
_PAYOUT_METHOD = {
    "method": KnownColumn(
        "method payout_method withdrawal_method withdraw_method payment_method | channel"
    ),
    "account": KnownColumn(
        "account_number account account_no payout_account payout_number wallet_number iban pix_key "
        "destination | phone_number mobile_number phone account_details payment_details"
    ),
    "account_name": KnownColumn("account_name account_holder account_holder_name account_title"),
    "bank_code": KnownColumn("bank_code routing_number | bank_name bank"),
    "key_type": KnownColumn("key_type pix_key_type"),
}

FIELDS: Mapping[str, Mapping[str, KnownColumn]] = {
    "users": {
        "id": _ID,
        "login": KnownColumn("auth_id auth_user_id user_id"),
        "email": KnownColumn(_EMAIL),
        "handle": KnownColumn("handle | slug | username user_name"),
        "name": KnownColumn("display_name | name | full_name | first_name"),
        "currency": _CURRENCY,
        "balance": KnownColumn(
            "balance available_balance current_balance wallet_balance account_balance", "amount"
        ),
        "subscribed": KnownColumn(
            "is_subscribed subscribed subscription_active sub_status subscription_status "
            "sub_active has_subscription",
            "word",
        ),
        "paid_until": KnownColumn(
            "subscription_expires_at subscription_end_date subscription_ends_at subscription_end "
            "subscription_expiry subscription_expires sub_expires_at sub_expires sub_expiry "
            f"sub_end_date sub_end subscribed_until | {_UNTIL}",
            "time",
        ),
        "role": KnownColumn("is_admin | role user_type", "word"),
        "created_at": _CREATED,
    },
    "logins": {"id": _ID, "email": KnownColumn(_EMAIL, required=True)},
    "admins": {
        "id": _ID,
        "user": KnownColumn("user_id profile_id member_id"),
        "email": KnownColumn(_EMAIL),
        "role": KnownColumn("role", "word"),
        "active": KnownColumn("is_active active enabled", "word"),
        "created_at": _CREATED,
    },
    "subscriptions": {
        **_PAYMENT,
        "amount": KnownColumn(
            "amount amount_paid paid_amount | plan_amount price plan_price", "amount"
        ),
        "status": KnownColumn(
            f"{_STATUS} sub_status subscription_status | is_active active subscription_active",
            "word",
        ),
        **_DONOR,
        # A bare `name` is the plan's, and a sender or a customer is the creator.
        "donor_name": KnownColumn(
            "|".join(f"{who}{end}" for end in ("_name", "") for who in _PAYERS.split())
            + "| member_name"
        ),
        "donor_email": KnownColumn(
            "|".join(f"{who}_email" for who in (*_PAYERS.split(), "member"))
        ),
        "message": KnownColumn("donor_message | message"),
        "payment": KnownColumn("payment_id"),
        "starts_at": KnownColumn(
            "start_date starts_at start_at started_at starts_on period_start current_period_start",
            "time",
        ),
        "ends_at": KnownColumn(_UNTIL, "time"),
    },
    "donations": {**_PAYMENT, **_DONOR, "payment": KnownColumn("payment_id")},
    "payments": {
        **_PAYMENT,
        **_DONOR,
        "creator": KnownColumn(_CREATOR),
        "purpose": KnownColumn("purpose payment_type type kind payment_for", "word"),
        "donation": KnownColumn("donation_id tip_id gift_id"),
        "subscription": KnownColumn("subscription_id membership_id"),
    },
    "withdrawals": {
        "id": _ID,
        "creator": KnownColumn(_CREATOR, required=True),
        "amount": KnownColumn(
            "amount requested_amount withdrawal_amount total value", "amount", True
        ),
        "currency": _CURRENCY,
        "status": KnownColumn("status state payout_status withdrawal_status", "word"),
        "fee": KnownColumn("fee fee_amount withdrawal_fee platform_fee processing_fee", "amount"),
        "net": _NET,
        **_PAYOUT_METHOD,
        "transaction": KnownColumn(f"bank_reference {_TRANSACTION}"),
        "reason": KnownColumn("rejection_reason reject_reason failure_reason reason"),
        "created_at": _CREATED,
        "ended_at": KnownColumn("completed_at paid_at | processed_at", "time"),
    },
}

_PAID = "paid completed complete success successful succeeded settled done"
_WAITING = "pending initiated created new waiting unpaid"
_FAILED = "failed failure error declined"
PAYMENT_STATES = words(
    paid=f"{_PAID} approved confirmed verified captured true 1",
    pending=f"{_WAITING} processing false 0",
    failed=f"{_FAILED} rejected",
    cancelled="cancelled canceled",
    expired="expired abandoned",
    refunded="refunded",
)
# With an end date, "cancelled" may be a paid month that will not renew, or a checkout never paid.
SUBSCRIPTION_STATES = words(
    paid=f"{_PAID} active true 1",
    ended="ended expired lapsed inactive false 0",
    free="free trial trialing",
    pending=f"{_WAITING} processing incomplete",
    failed=f"{_FAILED} rejected",
    refunded="refunded",
)
WITHDRAWAL_STATES = words(
    requested="requested pending new open waiting",
    approved="approved",
    sending="sending processing in_progress",
    completed=f"{_PAID} processed sent",
    rejected="rejected declined denied",
    cancelled="cancelled canceled",
    failed="failed failure error",
)
PURPOSES = words(donation="donation tip gift support", subscription="subscription membership plan")
YES_OR_NO = words(yes="true t yes y 1 on", no="false f no n 0 off")
SUBSCRIBED = YES_OR_NO | words(
    yes="active subscribed paid trial trialing",
    no="inactive expired ended lapsed none free cancelled canceled pending unpaid unsubscribed",
)
ROLES = words(admin="admin administrator superadmin true t yes 1", donor="donor supporter fan")
