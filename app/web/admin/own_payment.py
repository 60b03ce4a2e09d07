"""A payment's page on a site of one creator, where it is also the donation's.

Its everyday outcomes are told in the owner's language. The rare ones keep an admin's English.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.core.money import format_money
from app.gateways.reports import RefundStatus
from app.payments.models import CREDITS, Charge, Payment
from app.payments.reversals.models import Origin, Refund
from app.web.admin.actions import ActionPage, Done
from app.web.dashboard.donations import for_payments_page


def for_owner(page: ActionPage, payment: Payment) -> ActionPage:
    actions = {
        name: replace(action, done=partial(_say, WORDS[name], action.done))
        if name in WORDS and action.done and payment.creator_id
        else action
        for name, action in page.actions.items()
    }
    return replace(
        page,
        actions=actions,
        details=lambda: {**page.details(), **for_payments_page(payment.reference)},
    )


def _say(own: Callable[..., str | None], admins: Done, *outcome: Any) -> str:
    return own(*outcome) or admins(*outcome)


def _credited(_session: Session, _payment: Payment, charge: Charge) -> str | None:
    words: str = _(
        "%(amount)s is recorded as received. After fees, %(net)s is yours.",
        amount=format_money(charge.remaining_minor, charge.currency),
        net=format_money(charge.net_remaining_minor, charge.currency),
    )
    return words if charge.booking in CREDITS else None


def _declined(_session: Session, payment: Payment, _result: None) -> str:
    words: str = _(
        "%(amount)s is recorded as not received. If it comes later, you can still confirm it.",
        amount=format_money(payment.amount_minor, payment.currency),
    )
    return words


def _voided(_session: Session, _payment: Payment, charge: Charge) -> str:
    amount = format_money(charge.amount_minor, charge.currency)
    words: str = _("%(amount)s is voided, and no longer counts.", amount=amount)
    return words


def _refunded(session: Session, _payment: Payment, refund: Refund | None) -> str | None:
    if not refund or refund.status not in (RefundStatus.FINISHED, RefundStatus.PENDING):
        return None
    amount = format_money(refund.amount_minor, session.get_one(Charge, refund.charge_id).currency)
    words: str = _("%(amount)s is refunded.", amount=amount)
    if refund.status == RefundStatus.PENDING:
        words = _("The payment gateway is sending %(amount)s back.", amount=amount)
    elif refund.origin != Origin.ADMIN:
        words = _(
            "Your refund of %(amount)s is recorded. Nothing was sent from here.", amount=amount
        )
    return words


WORDS: Mapping[str, Callable[..., str | None]] = {
    **dict.fromkeys(("confirm", "credit"), _credited),
    **dict.fromkeys(("refund", "repaid", "refunded_there"), _refunded),
    "decline": _declined,
    "void": _voided,
}
