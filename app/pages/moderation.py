"""What a creator does about a donor's words."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.donations.models import DonationDetails
from app.pages.edit import page_for_editing


def moderate(session: Session, creator_id: int, donation_id: int, **changes: object) -> None:
    """Replies to a donation on the wall, or hides its words."""
    page_for_editing(session, creator_id)
    donation = session.scalars(
        select(DonationDetails).where(DonationDetails.id == donation_id)
    ).one()
    for name, value in changes.items():
        setattr(donation, name, value)
