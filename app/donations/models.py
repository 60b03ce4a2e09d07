from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class Donation(Base):
    """What the donor said with their payment. It counts only once that payment is credited."""

    __tablename__ = "donations"

    id: Mapped[int] = mapped_column(primary_key=True)
    message: Mapped[str | None]
    anonymous: Mapped[bool]
    hide_amount: Mapped[bool]
