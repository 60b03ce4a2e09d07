"""What a creator does about a donor's words: replying to them, and hiding them."""

import enum

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import outbox
from app.core.outbox import EmailKind
from app.donations.models import CreditedDonation, DonationDetails
from app.pages.edit import page_for_editing


class ReplyOutcome(enum.Enum):
    UNCHANGED = enum.auto()
    REMOVED = enum.auto()
    WITHHELD = enum.auto()  # Nobody reads a suspended creator's words.
    SENT = enum.auto()
    CHANGED = enum.auto()  # After it was sent.


def set_reply(
    session: Session, creator: Creator, credited_id: int, words: str | None
) -> ReplyOutcome:
    """A donation's reply is emailed once, so that no editing can flood its donor.

    The outcome never depends on whether there is an address, which an anonymous donor has hidden.
    """
    details, charge_id = _for_editing(session, creator, credited_id)
    is_unsent = not creator.suspended_at and not outbox.was_queued(
        session, EmailKind.REPLY, charge_id
    )
    if words == details.reply and not (words and is_unsent):
        return ReplyOutcome.UNCHANGED
    details.reply = words
    if not words:
        outbox.cancel(session, EmailKind.REPLY, charge_id)
        return ReplyOutcome.REMOVED
    if creator.suspended_at:
        return ReplyOutcome.WITHHELD
    if not is_unsent:
        return ReplyOutcome.CHANGED
    outbox.send_later(session, EmailKind.REPLY, charge_id)
    return ReplyOutcome.SENT


def set_hidden(session: Session, creator: Creator, credited_id: int, *, hidden: bool) -> None:
    details, _ = _for_editing(session, creator, credited_id)
    details.hidden = hidden


def _for_editing(
    session: Session, creator: Creator, credited_id: int
) -> tuple[DonationDetails, int]:
    """With its charge's id. The page's lock guards it, and the page's version renews the wall."""
    page_for_editing(session, creator.id)
    credited = session.get_one(CreditedDonation, credited_id)
    details = session.get_one(DonationDetails, credited.donation_id, populate_existing=True)
    return details, credited.charge_id
