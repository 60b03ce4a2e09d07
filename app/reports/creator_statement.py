"""A creator's statement: every ledger entry that touched their balance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy import Row, Select, func, select
from sqlalchemy.orm import Session, selectinload

from app.core.db.pagination import ResultPage, page_of
from app.core.money import to_major
from app.core.spreadsheet import csv_lines
from app.ledger import accounts
from app.ledger.accounts import Bucket
from app.ledger.models import Entry, Hold
from app.payments.models import Charge, Payment
from app.payouts.models import Adjustment, Withdrawal

ROWS_PER_FETCH = 500
RELEASES_SHOWN = 10
VOID = "void"
COLUMNS = ("date", "kind", "reference", "currency", "gross", "platform_fee", "gateway_fee", "net")


@dataclass(frozen=True)
class StatementEntry:
    """Gross − fees = net, which is the change in what the creator has in all."""

    entry: Entry
    gross_minor: int
    platform_fee_minor: int
    net_minor: int
    changes: dict[Bucket, int]
    paid_at: datetime | None  # Of the payment that it credits, which may be booked later.
    release_at: datetime | None
    note: str | None

    @property
    def gateway_fee_minor(self) -> int:
        """The creator's part of it, which a refund does not ask them to pay again."""
        return self.gross_minor - self.platform_fee_minor - self.net_minor


def statement_entries(
    session: Session, creator_id: int, start: int | None
) -> ResultPage[StatementEntry]:
    page = page_of(session, _entries(creator_id), Entry.id, start)
    return ResultPage([_statement_entry(row) for row in page.rows], page.next_key)


def next_releases(session: Session, creator_id: int) -> Sequence[Hold]:
    query = select(Hold).where(Hold.creator_id == creator_id, Hold.held_minor > 0)
    return session.scalars(query.order_by(Hold.release_at).limit(RELEASES_SHOWN)).all()


def csv_of(session: Session, creator_id: int, zone: tzinfo) -> Iterator[str]:
    query = _entries(creator_id).order_by(Entry.id).execution_options(yield_per=ROWS_PER_FETCH)
    lines = (_line(_statement_entry(row), zone) for row in session.execute(query))
    return csv_lines((*COLUMNS, *Bucket, "released_on", "note", "paid_on", "timezone"), lines)


def _entries(creator_id: int) -> Select[*tuple[Any, ...]]:
    # The entry that credits a payment has the purpose's name for its kind.
    whole = (Payment.purpose == Entry.kind) | (Entry.kind == VOID)
    ended = Entry.kind.in_(("withdrawal_given_back", "withdrawal_returned"))
    return (
        select(
            Entry,
            Charge.amount_minor,
            Charge.paid_at,
            Hold.release_at,
            func.coalesce(Adjustment.reason, Withdrawal.reason),
        )
        .outerjoin_from(Entry, Payment, (Payment.reference == Entry.reference) & whole)
        .outerjoin(Charge, (Charge.payment_id == Payment.id) & (Charge.source == Entry.source))
        .outerjoin(Hold, Charge.id.is_not(None) & (Hold.source == Entry.source))
        .outerjoin(Adjustment, Adjustment.reference == Entry.reference)
        .outerjoin(Withdrawal, ended & (Withdrawal.reference == Entry.reference))
        .where(Entry.creator_id == creator_id)
        .options(selectinload(Entry.postings))
    )


def _statement_entry(row: Row[*tuple[Any, ...]]) -> StatementEntry:
    entry, charged_minor, paid_at, release_at, note = row[:5]
    if entry.kind == VOID and charged_minor:  # Its cash is short of the gross by the gateway's fee.
        charged_minor, paid_at, release_at = -charged_minor, None, None
    debits = Counter({posting.account: posting.amount_minor for posting in entry.postings})
    own = {bucket: debits[bucket.account(entry.creator_id)] for bucket in Bucket}
    net_minor = -sum(own.values())
    cash_minor = sum(debit for name, debit in debits.items() if name.startswith(accounts.cash("")))
    return StatementEntry(
        entry=entry,
        gross_minor=debits[accounts.SUSPENSE] or charged_minor or cash_minor or net_minor,
        platform_fee_minor=-sum(
            debit for name, debit in debits.items() if accounts.is_income(name)
        ),
        net_minor=net_minor,
        changes={bucket: debit * bucket.sign for bucket, debit in own.items() if debit},
        paid_at=paid_at,
        release_at=release_at if own[Bucket.HELD] else None,
        note=note,
    )


def _line(line: StatementEntry, zone: tzinfo) -> Sequence[object]:
    entry = line.entry
    amounts = (
        line.gross_minor,
        line.platform_fee_minor,
        line.gateway_fee_minor,
        line.net_minor,
        *(line.changes.get(bucket, 0) for bucket in Bucket),
    )
    what = (entry.created_at.astimezone(zone), entry.kind, entry.reference, entry.currency)
    released_on, paid_on = (at and at.astimezone(zone) for at in (line.release_at, line.paid_at))
    in_major = (to_major(amount_minor, entry.currency) for amount_minor in amounts)
    return *what, *in_major, released_on, line.note, paid_on, str(zone)
