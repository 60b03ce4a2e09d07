"""The creators who asked to be listed, and whose pages take donations now."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, case, false, func, select, true
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.currencies import CURRENCIES
from app.core.db.pagination import BATCH_SIZE, ResultPage, page_of
from app.core.policy import SUBSCRIPTION_PRICE, Policy
from app.pages.listing import folded
from app.pages.models import Listing, Page
from app.subscriptions.models import Subscription

IDS_PER_BLOCK = 10_000  # For the sitemap, which has a file for each block.
PAGE_LINK = re.compile(r"\S*/(?:@|%40)([a-z0-9_-]+)\S*")
AROUND_A_WORD = '@#"“”„«»()[]<>.:;!?\u061f\u06d4\u0964'  # With Urdu's and Bengali's stops.

Card = Row[*tuple[Any, ...]]


def newest(session: Session, policy: Policy, count: int) -> Sequence[Card]:
    return page_of(session, _cards(policy), Listing.creator_id, None, size=count).rows


def search(session: Session, policy: Policy, typed: str, start: int | None) -> ResultPage[Card]:
    """Those with each word somewhere in their handle or name, newest first.

    One whose handle is just what was typed leads, however many others contain it.
    """
    words = _words(typed)
    found = _cards(policy).where(*(Listing.words.contains(w, autoescape=True) for w in words))
    if len(words) != 1:
        return page_of(session, found, Listing.creator_id, start)
    is_exact = Creator.handle == words[0]
    exact = session.execute(found.where(is_exact)).all() if start is None else ()
    others = page_of(session, found.where(~is_exact), Listing.creator_id, start)
    return replace(others, rows=[*exact, *others.rows])


def count_by_block(session: Session, policy: Policy) -> dict[int, int]:
    """Blocks count from 1, and empty ones are left out."""
    block = ((Listing.creator_id - 1) // IDS_PER_BLOCK + 1).label("block")
    counted = _shown(policy, block, func.count()).group_by(block).order_by(block)
    return dict(session.execute(counted).all())


def handles(session: Session, policy: Policy, block: int | None = None) -> Iterable[str]:
    """Oldest first, and a few in memory at a time."""
    query = _shown(policy, Creator.handle).order_by(Listing.creator_id)
    if block:
        last = block * IDS_PER_BLOCK
        query = query.where(Listing.creator_id.between(last - IDS_PER_BLOCK + 1, last))
    return session.scalars(query.execution_options(yield_per=BATCH_SIZE))


def _words(typed: str) -> list[str]:
    """A link to a page stands for its handle."""
    words = re.split(r"[\s,\u060c]", PAGE_LINK.sub(r"\1", folded(typed)))
    return [bare for word in words if (bare := word.strip(AROUND_A_WORD))]


def _cards(policy: Policy) -> Select[*tuple[Any, ...]]:
    shown = _shown(policy, Creator.handle, Creator.name, Page.avatar, Page.accent)
    return shown.outerjoin(Page, Page.creator_id == Creator.id)


def _shown(policy: Policy, *columns: Any) -> Select[*tuple[Any, ...]]:
    listed = select(*columns).select_from(Listing).join(Creator).outerjoin(Subscription)
    return listed.where(_takes_donations(policy))


def _takes_donations(policy: Policy) -> ColumnElement[bool]:
    """`SubscriptionState.takes_donations`, in SQL."""
    free = [code for code in CURRENCIES if not policy[SUBSCRIPTION_PRICE[code]]]
    is_active = Creator.currency.in_(free) | (Subscription.paid_until > clock.now())
    is_open = ~Creator.leaving & Creator.suspended_at.is_(None) & Creator.closed_at.is_(None)
    # PostgreSQL cannot see into a CASE. Without statistics, as after a restore, it would expect
    # the bare tests to leave one creator, and choose joins that take very long for thousands.
    return case((is_open & is_active, true()), else_=false())
