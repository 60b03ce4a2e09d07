"""Compares our records with a gateway's. Anything that looks different is looked up, and the lookup
is settled like any other: so what can be mended is, and a list or a file alone credits nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import ColumnElement, delete, exists, select, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import upsert
from app.core.db.pagination import BATCH_SIZE, keys
from app.core.policy import TIMEZONE, load_policy
from app.gateways.capabilities import ReportsNonSales
from app.gateways.errors import GatewayError, IdRejected, OutcomeUnknown
from app.gateways.parsing import GATEWAY_ID
from app.gateways.reports import ChargeReport, ChargeStatus, Report
from app.payments.context import Context
from app.payments.inbox_store import match
from app.payments.models import Booking, Charge, Payment
from app.payments.queries import charges_of, lock_payment
from app.payments.rejected_ids import RejectedId, rejected_ids
from app.payments.settlement import settle_fee
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.reconciliation.discrepancies import OPEN, NewDiscrepancy, keep
from app.reconciliation.failed_lookups import FailedLookups, Subject
from app.reconciliation.gateway_records import GatewayRecord
from app.reconciliation.models import (
    Discrepancy,
    DiscrepancyKind,
    ReconciliationRun,
    RunDiscrepancy,
    SeenCharge,
)

WATCHED_REFUSED_MAX = 100  # Payments, for each run. Anyone can add to them.


class _Booked(NamedTuple):
    fee_minor: int
    reversed_at_gateway_minor: int
    pending_reversal_minor: int


@dataclass
class Comparison:
    session: Session
    context: Context
    run: ReconciliationRun
    failures: FailedLookups
    checked: int = 0
    _seen: set[int] = field(default_factory=set)

    def with_theirs(self, gateway_records: Iterable[GatewayRecord]) -> Iterator[None]:
        unread = self.failures.still_open()
        for gateway_record in gateway_records:
            if not gateway_record.day or self.run.days.includes(gateway_record.day):
                self._compare(gateway_record)
                row = self._subject_of(gateway_record)
                if row in unread and row not in self.failures:
                    self.failures.close(row)
                self.session.commit()  # The next one may have to be fetched from the gateway.
            if len(self._seen) >= BATCH_SIZE:
                self._store_seen()
            yield

    def with_ours(self, *, unpaid_too: bool) -> Iterator[None]:
        """Looks up whatever of ours the gateway's list or file did not show."""
        self._store_seen()
        zone, days = load_policy(self.session)[TIMEZONE], self.run.days
        seen = exists().where(SeenCharge.run_id == self.run.id, SeenCharge.charge_id == Charge.id)
        paid = select(Charge.payment_id).where(Charge.booking.is_not(None), ~seen)
        wanted: ColumnElement[bool] = Payment.id.in_(
            paid.where(*days.contain(Charge.paid_at, zone))
        )
        if unpaid_too:
            unpaid = select(Payment.id).where(~Payment.verified)
            wanted |= Payment.id.in_(unpaid.where(*days.contain(Payment.created_at, zone)))
        for payment_id in keys(
            self.session, Payment.id, wanted & (Payment.gateway == self.run.gateway)
        ):
            self.checked += 1
            self._examine(payment_id)
            if len(self._seen) >= BATCH_SIZE:
                self._store_seen()
            yield

    def with_refused_ids(self) -> Iterator[None]:
        """Our key may have been bad when they were refused, and for longer than a run's days."""
        days = self.run.days.contain(Payment.created_at, load_policy(self.session)[TIMEZONE])
        own = Payment.gateway == self.run.gateway
        had_any = Payment.id.in_(select(RejectedId.payment_id)) & own
        watched = select(Payment.id).where(
            had_any, ~Payment.verified, Payment.next_check_at.is_not(None)
        )
        latest = self.session.scalars(
            watched.order_by(Payment.id.desc()).limit(WATCHED_REFUSED_MAX)
        )
        for payment_id in sorted({*latest, *keys(self.session, Payment.id, had_any, *days)}):
            for gateway_id in rejected_ids(self.session, payment_id):
                self._examine(payment_id, gateway_id, may_be_made_up=True)
                yield

    def with_unreadable(self) -> Iterator[None]:
        """Asks again about what earlier runs could not read, whatever its day."""
        for subject, hinted_id in self.failures.still_open().items():
            if subject.payment_id and subject not in self.failures:
                for asked_id in dict.fromkeys((hinted_id, None)):
                    self._examine(subject.payment_id, asked_id)
                if subject not in self.failures:
                    self.failures.close(subject)
                yield

    def finish(self) -> None:
        """An open item that this run had reason to find again, and did not, has gone away."""
        self._store_seen()
        own = SeenCharge.run_id == self.run.id
        seen = (
            select(Charge.gateway_id).join(SeenCharge, SeenCharge.charge_id == Charge.id).where(own)
        )
        found = select(RunDiscrepancy.item_id).where(RunDiscrepancy.run_id == self.run.id)
        visible = ~Discrepancy.only_in_file | Discrepancy.kind.in_(
            [DiscrepancyKind.ORPHAN, DiscrepancyKind.PAID_BUT_PENDING]
        )
        gone = update(Discrepancy).where(OPEN, visible, Discrepancy.gateway == self.run.gateway)
        gone = gone.where(Discrepancy.gateway_id.in_(seen), Discrepancy.id.not_in(found))
        self.session.execute(gone.values(resolved_at=clock.now()))
        self.session.execute(delete(SeenCharge).where(own))

    def _compare(self, gateway_record: GatewayRecord) -> None:
        charge = self._charge_for(gateway_record)
        if not (gateway_record.paid or gateway_record.reversed or gateway_record.unreadable):
            return  # If we have it as paid, it is looked up with the rest of ours.
        if charge and _agree(charge, gateway_record):
            self.checked += 1
            self._seen.add(charge.id)
            return
        try:
            payment_id = charge.payment_id if charge else self._payment_for(gateway_record)
            if not payment_id and self._is_no_sale(gateway_record):
                return
        except GatewayError as error:
            self.failures.note(self._subject_of(gateway_record), error)
            return
        if payment_id:
            self.checked += 1
            report = self._examine(payment_id, None if charge else _askable(gateway_record))
            if report and gateway_record.line:
                self._compare_with_file(payment_id, gateway_record, report)
        elif gateway_record.unreadable:
            cause = OutcomeUnknown("The rows of the gateway's list could not be read.")
            self.failures.note(self._subject_of(gateway_record), cause)
        elif gateway_record.paid:
            self.checked += 1
            money = (gateway_record.currency, None, gateway_record.amount_minor)
            orphan = NewDiscrepancy(DiscrepancyKind.ORPHAN, None, gateway_record.gateway_id, *money)
            nameless = (
                None if gateway_record.gateway_id else (gateway_record.day, gateway_record.line)
            )
            keep(self.session, self.run, orphan, occurrence=nameless)
            self.session.commit()

    def _subject_of(self, row: GatewayRecord) -> Subject:
        if row.gateway_id:
            return Subject(None, row.gateway_id)
        return Subject(None, row_day=row.day or self.run.first_day)

    def _charge_for(self, gateway_record: GatewayRecord) -> Charge | None:
        ids = list(filter(None, (gateway_record.gateway_id, gateway_record.reference)))
        query = select(Charge).where(
            Charge.gateway == self.run.gateway, Charge.booking.is_not(None)
        )
        query = query.where(Charge.gateway_id.in_(ids) | Charge.secondary_id.in_(ids))
        return self.session.scalar(query.execution_options(populate_existing=True))

    def _payment_for(self, gateway_record: GatewayRecord) -> int | None:
        gateway, gateway_id = self.context.gateways[self.run.gateway], _askable(gateway_record)
        found = match(self.session, gateway.name, gateway_record.reference, gateway_id)
        if not found and gateway_id and gateway_record.line and gateway_record.paid:
            self.session.commit()
            return match(self.session, gateway.name, gateway.reference_of(gateway_id), None)
        return found

    def _is_no_sale(self, row: GatewayRecord) -> bool:
        """A gateway's own list has left those out, but its export has not."""
        gateway, gateway_id = self.context.gateways[self.run.gateway], _askable(row)
        if not (row.line and gateway_id and isinstance(gateway, ReportsNonSales)):
            return False
        self.session.commit()
        return gateway.is_no_sale(gateway_id)

    def _examine(
        self, payment_id: int, hinted_id: str | None = None, *, may_be_made_up: bool = False
    ) -> Report | None:
        before = {c.id: _booked(c) for c in charges_of(self.session, payment_id) if c.booking}
        try:
            report = verify_and_commit(
                self.session, self.context, payment_id, Source.RECONCILE, hinted_id
            )
        except GatewayError as error:
            if may_be_made_up and isinstance(error, IdRejected):
                self.failures.note_refused_id(Subject(payment_id))
            else:
                self.failures.note(Subject(payment_id), error, hinted_id)
            return None
        if report.charges or report.not_found:  # An empty one may have needed no call.
            self.failures.note_answer()
        payment = self.session.get_one(Payment, payment_id)
        told = {c.gateway_id: c for c in report.charges if c.reference == payment.reference}
        for charge in charges_of(self.session, payment_id):
            if charge.booking and (charge.gateway_id in told or not hinted_id):
                self._seen.add(charge.id)
                self._classify(payment, charge, before.get(charge.id), told.get(charge.gateway_id))
        self.session.commit()
        return report

    def _classify(
        self, payment: Payment, charge: Charge, was: _Booked | None, told: ChargeReport | None
    ) -> None:
        def note(
            kind: DiscrepancyKind, ours: int | None, theirs: int | None, *, mended: bool = False
        ) -> None:
            discrepancy = NewDiscrepancy(
                kind, payment.id, charge.gateway_id, charge.currency, ours, theirs
            )
            keep(self.session, self.run, discrepancy, mended=mended)

        money, now = (charge.amount_minor, charge.currency), _booked(charge)
        if not told or not (told.status == ChargeStatus.PAID or told.shows_reversal):
            note(DiscrepancyKind.MISSING_AT_GATEWAY, charge.amount_minor, None)
        elif (told.amount_minor or charge.amount_minor, told.currency or charge.currency) != money:
            note(DiscrepancyKind.AMOUNT_MISMATCH, charge.amount_minor, told.amount_minor)
        elif _in_suspense(charge) and money != (payment.amount_minor, payment.currency):
            note(DiscrepancyKind.AMOUNT_MISMATCH, payment.amount_minor, charge.amount_minor)
        elif not was:
            note(DiscrepancyKind.PAID_BUT_PENDING, None, charge.amount_minor, mended=True)
        if was and was.fee_minor != now.fee_minor:
            note(DiscrepancyKind.FEE_MISMATCH, was.fee_minor, now.fee_minor, mended=True)
        unstated = (
            told
            and told.refund_unstated
            and not (now.reversed_at_gateway_minor or told.refunds or told.disputes)
        )
        if unstated and now.pending_reversal_minor:
            note(DiscrepancyKind.REVERSED_AT_GATEWAY, 0, None)
        elif was and (
            now.reversed_at_gateway_minor > was.reversed_at_gateway_minor
            or now.pending_reversal_minor > was.pending_reversal_minor
        ):
            lost_minor = now.reversed_at_gateway_minor + now.pending_reversal_minor
            note(
                DiscrepancyKind.REVERSED_AT_GATEWAY,
                was.reversed_at_gateway_minor,
                lost_minor,
                mended=True,
            )

    def _compare_with_file(self, payment_id: int, row: GatewayRecord, report: Report) -> None:
        """What the row still says against us, now that the gateway has been asked."""
        booked = [charge for charge in charges_of(self.session, payment_id) if charge.booking]
        charge = self._charge_for(row) or (booked[0] if len(booked) == 1 else None)
        payment = self.session.get_one(Payment, payment_id)

        def note(
            kind: DiscrepancyKind, ours: int | None, theirs: int | None, *, mended: bool = False
        ) -> None:
            gateway_id = charge.gateway_id if charge else row.gateway_id
            discrepancy = NewDiscrepancy(
                kind, payment_id, gateway_id, payment.currency, ours, theirs
            )
            keep(self.session, self.run, discrepancy, mended=mended, only_in_file=True)

        if not charge:
            if row.paid:
                note(DiscrepancyKind.PAID_BUT_PENDING, None, row.amount_minor)
        elif row.reversed:
            if not (charge.reversed_at_gateway_minor or charge.pending_reversal_minor):
                note(DiscrepancyKind.REVERSED_AT_GATEWAY, 0, abs(row.amount_minor or 0))
        elif row.amount_minor != charge.amount_minor:
            note(DiscrepancyKind.AMOUNT_MISMATCH, charge.amount_minor, row.amount_minor)
        elif row.fee_minor is not None and row.fee_minor != charge.gateway_fee_minor:
            # Where the API reports no fee, ours was a guess and the file is the only witness.
            guessed = all(told.fee_minor is None for told in report.charges)
            mendable = guessed and 0 <= row.fee_minor <= charge.amount_minor
            note(
                DiscrepancyKind.FEE_MISMATCH,
                charge.gateway_fee_minor,
                row.fee_minor,
                mended=mendable,
            )
            if mendable:
                locked = lock_payment(self.session, payment_id)
                settle_fee(self.session, self.context, locked, charge, row.fee_minor)
        self.session.commit()

    def _store_seen(self) -> None:
        if self._seen:
            rows = [{"run_id": self.run.id, "charge_id": charge_id} for charge_id in self._seen]
            self.session.execute(upsert(self.session, SeenCharge).on_conflict_do_nothing(), rows)
            self._seen.clear()
        self.session.commit()


def _agree(charge: Charge, gateway_record: GatewayRecord) -> bool:
    return (
        not gateway_record.reversed
        and not _in_suspense(charge)
        and gateway_record.amount_minor == charge.amount_minor
        and gateway_record.currency in (None, charge.currency)
        and gateway_record.fee_minor in (None, charge.gateway_fee_minor)
    )


def _in_suspense(charge: Charge) -> bool:
    return charge.booking == Booking.SUSPENSE and bool(charge.remaining_minor)


def _booked(charge: Charge) -> _Booked:
    return _Booked(
        charge.gateway_fee_minor, charge.reversed_at_gateway_minor, charge.pending_reversal_minor
    )


def _askable(gateway_record: GatewayRecord) -> str | None:
    """A file can hold anything, and an id goes into an address."""
    return (
        gateway_record.gateway_id if GATEWAY_ID.fullmatch(gateway_record.gateway_id or "") else None
    )
