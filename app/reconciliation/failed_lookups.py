"""What a run does when it cannot learn about a payment.

An outage leaves the run incomplete, so that its days are checked again. A reply that cannot be
read, or a refusal, may never change: it becomes a discrepancy, and the run goes on. A wrong key
looks the same, so the keys are checked before any payment is blamed.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from app.core import clock
from app.gateways.errors import GatewayError, GatewayRejected, NeverSent, Unanswered
from app.gateways.interface import AnyGateway
from app.reconciliation.discrepancies import OPEN, NewDiscrepancy, keep
from app.reconciliation.models import Discrepancy, DiscrepancyKind, ReconciliationRun

FAILURES_IN_A_ROW_MAX = 5


class Subject(NamedTuple):
    """What one discrepancy is about: a payment, or else a row that matches none."""

    payment_id: int | None
    row_id: str | None = None
    row_day: date | None = None  # Only for a row that has no id.


class _Unreadable(NamedTuple):
    hinted_id: str | None
    is_refusal: bool


@dataclass
class FailedLookups:
    session: Session
    gateway: AnyGateway
    run: ReconciliationRun
    unanswered: set[Subject] = field(default_factory=set)
    _unreadable: dict[Subject, _Unreadable] = field(default_factory=dict)
    _with_refused_ids: set[Subject] = field(default_factory=set)
    _unanswered_in_a_row: int = 0
    _unreadable_in_a_row: int = 0
    _last_unreadable: GatewayError | None = None
    _any_read: bool = False

    def __contains__(self, subject: Subject) -> bool:
        return subject in self.unanswered or subject in self._unreadable

    def note_answer(self) -> None:
        self._any_read, self._unanswered_in_a_row, self._unreadable_in_a_row = True, 0, 0

    def note(self, subject: Subject, error: GatewayError, hinted_id: str | None = None) -> None:
        """Raises GatewayError once there is no use in going on."""
        if isinstance(error, Unanswered | NeverSent):
            self.unanswered.add(subject)
            self._unanswered_in_a_row += 1
            if self._unanswered_in_a_row >= FAILURES_IN_A_ROW_MAX:
                raise error
            return
        is_refusal = isinstance(error, GatewayRejected)
        self._unreadable.setdefault(subject, _Unreadable(hinted_id, is_refusal))
        self._last_unreadable = error
        self._unreadable_in_a_row += 1
        if self._unreadable_in_a_row == FAILURES_IN_A_ROW_MAX:
            self._keys_are_accepted()

    def note_refused_id(self, subject: Subject) -> None:
        """Anyone can make an id up, so its refusal counts only if the key is refused too."""
        self._with_refused_ids.add(subject)

    def keep_discrepancies(self) -> None:
        """Raises GatewayError instead, if the fault seems to be the keys' or the gateway's."""
        error = self._last_unreadable
        if error and not self._any_read and not self._keys_are_accepted():
            known = self._subjects(OPEN | Discrepancy.note.is_not(None))
            new = [each for subject, each in self._unreadable.items() if subject not in known]
            if len(new) >= FAILURES_IN_A_ROW_MAX or any(each.is_refusal for each in new):
                raise error
        if self._with_refused_ids and not self._any_read:
            try:
                self._keys_are_accepted()
            except GatewayRejected:
                for subject in self._with_refused_ids:
                    self._unreadable.setdefault(subject, _Unreadable(None, is_refusal=True))
        for subject, unreadable in self._unreadable.items():
            found = NewDiscrepancy(
                DiscrepancyKind.UNREADABLE, subject.payment_id, subject.row_id, None, None, None
            )
            item = keep(self.session, self.run, found, occurrence=subject.row_day)
            item.gateway_id = unreadable.hinted_id or item.gateway_id  # To ask about it again.
            self.session.commit()

    def still_open(self) -> dict[Subject, str | None]:
        """What earlier runs could not read, each with the id that they asked about."""
        return self._subjects(OPEN)

    def close(self, subject: Subject) -> None:
        own = Discrepancy.payment_id == subject.payment_id
        if subject.row_id:
            own &= Discrepancy.gateway_id == subject.row_id
        closing = update(Discrepancy).where(self._of_this_gateway, OPEN, own)
        self.session.execute(closing.values(resolved_at=clock.now()))
        self.session.commit()

    @property
    def _of_this_gateway(self) -> ColumnElement[bool]:
        is_unreadable = Discrepancy.kind == DiscrepancyKind.UNREADABLE
        return is_unreadable & (Discrepancy.gateway == self.run.gateway)

    def _subjects(self, wanted: ColumnElement[bool]) -> dict[Subject, str | None]:
        query = select(Discrepancy.payment_id, Discrepancy.gateway_id)
        rows = self.session.execute(query.where(self._of_this_gateway, wanted)).all()
        self.session.commit()  # A call to the gateway comes next.
        return {
            Subject(payment_id, None if payment_id else gateway_id): gateway_id
            for payment_id, gateway_id in rows
        }

    def _keys_are_accepted(self) -> bool:
        """Raises GatewayError if they are refused, or if this reply cannot be read either."""
        self.session.commit()
        return self.gateway.check_keys().accepted
