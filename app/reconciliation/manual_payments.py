"""Compares admins' confirmations with the bank's lines, since there is nobody to ask."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.bank_statements.rows import Row
from app.core import clock
from app.core.days import DateRange
from app.core.policy import TIMEZONE, load_policy
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.admin.transaction_ids import plain_reference
from app.payments.models import Charge, Payment
from app.reconciliation.bank.lines import stored_rows
from app.reconciliation.discrepancies import OPEN, NewDiscrepancy, keep
from app.reconciliation.gateway_records import is_money
from app.reconciliation.models import Discrepancy, DiscrepancyKind, ReconciliationRun

MARGIN = timedelta(days=7)  # Money comes some time between the checkout and its confirmation.


def compare(
    session: Session, run: ReconciliationRun, currency: str, file: Sequence[Row] | None
) -> tuple[int, list[date]]:
    """With a file, or else with the stored lines. Gives how many were checked, and the day of each
    confirmation that could not be: only days that the rows cover can show anything missing."""
    zone = load_policy(session)[TIMEZONE]
    around = DateRange(run.first_day - MARGIN, run.last_day + MARGIN)
    near = (Charge.booking.is_not(None), *around.contain(Charge.paid_at, zone))
    # Another manual gateway may pay into the same account, so its confirmations take their lines.
    query = select(Charge, Payment.created_at).join(Payment)
    confirmed: dict[str, list[tuple[Charge, datetime]]] = defaultdict(list)
    for charge, created_at in session.execute(
        query.where(Charge.gateway.in_(MANUAL_GATEWAYS), *near)
    ):
        confirmed[charge.currency].append((charge, created_at))
    # The gateway's currency is a setting, so it may have had another.
    own = {
        code for code, pairs in confirmed.items() if any(c.gateway == run.gateway for c, _ in pairs)
    }
    checked, unchecked = 0, list[date]()
    for code in sorted(own | {row.currency or currency for row in file or ()}):
        rows = (
            [row for row in file if (row.currency or currency) == code]
            if file
            else stored_rows(session, code, around)
        )
        count, days = _pair(session, run, zone, confirmed[code], rows, with_orphans=bool(file))
        checked, unchecked = checked + count, unchecked + days
    return checked, unchecked


def _pair(
    session: Session,
    run: ReconciliationRun,
    zone: tzinfo,
    confirmed: Sequence[tuple[Charge, datetime]],
    rows: Sequence[Row],
    *,
    with_orphans: bool,
) -> tuple[int, list[date]]:
    """The confirmations and the rows of one currency."""
    dates = [row.date for row in rows]
    covered = DateRange(min(dates), max(dates)) if rows else None
    # Not by line: an XML or OFX file may have all its rows on one.
    left = {id(row): row for row in rows if is_money(row) and row.amount_minor > 0}
    named, by_amount = defaultdict(list), defaultdict(list)
    for row in left.values():
        by_amount[row.amount_minor].append(row)
        for word in {row.reference or "", *re.findall(r"[\w-]{6,}", row.description)}:
            named[plain_reference(word)].append(row)

    checked, unchecked = 0, []
    # Those with a reference go first, so that no other takes their line for its amount.
    for charge, created_at in sorted(confirmed, key=lambda pair: pair[0].gateway_id not in named):
        named[charge.gateway_id].sort(  # Several lines may have one reference.
            key=lambda r: (r.amount_minor != charge.amount_minor, r.reference != charge.gateway_id)
        )
        span: list[date] = [
            time.astimezone(zone).date() for time in (created_at, charge.created_at)
        ]
        alike = [row for row in by_amount[charge.amount_minor] if span[0] <= row.date <= span[1]]
        found = next((r for r in (*named[charge.gateway_id], *alike) if id(r) in left), None)
        left.pop(id(found), None)
        if charge.gateway != run.gateway or not run.days.includes(span[1]):
            continue
        if not (found or (covered and all(map(covered.includes, span)))):
            unchecked.append(span[1])
            continue
        checked += 1
        if found and found.amount_minor == charge.amount_minor:
            own = update(Discrepancy).where(
                OPEN,
                Discrepancy.gateway == run.gateway,
                Discrepancy.gateway_id == charge.gateway_id,
            )
            session.execute(own.values(resolved_at=clock.now()))
        else:
            kind = DiscrepancyKind.AMOUNT_MISMATCH if found else DiscrepancyKind.MISSING_AT_GATEWAY
            money = (charge.currency, charge.amount_minor, found.amount_minor if found else None)
            keep(session, run, NewDiscrepancy(kind, charge.payment_id, charge.gateway_id, *money))
    orphans = [row for row in left.values() if with_orphans and run.days.includes(row.date)]
    for row in orphans:
        gateway_id = plain_reference(row.reference or "") or None
        orphan = NewDiscrepancy(
            DiscrepancyKind.ORPHAN, None, gateway_id, row.currency, None, row.amount_minor
        )
        keep(session, run, orphan, occurrence=None if gateway_id else (row.date, row.line))
    return checked + len(orphans), unchecked
