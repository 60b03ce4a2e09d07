from sqlalchemy.orm import Session

from app.core.mail import send_mail
from app.core.money import format_money
from app.core.settings import Settings
from app.payments.models import Charge, Payment
from app.payments.records import payments

RECEIPT_TOPIC = "receipt"


def mail_receipt(session: Session, settings: Settings, charge_id: int) -> None:
    charge = session.get_one(Charge, charge_id)
    payment = session.scalars(payments().where(Payment.id == charge.payment_id)).one()
    session.commit()
    amount, creator = format_money(charge.amount_minor, payment.currency), payment.creator.name
    body = (
        f"Thank you. Your donation of {amount} to {creator} was received "
        f"on {charge.paid_at:%Y-%m-%d} (UTC).\n\n"
        f"Reference: {payment.reference}\n"
        f"Receipt: {settings.url(f'/payments/{payment.reference}')}\n"
    )
    if payment.payer.email and charge.booking:
        send_mail(settings, payment.payer.email, f"Your donation to {creator}", body)
