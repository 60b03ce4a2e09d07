"""What erasing a person would do to free text, worked out before anything is changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from sqlalchemy import ColumnElement, Text, cast, exists, false, select, true
from sqlalchemy.orm import Session

from app.accounts.admin_log import subject_of
from app.accounts.models import AdminAction, AdminNote, User
from app.core.smtp import CapturedEmail
from app.core.text import ERASED
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.payments.admin.reverify import SAME_EMAIL
from app.payments.inbox_store import InboxItem
from app.payments.models import Charge, Payment
from app.payments.reversals.models import Refund
from app.payouts.models import Adjustment, PayoutMethod, Withdrawal, WithdrawalStatus
from app.privacy.free_text import (
    PLACES,
    Column,
    Passage,
    containing,
    passages,
    without_identifiers,
    without_names,
)
from app.privacy.matches import NAME_LENGTH_MIN, Matches, Redaction
from app.privacy.person import Person
from app.reconciliation.bank.models import BankLine, Upload
from app.reconciliation.models import Discrepancy

# The notes of these actions are amounts and references, which stay.
BOOKKEEPING = ("payment.attach", "payment.confirm", "statement.match", "withdrawal.complete")
# Their subject is an upload's id, and not a row's.
ON_A_FILE = ("statement.upload", "statement.remove")

Links = dict[Column, ColumnElement[bool]]


@dataclass(frozen=True)
class ErasurePlan:
    person: Person
    linked: Sequence[Redaction]  # On their own records.
    mail: Sequence[CapturedEmail]  # To them, or about a payment of theirs.
    exact: Sequence[Redaction]  # Other records that give their address or account number.
    matches: Matches  # Other records that have one of their names.

    @classmethod
    def of(cls, session: Session, person: Person) -> Self:
        identifiers = {person.email, *_proven_accounts(session, person)}
        names = _names(person)
        written, quoted, mailed = _written_about(person), _quoting(person), _mail_about(person)
        linked, exact, matches = [], [], []
        for place in PLACES:
            column = place.column
            own = list(passages(session, place, written.get(column, false())))
            linked += [Redaction(each, _blank(each)) for each in own if each.text != _blank(each)]
            dealt_with = {passage.row for passage in own}
            theirs = {each.row for each in passages(session, place, quoted.get(column, false()))}
            kept = ~mailed if column.class_ is CapturedEmail else true()
            for passage in passages(session, place, containing(place, names), kept):
                if passage.row in dealt_with:
                    continue
                unaddressed = without_identifiers(passage.text, identifiers)
                unnamed = without_names(unaddressed, names)
                if passage.row in theirs:
                    linked += [Redaction(passage, unnamed)] if unnamed != passage.text else []
                    continue
                if unaddressed != passage.text:
                    exact.append(Redaction(passage, unaddressed))
                if unnamed != unaddressed:  # As it will stand once the address is gone.
                    matches.append(Redaction(replace(passage, text=unaddressed), unnamed))
        mail = session.scalars(select(CapturedEmail).where(mailed).order_by(CapturedEmail.id)).all()
        return cls(person, linked, mail, exact, Matches.beside_uploads(session, matches))


def _blank(passage: Passage) -> str | None:
    """The log keeps its mark on an admin's action, which names nobody."""
    if passage.place.column.class_ is DonationDetails:
        return None
    return f"{ERASED} {SAME_EMAIL}" if passage.text.endswith(SAME_EMAIL) else ERASED


def _names(person: Person) -> set[str]:
    """Anyone can type anything here, so in another's record they prove nothing."""
    names: list[str | None] = [person.email, *_other_addresses(person)]
    if person.creator:
        names += [person.creator.name, f"@{person.creator.handle}"]
    names += [f"@{handle}" for handle in person.old_handles]
    for payment, _ in person.payments:
        names += [payment.payer.name, payment.payer.email, payment.payer.claimed_name]
    for to in person.payout_methods:
        names += [to.account, to.account_name, to.verified_name]
    return {name for name in names if name and len(name.strip()) >= NAME_LENGTH_MIN}


