"""Reads donations and subscription payments."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime

from dateutil.relativedelta import relativedelta

from app.core import clock
from app.core.errors import UserError
from app.core.text import parse_email
from app.importer.duplicates import PAID, Duplicates
from app.importer.old_rows import OldRow
from app.importer.old_site import OldCreator, OldPayment, OldShares
from app.importer.people import People
from app.importer.report import ImportReport, Unclear, entry, quoted
from app.payments.models import PaymentStatus

# The rest arrive as expired: no gateway can be asked about a pending one.
UNPAID_STATUSES = {"failed": PaymentStatus.FAILED, "cancelled": PaymentStatus.CANCELLED}


def read_payments(
    rows: Mapping[str, Sequence[OldRow]], people: People, report: ImportReport
) -> Iterator[OldPayment]:
    """Also moves each creator's paid-until time to the end of the last period that they had."""
    paid: dict[str, OldRow] = {}
    for row, (purpose, state) in Duplicates(rows, people, report).own.items():
        with report.asking():
            if not (person := people.owner_of(row)):
                continue
            period = _period(row, person, state) if purpose == "subscription" else None
            amount_minor = row.amount("amount", person.currency)
            if purpose == "donation" and state in PAID and amount_minor is None:
                raise row.unclear("it has no amount.", row.answer("amount", "AMOUNT"))
            if not amount_minor or state == "free":
                report.counts[row.kind]["without money"] += 1
                continue
            twin = (
                paid.setdefault((_transaction(row) or row.key).casefold(), row)
                if state in PAID
                else row
            )
            if twin is not row:
                raise row.unclear(
                    f"{twin} has its transaction id, {quoted(_transaction(row))}. "
                    "Were there two payments?",
                    row.answer("transaction", None),
                )
            yield _payment(row, person, purpose, state, amount_minor, period)


def _payment(
    row: OldRow,
    person: OldCreator,
    purpose: str,
    state: str,
    amount_minor: int,
    period: tuple[datetime, datetime] | None,
) -> OldPayment:
    created_at, is_paid = _created_at(row), state in PAID
    status, refunded_minor = UNPAID_STATUSES.get(state, PaymentStatus.EXPIRED), 0
    if is_paid:
        refunded_minor = row.amount("refunded", person.currency) or 0
        refunded_minor = refunded_minor or (amount_minor if state == "refunded" else 0)
        if refunded_minor > amount_minor:
            raise row.unclear("more was refunded than paid.", row.answer("refunded", "AMOUNT"))
        ends = {0: PaymentStatus.SUCCEEDED, amount_minor: PaymentStatus.REFUNDED}
        status = ends.get(refunded_minor, PaymentStatus.PARTIALLY_REFUNDED)
    donor_email = None
    with suppress(UserError):  # Donors could type anything there, and nothing depends on it.
        donor_email = parse_email(row.line("donor_email") or "")
    return OldPayment(
        row=row,
        person=person,
        purpose=purpose,
        status=status,
        amount_minor=amount_minor,
        refunded_minor=refunded_minor,
        shares=_shares(row, person.currency, purpose, amount_minor) if is_paid else OldShares(),
        transaction=_transaction(row),
        created_at=created_at,
        paid_at=(row.time("paid_at") or created_at) if is_paid else None,
        donor_email=donor_email,
        anonymous=bool(row.flag("anonymous")),
        hide_amount=bool(row.flag("hide_amount")),
        period=period,
    )


def _transaction(row: OldRow) -> str | None:
    """A `payment_id` that refers to no table is the gateway's own."""
    is_link = row.layout.columns.get("payment") in row.layout.table.links
    return row.line("transaction") or (None if is_link else row.line("payment"))


def _created_at(row: OldRow) -> datetime:
    if found := row.time("created_at") or row.time("paid_at") or row.time("starts_at"):
        return found
    if end := row.time("ends_at"):
        return min(end - relativedelta(months=1), clock.now())
    return undated(row)


def undated(row: OldRow) -> datetime:
    if row.layout.choices.columns.get("created_at", "") is None:
        return clock.now()
    if "created_at" in row.layout.columns:
        raise row.unclear("it has no date.", row.answer("created_at", "YYYY-MM-DD HH:MM"))
    raise Unclear(
        f"{quoted(row.layout.table.name)} has no column for created_at. With null, it is today.",
        *(entry(row.kind, "columns", "created_at", column) for column in ("COLUMN", None)),
    )


def _shares(row: OldRow, currency: str, purpose: str, amount_minor: int) -> OldShares:
    gateway_minor = row.amount("gateway_fee", currency) or 0
    if purpose == "subscription":
        return OldShares(gateway_minor, amount_minor, 0)
    platform_minor, net_minor = row.amount("platform_fee", currency), row.amount("net", currency)
    left_minor = amount_minor - (platform_minor or 0) - gateway_minor
    if net_minor is None and left_minor >= 0:
        return OldShares(gateway_minor, platform_minor or 0, left_minor)
    if net_minor is not None:
        if platform_minor is None and net_minor <= amount_minor:  # The net records what was kept.
            return OldShares(gateway_minor, max(left_minor - net_minor, 0), net_minor)
        if net_minor in (left_minor, left_minor + gateway_minor):  # Either side bore the gateway's.
            return OldShares(gateway_minor, platform_minor or 0, net_minor)
    raise row.unclear(
        "its amount, fees and net do not add up.",
        row.answer("platform_fee", "AMOUNT"),
        entry(row.kind, "units", "platform_fee", "minor"),
    )


def _period(row: OldRow, person: OldCreator, state: str) -> tuple[datetime, datetime] | None:
    if state not in (*PAID, "free"):
        return None
    recorded_end = row.time("ends_at")
    start = row.time("starts_at") or row.time("paid_at") or _created_at(row)
    end = recorded_end or start + relativedelta(months=1)
    if state == "ended":
        end = min(end, clock.now())
    if state != "refunded" and (recorded_end or end > clock.now()):
        person.paid_until = max(end, person.paid_until or end)
    elif state == "paid" and (row.line("status") or "").casefold() == "active":
        person.subscribed = True
    return min(start, end - relativedelta(seconds=1)), end
