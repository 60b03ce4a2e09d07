"""Dates as receipts and emails write them."""

from datetime import datetime

from flask_babel import get_locale
from sqlalchemy.orm import Session

from app.core.i18n import format_moment
from app.core.policy import TIMEZONE, load_policy


def day(session: Session, moment: datetime) -> str:
    return format_moment(moment, load_policy(session)[TIMEZONE], str(get_locale()), month="MMMM")
