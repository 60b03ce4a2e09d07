"""Makes the ledger agree with a charge, by posting the difference from what is already booked."""

from collections import Counter

from app.core.policy import HOLD_DAYS
from app.ledger import accounts, earnings, journal
from app.ledger.journal import EntryKey
from app.ledger.models import Balance
from app.payments.fees import FeeTerms, Shares
from app.payments.models import Booking
from app.payments.purpose import LockedCharge, Purpose
from app.payments.queries import save_charge
from app.payments.reversals.totals import ReversalTotals


class ChargePoster:
    def __init__(self, locked: LockedCharge, purpose: Purpose) -> None:
        self.locked, self.purpose = locked, purpose
        self.session, self.payment, self.charge = locked.session, locked.payment, locked.charge

    def credit(self) -> None:
        charge = self.charge
        charge.booking = Booking.ACCEPTED if self.payment.verified else Booking.CREDITED
        terms = FeeTerms.from_json(self.payment.fee_terms)
        charge.platform_share_minor, charge.net_minor = (
            terms.shares(charge.amount_minor, charge.gateway_fee_minor)
            if self.purpose.pays_creator
            else Shares(charge.amount_minor, 0)
        )
        is_new = save_charge(self.session, self.payment, charge)
        self._divide_reversal()
        debits = self._position() if is_new else self._difference()
        entry_key = EntryKey(charge.source, self.payment.reference, self.purpose.name)
        if balance := self._creators_balance():
            earnings.earn(self.session, entry_key, balance, debits, self.locked.policy[HOLD_DAYS])
        else:
            journal.post(self.session, entry_key, charge.currency, debits)

    def hold_in_suspense(self) -> None:
        self.charge.booking = Booking.SUSPENSE
        save_charge(self.session, self.payment, self.charge)
        self._post(EntryKey(self.charge.source, self.payment.reference, "suspense"))

    def correct_fee(self, fee_minor: int) -> None:
        """The shares stay as they were fixed, so only cash and the operator's costs move."""
        self.charge.gateway_fee_minor = fee_minor
        self._post(self._repeatable("fee_correction"))

    def reverse(self, totals: ReversalTotals) -> None:
        """Works from the totals, so that any series of parts ends where the whole would."""
        charge = self.charge
        lost_dispute = totals.charged_back_minor > charge.charged_back_minor
        before = (charge.reversed_minor, charge.pending_reversal_minor)
        charge.refunded_manually_minor = totals.refunded_manually_minor
        room_minor = max(
            charge.amount_minor - charge.refunded_manually_minor, charge.reversed_at_gateway_minor
        )
        charge.reversed_at_gateway_minor = min(totals.reversed_at_gateway_minor, room_minor)
        charge.charged_back_minor = max(charge.charged_back_minor, totals.charged_back_minor)
        charge.reversed_minor = min(
            charge.reversed_at_gateway_minor + charge.refunded_manually_minor, charge.amount_minor
        )
        charge.pending_reversal_minor = min(totals.pending_reversal_minor, charge.remaining_minor)
        self._divide_reversal()
        kind = "refund_undone" if charge.reversed_minor < before[0] else "refund"
        entry_key = self._repeatable("chargeback" if lost_dispute else kind)
        changed = before != (charge.reversed_minor, charge.pending_reversal_minor)
        if changed and (balance := self._creators_balance()):
            earnings.take_back(self.session, entry_key, balance, self._difference())
            worst = self._part(
                charge.net_minor, charge.reversed_minor + charge.pending_reversal_minor
            )
            earnings.freeze(self.session, charge.source, balance, worst - charge.net_reversed_minor)
        else:
            self._post(entry_key)
        if totals.reversed_at_gateway_minor > charge.reversed_at_gateway_minor:
            # Beyond the gross: none of it is the creator's.
            charge.reversed_at_gateway_minor = totals.reversed_at_gateway_minor
            self._post(self._repeatable("excess"))

    def void(self) -> None:
        """The money never came, so every posting is undone."""
        balance, charge = self._creators_balance(), self.charge
        charge.booking = None
        charge.gateway_fee_minor = charge.platform_share_minor = charge.net_minor = 0
        entry_key = EntryKey(charge.source, self.payment.reference, "void")
        if balance:
            earnings.take_back(self.session, entry_key, balance, self._difference())
        else:
            self._post(entry_key)

    def _position(self) -> Counter[str]:
        """The debits that the charge should have caused. What is left over is the creator's."""
        charge = self.charge
        if not charge.booking:
            return Counter()
        at_gateway_minor = (
            charge.amount_minor - charge.gateway_fee_minor - charge.reversed_at_gateway_minor
        )
        debits = Counter({accounts.BANK: -charge.refunded_manually_minor})
        debits[accounts.cash(charge.gateway)] += at_gateway_minor
        if charge.booking == Booking.SUSPENSE:
            debits[accounts.SUSPENSE] = -charge.remaining_minor
        else:
            debits[self.purpose.income_account] = -charge.share_remaining_minor
        debits[accounts.PLATFORM_COSTS] = (
            charge.net_minor - charge.net_reversed_minor - debits.total()
        )
        return debits

    def _difference(self) -> Counter[str]:
        debits = self._position()
        for account, debit in journal.booked(self.session, self.charge.source).items():
            if not account.startswith(accounts.CREATOR_PREFIX):
                debits[account] -= debit
        return debits

    def _divide_reversal(self) -> None:
        charge = self.charge
        charge.net_reversed_minor = self._part(charge.net_minor, charge.reversed_minor)
        charge.share_reversed_minor = self._part(charge.platform_share_minor, charge.reversed_minor)

    def _part(self, share_minor: int, of_gross_minor: int) -> int:
        return share_minor * of_gross_minor // self.charge.amount_minor

    def _creators_balance(self) -> Balance | None:
        if self.charge.booking == Booking.SUSPENSE or not self.purpose.pays_creator:
            return None
        return self.locked.lock_balance()

    def _repeatable(self, kind: str) -> EntryKey:
        return EntryKey(self.charge.source, self.payment.reference, kind, repeatable=True)

    def _post(self, entry_key: EntryKey) -> None:
        journal.post(self.session, entry_key, self.charge.currency, self._difference())