def _other_addresses(person: Person) -> set[str]:
    """Those that their account had, or was asked to have."""
    return {
        each for change in person.email_changes for each in (change.old_email, change.new_email)
    }


def _proven_accounts(session: Session, person: Person) -> set[str]:
    """Those that they were paid into, and that no other creator gave."""
    completed = [each for each in person.withdrawals if each.status == WithdrawalStatus.COMPLETED]
    paid = {each.payout_method_id for each in completed}
    accounts = {to.account for to in person.payout_methods if to.id in paid}
    others = select(PayoutMethod.account).where(PayoutMethod.creator_id != person.creator_id)
    return accounts - set(session.scalars(others.where(PayoutMethod.account.in_(accounts))))


def _written_about(person: Person) -> Links:
    """Text that hangs on their records goes whole: it can name them in any spelling."""
    made = Payment.id.in_(person.payment_ids)
    donations = select(DonationDetails.id).join(Payment, ITS_DONATION).correlate(None)
    return {
        DonationDetails.message: DonationDetails.id.in_(donations.where(made)),
        DonationDetails.reply: DonationDetails.id.in_(
            donations.where(made | (Payment.creator_id == person.creator_id))
        ),
        Refund.reason: Refund.charge_id.in_(
            select(Charge.id).where(Charge.payment_id.in_(person.payment_ids))
        ),
        Withdrawal.reason: Withdrawal.creator_id == person.creator_id,
        Adjustment.reason: Adjustment.creator_id == person.creator_id,
        AdminNote.text: _notes(person, AdminAction.action.not_in(BOOKKEEPING)),
        BankLine.description: BankLine.id.in_(person.line_ids),
        Discrepancy.note: Discrepancy.payment_id.in_(person.payment_ids),
    }


def _quoting(person: Person) -> Links:
    """References and a gateway's words on their records. These lose only the names in them."""
    return {
        AdminNote.text: _notes(person, AdminAction.action.in_(BOOKKEEPING)),
        BankLine.explanation: BankLine.id.in_(person.line_ids),
        Payment.gateway_message: Payment.id.in_(person.payment_ids),
        InboxItem.last_error: InboxItem.payment_id.in_(person.payment_ids),
    }


def _notes(person: Person, only: ColumnElement[bool]) -> ColumnElement[bool]:
    action, subject = AdminAction.action, AdminAction.subject
    paid = select(Payment.reference).where(Payment.id.in_(person.payment_ids))
    withdrawn = select(Withdrawal.reference).where(Withdrawal.creator_id == person.creator_id)
    on_lines = (
        select(AdminAction.id)
        .join(BankLine, cast(BankLine.id, Text) == subject)
        .join(Upload, Upload.id == BankLine.upload_id)
        .where(BankLine.id.in_(person.line_ids))
        .where(action.startswith("statement."), action.not_in(ON_A_FILE))
        .where(Upload.created_at <= AdminAction.created_at)  # A removed row's id is used again.
        .correlate(None)
    )
    items = select(cast(Discrepancy.id, Text)).where(Discrepancy.payment_id.in_(person.payment_ids))
    theirs = (
        subject.in_(paid)
        | subject.in_(withdrawn)
        | (subject == subject_of(person.creator) if person.creator else false())
        | AdminAction.id.in_(on_lines)
        | (action.startswith("difference.") & subject.in_(items))
    )
    return AdminNote.action_id.in_(select(AdminAction.id).where(theirs, only))


def _mail_about(person: Person) -> ColumnElement[bool]:
    quotes = Payment.id.in_(person.payment_ids) & CapturedEmail.text.contains(Payment.reference)
    to = CapturedEmail.recipient
    elsewhere = to.in_(_other_addresses(person)) & ~exists().where(User.email == to)
    return (to == person.email) | elsewhere | exists().where(quotes)
