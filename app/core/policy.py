"""Business rules that the operator can change. Every change is kept."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any, Generic, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from sqlalchemy import ColumnElement, CompoundSelect, case, false, func, null, select, union_all
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.colours import parse_colour
from app.core.currencies import CURRENCIES, Currency
from app.core.db.base import APPEND_ONLY, Base
from app.core.errors import UserError
from app.core.i18n import ENGLISH, LANGUAGES, known_language
from app.core.money import format_money, plain_amount, plain_percent
from app.core.pauses import Pause
from app.core.text import parse_count, parse_email, parse_line, parse_text, plain_digits
from app.core.typed_amounts import parse_amount

DOCUMENT_LENGTH_MAX = 40_000
HEADLINE_LENGTH_MAX, HOME_TEXT_LENGTH_MAX = 100, 1000
SITE_NAME_LENGTH_MAX = 40
TITLE_LENGTH_MAX = 40  # Of a page, and of its address.
OWN_PAGES_MAX = 5
LONG = "page."  # Begins the key of each long text, which is in Markdown.
PLATFORM, SOLO = "platform", "solo"

T = TypeVar("T")


class PolicyChange(Base):
    __tablename__ = "policy_changes"
    __table_args__ = APPEND_ONLY

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str]
    value: Mapped[str]
    # The key then counts as never set, and `value` only says what its default was.
    is_reset: Mapped[bool] = mapped_column(default=False, server_default=false())
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


@dataclass(frozen=True)
class PolicyKey(Generic[T]):
    key: str
    default: T
    parse: Callable[[str], T]
    show: Callable[[T], str] = str
    when_solo: T | None = None  # In force on a site of one creator, whatever is stored.

    def understand(self, typed: str) -> str:
        """What was typed, as it is stored."""
        return self.show(self.parse(typed.strip()))


@dataclass(frozen=True)
class Policy:
    """The rules as they stood when it was loaded: `policy[HOLD_DAYS]`."""

    stored: Mapping[str, str]
    paused: Sequence[str] = ()  # Read in the same statement, since most pages need both.
    change_ids: Sequence[int] = ()  # They tell apart two long texts that begin alike.

    @property
    def is_solo(self) -> bool:
        """Whether the site has one creator, who owns it."""
        return self[SITE_KIND] == SOLO

    def as_platform(self) -> "Policy":
        return replace(self, stored={**self.stored, SITE_KIND.key: PLATFORM})

    def __getitem__(self, policy_key: PolicyKey[T]) -> T:
        if policy_key.when_solo is not None and self.is_solo:
            return policy_key.when_solo
        return (
            policy_key.parse(self.stored[policy_key.key])
            if policy_key.key in self.stored
            else policy_key.default
        )

    def show(self, policy_key: PolicyKey[T]) -> str:
        return policy_key.show(self[policy_key])


def load_policy(session: Session) -> Policy:
    """Of a long text it holds only the beginning. `text_of` gives the whole."""
    rows = session.connection().execute(_in_force()).all()
    return Policy(
        {key: value for key, value, change_id in rows if change_id},
        paused=[key for key, _, change_id in rows if not change_id],
        change_ids=[change_id for _, _, change_id in rows if change_id],
    )


@cache
def _in_force() -> CompoundSelect[str, str, int | None]:
    is_long = PolicyChange.key.startswith(LONG)
    value = case((is_long, func.substr(PolicyChange.value, 1, 40)), else_=PolicyChange.value)
    values = select(PolicyChange.key, value, PolicyChange.id).where(_is_in_force())
    return union_all(values, select(Pause.name, null(), null()))


def _is_in_force() -> ColumnElement[bool]:
    latest = select(func.max(PolicyChange.id)).group_by(PolicyChange.key)
    return PolicyChange.id.in_(latest) & ~PolicyChange.is_reset


def stored_values(session: Session) -> dict[str, str]:
    """Of every key that is set, with long texts whole."""
    rows = session.execute(select(PolicyChange.key, PolicyChange.value).where(_is_in_force()))
    return {row.key: row.value for row in rows}


def text_of(session: Session, policy: Policy, policy_key: PolicyKey[str]) -> str:
    """The whole of a long text. An empty one costs no query."""
    return policy[policy_key] and changes_of(session, policy_key, most=1)[0].value


def changes_of(
    session: Session, policy_key: PolicyKey[Any], most: int = 100
) -> Sequence[PolicyChange]:
    query = select(PolicyChange).where(PolicyChange.key == policy_key.key)
    return session.scalars(query.order_by(PolicyChange.id.desc()).limit(most)).all()


def times_reset(session: Session, policy_key: PolicyKey[Any]) -> int:
    query = select(func.count()).where(PolicyChange.key == policy_key.key, PolicyChange.is_reset)
    return session.execute(query).scalar_one()


def change_policy(session: Session, policy_key: PolicyKey[Any], typed: str) -> str:
    """Returns the value as it was understood."""
    value = policy_key.understand(typed)
    store_policy(session, {policy_key.key: value})
    return value


def store_policy(
    session: Session, values: Mapping[str, str], resets: Sequence[PolicyKey[Any]] = ()
) -> None:
    """Stores values that their keys have understood. They are checked together: all, or none."""
    defaults = {each.key: each.show(each.default) for each in resets}
    _require_consistent(Policy({**load_policy(session).stored, **values, **defaults}))
    session.add_all(
        PolicyChange(key=key, value=value, is_reset=key in defaults)
        for key, value in {**values, **defaults}.items()
    )
    session.flush()


def _require_consistent(proposed: Policy) -> None:
    for code in CURRENCIES:
        least, most = proposed[MIN_DONATION[code]], proposed[MAX_DONATION[code]]
        if least > most:
            raise UserError(
                "The smallest donation (%(least)s) cannot be above the largest (%(most)s).",
                least=format_money(least, code),
                most=format_money(most, code),
            )
    paths = [page.path(proposed) for page in OWN_PAGES]
    if shared := [path for path in paths if paths.count(path) > 1]:
        raise UserError("Two pages cannot both be at %(path)s.", path=shared[0], field="address")


def percent_key(key: str, default_bps: int) -> PolicyKey[int]:
    """A percentage, held in basis points."""

    def parse(typed: str) -> int:
        number = plain_digits(typed).removesuffix("%").strip().replace(",", ".")
        if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]{1,2})?", number) or Decimal(number) > 50:
            raise UserError("Give a percentage from 0 to 50, with at most two decimals.")
        return int(Decimal(number) * 100)

    return PolicyKey(key, default_bps, parse, plain_percent)


def amount_key(key: str, code: str, default_minor: int) -> PolicyKey[int]:
    return PolicyKey(
        key,
        default_minor,
        lambda typed: parse_amount(typed, code, zero_allowed=True),
        lambda amount_minor: plain_amount(amount_minor, code),
    )


def count_key(key: str, default: int, least: int, most: int) -> PolicyKey[int]:
    return PolicyKey(key, default, lambda typed: parse_count(typed, least, most))


def either_key(key: str, default: str, other: str) -> PolicyKey[str]:
    def parse(typed: str) -> str:
        if typed.lower() not in (default, other):
            raise UserError("Give either %(one)s or %(other)s.", one=default, other=other)
        return typed.lower()

    return PolicyKey(key, default, parse)


def line_key(key: str, length_max: int) -> PolicyKey[str]:
    return PolicyKey(key, "", lambda typed: parse_line(typed, length_max))


def long_key(name: str, length_max: int = DOCUMENT_LENGTH_MAX) -> PolicyKey[str]:
    return PolicyKey(LONG + name, "", lambda typed: parse_text(typed, length_max))


class OwnPage:
    """One of the places for a page that the operator writes. Its number is its first address."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.title = line_key(f"page_title.{number}", TITLE_LENGTH_MAX)
        self.address = PolicyKey(f"page_address.{number}", str(number), self._parse_address)
        self.text = long_key(str(number))
        self.keys = (self.title, self.address, self.text)

    def path(self, policy: Policy) -> str:
        return f"/pages/{policy[self.address]}"

    def _parse_address(self, typed: str) -> str:
        address = parse_line(typed.strip().strip("/").removeprefix("pages/"), TITLE_LENGTH_MAX)
        if not re.fullmatch("[A-Za-z0-9 -]*", address):
            raise UserError("Use only the letters a to z, digits and hyphens, like about-us.")
        return address.lower().replace(" ", "-") or str(self.number)


