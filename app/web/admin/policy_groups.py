"""The groups of the Settings page, and each policy key's label, help and control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal
from zoneinfo import available_timezones

from app.core.i18n import LANGUAGES
from app.core.policy import PLATFORM, SOLO

REGIONS = ("Africa", "America", "Asia", "Atlantic", "Australia", "Europe", "Indian", "Pacific")


@dataclass(frozen=True)
class Words:
    """For a key, or for all that add a gateway, a currency or a page's number to one name."""

    name: str
    label: str
    help: str
    control: Literal["line", "email", "text", "choice", "count", "percent", "amount"] = "line"
    unit: str = ""
    options: Callable[[], Mapping[str, str]] = dict
    platform_only: bool = False
    set_by_zero: bool = False  # A stored 0 says more than the default 0, so that shows as empty.


@dataclass(frozen=True)
class Group:
    name: str
    title: str
    words: tuple[Words, ...]
    note: str = ""


@cache
def _zones() -> dict[str, str]:
    """By city, which is what people look for and what typing in a list finds."""
    parts = (name.split("/") for name in available_timezones())
    cities = {
        "/".join(each): f"{each[-1].replace('_', ' ')} ({each[0]})"
        for each in parts
        if each[0] in REGIONS
    }
    return {"UTC": "UTC"} | dict(sorted(cities.items(), key=lambda zone: zone[1]))


SITE = Group(
    "site",
    "Your site",
    (
        Words("site_name", "Site name", "Shown on every page, email and receipt."),
        Words("contact_email", "Contact email", "Shown at the foot of every page.", "email"),
        Words("contact_address", "Postal address", "Shown at the foot of every page."),
        Words(
            "timezone",
            "Time zone",
            "Days and months are counted in it, in charts, filters and exports.",
            "choice",
            options=_zones,
        ),
        Words(
            "language",
            "Language",
            "For visitors whose browser asks for none of the site's languages.",
            "choice",
            options=lambda: LANGUAGES,
        ),
    ),
)

FEES = Group(
    "fees",
    "Fees",
    (
        Words(
            "platform_fee_percent",
            "Platform fee",
            "Your share of each donation, from 0 to 50%.",
            "percent",
            platform_only=True,
        ),
        Words(
            "gateway_fee_payer",
            "Who pays the gateway's fee",
            "It comes out of the creator's share, or out of yours.",
            "choice",
            options=lambda: {"creator": "The creator", "platform": "The platform"},
            platform_only=True,
        ),
        Words(
            "gateway_fee_percent",
            "Percentage fee",
            "The part of each payment that the gateway takes.",
            "percent",
            set_by_zero=True,
        ),
        Words(
            "gateway_fee_fixed",
            "Fixed fee",
            "What it takes on top of the percentage.",
            "amount",
            set_by_zero=True,
        ),
        Words(
            "gateway_fee_fixed_from",
            "Fixed fee starts at",
            "A smaller payment has no fixed fee.",
            "amount",
        ),
        Words(
            "gateway_fee_cap",
            "Highest fee",
            "The most that it takes of one payment. 0 means no limit.",
            "amount",
        ),
    ),
    "Enter each gateway's fee as your contract with it says. It is used when a donor covers the "
    "fees, and when the gateway reports none. A payment keeps the fees with which it began.",
)

DONATIONS = Group(
    "donations",
    "Donations",
    (
        Words(
            "pending_hours",
            "Time to pay",
            "An unpaid payment then expires. Money that comes later is still credited.",
            "count",
            "hours",
        ),
        Words("min_donation", "Smallest donation", "The least that a donor can give.", "amount"),
        Words(
            "max_donation", "Largest donation", "The most that a donor can give at once.", "amount"
        ),
        Words(
            "large_donation",
            "Alert for a large donation",
            "One of this size or more raises an alert. 0 means never.",
            "amount",
        ),
    ),
)

CREATORS = Group(
    "creators",
    "Subscriptions and payouts",
    (
        Words(
            "hold_days",
            "Hold",
            "How long a donation waits before its creator can withdraw it.",
            "count",
            "days",
            platform_only=True,
        ),
        Words(
            "subscription_price",
            "Subscription price",
            "What a creator pays for a month of their page. 0 makes pages free.",
            "amount",
            platform_only=True,
        ),
        Words(
            "min_withdrawal",
            "Smallest withdrawal",
            "The least that a creator can ask for.",
            "amount",
            platform_only=True,
        ),
        Words(
            "second_approval_above",
            "Second approval above",
            "A larger withdrawal needs two admins. 0 means that one is always enough.",
            "amount",
            platform_only=True,
        ),
    ),
)

ALERTS = Group(
    "alerts",
    "Alerts",
    (
        Words(
            "alert_bad_signatures",
            "Wrong signatures",
            "This many at one gateway, in this hour and the last, raise an alert.",
            "count",
            "webhooks",
        ),
        Words(
            "alert_failed_lookups",
            "Failed lookups",
            "This many at one gateway, in an hour, raise an alert.",
            "count",
            "lookups",
        ),
        Words(
            "alert_job_minutes",
            "Overdue job",
            "A background job that is this late raises an alert.",
            "count",
            "minutes",
        ),
        Words(
            "alert_spike_minimum",
            "Smallest spike",
            "Fewer donations or failed payments than this in an hour are no spike.",
            "count",
            "payments",
        ),
        Words(
            "alert_spike_factor",
            "Spike above the usual",
            "A spike is also this many times the hourly average of the day before.",
            "count",
            "times",
        ),
        Words(
            "unsettled_minutes",
            "Slow payment",
            "A payment that has not settled after this long is listed under Monitoring.",
            "count",
            "minutes",
        ),
    ),
)

PRIVACY = Group(
    "privacy",
    "Privacy",
    (
        Words(
            "raw_retention_days",
            "Keep unneeded data for",
            "Gateways' raw replies, and the details of donors who never paid, are then removed.",
            "count",
            "days",
        ),
    ),
)

GROUPS = (SITE, FEES, DONATIONS, CREATORS, ALERTS, PRIVACY)

# Each is edited on a page of its own.
DOCUMENTS = (
    Words("page.terms", "Terms", "The rules for using your site.", "text"),
    Words("page.privacy", "Privacy policy", "What you keep about people, and why.", "text"),
    Words("page.refunds", "Refund policy", "When and how a donor gets money back.", "text"),
)
ELSEWHERE = (
    Words(
        "site_kind",
        "Kind of site",
        "Whether the site is for one creator, or for many.",
        "choice",
        options=lambda: {PLATFORM: "A platform", SOLO: "A site of one creator"},
    ),
    Words("site_colour", "Colour", "Written like #1a5cc0. Empty means the usual orange."),
    Words("home_headline", "Headline", "The home page's first words.", platform_only=True),
    Words("page.home", "Home page's text", "Shown below the headline.", "text", platform_only=True),
    Words("page_title", "Title", "A page of your own is published once it has a title and a text."),
    Words("page_address", "Address", "What follows /pages/ in the page's address."),
    Words("page", "Text", "What the page says.", "text"),
)

WORDS = {
    words.name: words
    for listed in (*(group.words for group in GROUPS), DOCUMENTS, ELSEWHERE)
    for words in listed
}
