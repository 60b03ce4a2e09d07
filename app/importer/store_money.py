"""Stores old payments and withdrawals, with the entries that they would have caused here."""

from dataclasses import dataclass, field, replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.donations.models import DonationDetails
from app.donations.totals import add_credited
from app.gateways.interface import FeeSchedule
from app.gateways.reports import ChargeStatus, RefundStatus
from app.importer.conflicts import IMPORTED, origin_of
from app.importer.old_site import OldPayment, OldWithdrawal
from app.importer.store_people import new_invoice
from app.ledger import accounts, earnings, journal
from app.ledger.accounts import LEGACY, Bucket
from app.ledger.journal import EntryKey
from app.ledger.models import Balance
from app.payments.fees import FeeTerms
from app.payments.models import Booking, Charge, Payer, Payment, PaymentEvent, PaymentStatus
from app.payments.purpose import LockedCharge
from app.payments.reversals.models import Origin, Refund
from app.payouts.models import PayoutMethod, Withdrawal, WithdrawalStatus
from app.payouts.withdrawals import current_payout_method, record

CASH = accounts.cash(LEGACY)
NO_TERMS = FeeTerms(0, True, FeeSchedule()).to_json()
ADDRESS = ("kind", "account", "account_name", "bank_code", "key_type")


@dataclass
class MoneyImporter:
    """One creator's."""

    session: Session
    creator: Creator
    balance: Balance
    payout_methods: dict[tuple[object, ...], PayoutMethod] = field(default_factory=dict)

    def add_payment(self, old: OldPayment) -> None:
        session, row, is_donation = self.session, old.row, old.purpose == "donation"
        invoice = new_invoice(session, self.creator, *old.period) if old.period else None
        payment = Payment(
            creator_id=self.creator.id,
            payer=Payer(name=row.line("donor_name"), email=old.donor_email)
            if is_donation
            else Payer(name=self.creator.name, email=old.person.email),
            user_id=None if is_donation else self.creator.user_id,
            purpose=old.purpose,
            entity_id=self._donation(old) if is_donation else invoice.id if invoice else 0,
            amount_minor=old.amount_minor,
            currency=self.creator.currency,
            fee_terms=NO_TERMS,
            idempotency_key=row.key,
            attempt=1,
            gateway=LEGACY,
            checkout_id=row.public_name if old.paid_at else self._unused_id(old),
            sent_metadata={},
            status=old.status,
            verified=bool(old.paid_at),
            refunded_minor=old.refunded_minor,
            channel=row.line("channel"),
            gateway_fee_minor=old.shares.gateway_fee_minor if old.paid_at else None,
            created_at=old.created_at,
            started_at=old.created_at,
            expires_at=old.created_at,
            paid_at=old.paid_at,
        )
        session.add(payment)
        session.flush()
        detail = row.public_name
        session.add(
            PaymentEvent(payment_id=payment.id, source=LEGACY, kind=IMPORTED, detail=detail)
        )
        if old.paid_at:
            charge = self._charge(old, payment)
            self._credit(
                old, EntryKey(charge.source, payment.reference, old.purpose, at=old.paid_at)
            )
            if is_donation:
                details = session.get_one(DonationDetails, payment.entity_id)
                add_credited(LockedCharge(session, payment, charge), details, old.paid_at)
            if invoice:
                invoice.charge_id, invoice.paid_at = charge.id, old.paid_at
                invoice.revoked_at = old.paid_at if old.status == PaymentStatus.REFUNDED else None

    def _donation(self, old: OldPayment) -> int:
        details = DonationDetails(
            message=old.row.text("message"),
            anonymous=old.anonymous,
            hide_amount=old.hide_amount,
            monthly=False,
        )
        self.session.add(details)
        self.session.flush()
        return details.id

    def _unused_id(self, old: OldPayment) -> str:
        """An unpaid one has no charge to keep its id. Tries of one checkout can share an id."""
        same = (Payment.gateway == LEGACY) & (Payment.checkout_id == old.transaction)
        if old.transaction and not self.session.scalar(select(Payment.id).where(same)):
            return old.transaction
        return old.row.public_name

    def _charge(self, old: OldPayment, payment: Payment) -> Charge:
        charge = Charge(
            payment_id=payment.id,
            gateway=LEGACY,
            gateway_id=old.transaction or old.row.public_name,
            status=ChargeStatus.PAID,
            amount_minor=old.amount_minor,
            currency=payment.currency,
            channel=payment.channel,
            booking=Booking.CREDITED,
            gateway_fee_minor=old.shares.gateway_fee_minor,
            platform_share_minor=old.shares.platform_minor,
            net_minor=old.shares.net_minor,
            reversed_at_gateway_minor=old.refunded_minor,
            reversed_minor=old.refunded_minor,
            net_reversed_minor=old.part_refunded(old.shares.net_minor),
            share_reversed_minor=old.part_refunded(old.shares.platform_minor),
            created_at=old.created_at,
            paid_at=old.paid_at,
        )
        self.session.add(charge)
        self.session.flush()
        if old.refunded_minor:
            refund = Refund(
                charge_id=charge.id,
                origin=Origin.GATEWAY,
                status=RefundStatus.FINISHED,
                amount_minor=old.refunded_minor,
                created_at=old.paid_at,
            )
            self.session.add(refund)
        return charge

    def _credit(self, old: OldPayment, entry_key: EntryKey) -> None:
        session, balance, shares = self.session, self.balance, old.shares
        is_donation = old.purpose == "donation"

        def debits(cash_minor: int, income_minor: int, net_minor: int) -> dict[str, int]:
            income = accounts.PLATFORM_FEES if is_donation else accounts.PLATFORM_SUBSCRIPTIONS
            cost_minor = net_minor + income_minor - cash_minor
            return {CASH: cash_minor, income: -income_minor, accounts.PLATFORM_COSTS: cost_minor}

        parts = (shares.platform_minor, shares.net_minor)
        paid = debits(old.amount_minor - shares.gateway_fee_minor, *parts)
        refunded = debits(-old.refunded_minor, *(-old.part_refunded(part) for part in parts))
        refund = replace(entry_key, kind="refund", repeatable=True)
        if not is_donation:
            journal.post(session, entry_key, balance.currency, paid)
            journal.post(session, refund, balance.currency, refunded)
            return
        earnings.earn(session, entry_key, balance, paid, hold_days=0)
        if old.refunded_minor:
            earnings.take_back(session, refund, balance, refunded)

    def add_payout_methods(self, withdrawals: list[OldWithdrawal]) -> None:
        """The last one added is the creator's payout method: their own, or else the latest that
        can be paid."""
        own = current_payout_method(self.session, self.creator)
        ordered = sorted(withdrawals, key=lambda w: (w.payout_method.kind != LEGACY, w.created_at))
        for old in ordered:
            old.payout_method.created_at = old.created_at
            self.payout_methods.pop(_address(old.payout_method), None)
            self.payout_methods[_address(old.payout_method)] = old.payout_method
        added = list(self.payout_methods.values())
        if own and added:
            kept = (*ADDRESS, "verified_name", "payable_from", "created_at")
            added.append(PayoutMethod(**{name: getattr(own, name) for name in kept}))
        for payout_method in added:
            payout_method.creator_id = self.creator.id
            self.session.add(payout_method)
            self.session.flush()

    def add_withdrawal(self, old: OldWithdrawal) -> None:
        """What the creator did not have becomes debt, which later donations repay."""
        session, balance, amount_minor = self.session, self.balance, old.amount_minor
        completed = old.status == WithdrawalStatus.COMPLETED
        withdrawal = Withdrawal(
            idempotency_key=old.row.key,
            creator_id=self.creator.id,
            payout_method_id=self.payout_methods[_address(old.payout_method)].id,
            amount_minor=amount_minor,
            currency=balance.currency,
            status=old.status,
            taken_by_id=self._an_admin() if old.status == WithdrawalStatus.SENDING else None,
            paid_from=CASH if completed else None,
            bank_reference=old.row.line("transaction"),
            reason=None if completed or not old.ended_at else old.row.text("reason"),
            created_at=old.created_at,
            ended_at=old.ended_at,
        )
        session.add(withdrawal)
        session.flush()
        record(session, withdrawal, IMPORTED, origin_of(old))

        def post(kind: str, debits: dict[str, int]) -> None:
            at = old.created_at if kind == "withdrawal_requested" else old.ended_at
            entry_key = EntryKey(withdrawal.source, withdrawal.reference, kind, at=at)
            own = None if kind == "fees" else balance
            journal.post(session, entry_key, balance.currency, debits, own)

        reserved, available = map(balance.account, (Bucket.RESERVED, Bucket.AVAILABLE))
        taken = journal.charging(balance, amount_minor)
        post("withdrawal_requested", {**taken, reserved: -amount_minor})
        if completed:
            post("withdrawal_paid", {reserved: amount_minor, CASH: -amount_minor})
            post("fees", {CASH: old.fee_minor, accounts.PLATFORM_FEES: -old.fee_minor})
        elif old.ended_at:
            post("withdrawal_given_back", {reserved: amount_minor, available: -amount_minor})

    def _an_admin(self) -> int | None:
        """Only a payout that an admin has taken can be ended by hand. Others can take it over."""
        admins = select(User.id).where(User.is_admin)
        return self.session.scalar(admins.order_by(User.id == self.creator.user_id, User.id))


def _address(payout_method: PayoutMethod) -> tuple[object, ...]:
    return tuple(getattr(payout_method, name) for name in ADDRESS)