@dataclass(frozen=True)
class PerCurrency:
    """An amount with a key for each currency: `policy[MIN_DONATION["NGN"]]`."""

    name: str
    default_minor: Callable[[Currency], int]
    when_solo: int | None = None

    def __getitem__(self, code: str) -> PolicyKey[int]:
        amount = amount_key(f"{self.name}.{code}", code, self.default_minor(CURRENCIES[code]))
        return amount if self.when_solo is None else replace(amount, when_solo=self.when_solo)


def _parse_zone(typed: str) -> ZoneInfo:
    try:
        return ZoneInfo(typed)
    except (KeyError, ValueError, OSError):
        for name in available_timezones():
            if name.lower() == typed.lower():
                return ZoneInfo(name)
        raise UserError("Give a time zone's name, like Asia/Dhaka or Africa/Lagos.") from None


def _parse_language(typed: str) -> str:
    if language := known_language(typed):
        return language
    raise UserError("Give one of these languages: %(codes)s.", codes=", ".join(LANGUAGES))


SITE_KIND = either_key("site_kind", PLATFORM, SOLO)
SITE_NAME = PolicyKey(
    "site_name", "Tipjar", lambda typed: parse_line(typed, SITE_NAME_LENGTH_MAX) or "Tipjar"
)
CONTACT_EMAIL = PolicyKey("contact_email", "", lambda typed: typed and parse_email(typed))
CONTACT_ADDRESS = line_key("contact_address", 200)
SITE_COLOUR = PolicyKey("site_colour", "", parse_colour)
HOME_HEADLINE = replace(line_key("home_headline", HEADLINE_LENGTH_MAX), when_solo="")
HOME_TEXT = replace(long_key("home", HOME_TEXT_LENGTH_MAX), when_solo="")
DOCUMENTS = {name: long_key(name) for name in ("terms", "privacy", "refunds")}
OWN_PAGES = [OwnPage(number) for number in range(1, OWN_PAGES_MAX + 1)]

PLATFORM_FEE = replace(percent_key("platform_fee_percent", 500), when_solo=0)
GATEWAY_FEE_PAYER = replace(
    either_key("gateway_fee_payer", "creator", "platform"), when_solo="creator"
)
HOLD_DAYS = replace(count_key("hold_days", 7, 0, 365), when_solo=0)
PENDING_HOURS = count_key("pending_hours", 24, 1, 720)
RAW_RETENTION_DAYS = count_key("raw_retention_days", 180, 1, 36_500)
TIMEZONE = PolicyKey("timezone", ZoneInfo("UTC"), _parse_zone)
SITE_LANGUAGE = PolicyKey("language", ENGLISH, _parse_language)

UNSETTLED_MINUTES = count_key("unsettled_minutes", 60, 1, 100_000)
ALERT_BAD_SIGNATURES = count_key("alert_bad_signatures", 5, 1, 10**6)
ALERT_FAILED_LOOKUPS = count_key("alert_failed_lookups", 10, 1, 10**6)
ALERT_JOB_MINUTES = count_key("alert_job_minutes", 15, 1, 10**6)
ALERT_SPIKE_MINIMUM = count_key("alert_spike_minimum", 30, 1, 10**6)
ALERT_SPIKE_FACTOR = count_key("alert_spike_factor", 5, 1, 1000)

LARGE_DONATION = PerCurrency("large_donation", lambda of: of.large_donation_minor)
SUBSCRIPTION_PRICE = PerCurrency(
    "subscription_price", lambda of: of.subscription_price_minor, when_solo=0
)
MIN_DONATION = PerCurrency("min_donation", lambda of: of.min_donation_minor)
MAX_DONATION = PerCurrency("max_donation", lambda of: of.max_donation_minor)
MIN_WITHDRAWAL = PerCurrency("min_withdrawal", lambda of: of.min_withdrawal_minor)
# 0 means that one admin's approval is always enough.
SECOND_APPROVAL_ABOVE = PerCurrency("second_approval_above", lambda _: 0)


def general_keys() -> list[PolicyKey[Any]]:
    """All but the gateways' fees, in the order in which they are listed."""
    amounts = (
        SUBSCRIPTION_PRICE,
        MIN_DONATION,
        MAX_DONATION,
        MIN_WITHDRAWAL,
        SECOND_APPROVAL_ABOVE,
        LARGE_DONATION,
    )
    return [
        SITE_KIND,
        SITE_NAME,
        CONTACT_EMAIL,
        CONTACT_ADDRESS,
        SITE_COLOUR,
        HOME_HEADLINE,
        HOME_TEXT,
        *DOCUMENTS.values(),
        *(policy_key for page in OWN_PAGES for policy_key in page.keys),
        PLATFORM_FEE,
        GATEWAY_FEE_PAYER,
        HOLD_DAYS,
        PENDING_HOURS,
        RAW_RETENTION_DAYS,
        TIMEZONE,
        SITE_LANGUAGE,
        *(amount[code] for amount in amounts for code in CURRENCIES),
        UNSETTLED_MINUTES,
        ALERT_BAD_SIGNATURES,
        ALERT_FAILED_LOOKUPS,
        ALERT_JOB_MINUTES,
        ALERT_SPIKE_MINIMUM,
        ALERT_SPIKE_FACTOR,
    ]
