"""Finding a creator, and what an admin can do to one."""

from functools import partial
from typing import Any

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select
from sqlalchemy.orm import Session

from app import wiring
from app.accounts import admin_log, email_changes, suspension
from app.accounts.handles import old_handles_of
from app.accounts.models import Creator, User
from app.accounts.registration import find_creator, named
from app.core.db.pagination import page_of
from app.core.money import format_money
from app.core.text import parse_count, parse_email, parse_text
from app.ledger.journal import balance_of
from app.ledger.models import Balance
from app.payouts.adjustments import adjust
from app.payouts.blockers import new_email_waits_until
from app.receipts.dates import day
from app.reports import creator_statement
from app.subscriptions.lifecycle import grant
from app.subscriptions.status import subscription_state
from app.web.admin.actions import Action, ActionPage, ReasonForm
from app.web.forms import AmountField, Form, Token, Typed
from app.web.http import page_start
from app.web.template_helpers import policy, require_platform

bp = Blueprint("creators", __name__, url_prefix="/creators")


class AdjustForm(Form):
    amount = AmountField(_l("Amount"))
    reason = Typed(_l("Reason, which the creator reads"), parse_text)
    token = Token()


class FreeMonthsForm(Form):
    months = Typed(_l("Months"), lambda typed: parse_count(typed, 1, 120))
    reason = Typed(_l("Reason"), parse_text)
    token = Token()


class ChangeEmailForm(Form):
    email = Typed(_l("New email"), parse_email)
    reason = Typed(_l("Reason"), parse_text)


def _change_email(session: Session, admin: User, creator: Creator, *typed: str) -> object:
    change = email_changes.start_for(session, admin, creator, *typed)
    return _(
        "A link is on its way to %(new)s, and a notice to %(old)s.",
        new=change.new_email,
        old=change.old_email,
    )


def _cancel_email_change(session: Session, admin: User, creator: Creator, reason: str) -> object:
    change = email_changes.cancel_for(session, admin, creator, reason)
    return _(
        "The change to %(new)s is cancelled. Their email stays %(old)s.",
        new=change.new_email,
        old=change.old_email,
    )


def _suspend(session: Session, admin: User, creator: Creator, reason: str) -> object:
    if not suspension.suspend(session, admin, creator, reason):
        return _("@%(handle)s was suspended already.", handle=creator.handle)
    return _(
        "@%(handle)s is suspended. Their page takes no donations, and no payout starts.",
        handle=creator.handle,
    )


def _reinstate(session: Session, admin: User, creator: Creator, reason: str) -> object:
    if not suspension.reinstate(session, admin, creator, reason):
        return _("@%(handle)s was neither suspended nor closed.", handle=creator.handle)
    return _("@%(handle)s is reinstated, and can log in and withdraw.", handle=creator.handle)


def _remove_second_factor(session: Session, admin: User, creator: Creator, reason: str) -> object:
    suspension.remove_second_factor(session, admin, creator, reason)
    return _(
        "Two-factor login is off for @%(handle)s. Their password alone logs them in.",
        handle=creator.handle,
    )


def _grant(session: Session, admin: User, creator: Creator, months: int, *rest: Any) -> object:
    paid_until = grant(session, admin, creator, months, *rest)
    return _(
        "Free months given to @%(handle)s: %(months)s. They are now paid until %(when)s.",
        handle=creator.handle,
        months=months,
        when=paid_until and day(session, paid_until),
    )


def _adjust(
    sign: int, session: Session, admin: User, creator: Creator, amount_minor: int, *rest: Any
) -> object:
    balance = adjust(session, admin, creator, sign * amount_minor, *rest)
    amount, available, debt = (
        format_money(figure, creator.currency)
        for figure in (amount_minor, balance.available_minor, balance.debt_minor)
    )
    if policy().is_solo:
        now = f"a loss of {debt}" if balance.debt_minor else available
        return f"{amount} was {'added' if sign > 0 else 'deducted'}. Your earnings are now {now}."
    about = {"amount": amount, "handle": creator.handle}
    words = [
        _("%(amount)s was added to the balance of @%(handle)s.", **about)
        if sign > 0
        else _("%(amount)s was deducted from the balance of @%(handle)s.", **about),
        _("They now owe %(debt)s.", debt=debt)
        if balance.debt_minor
        else _("%(available)s is now available.", available=available),
    ]
    return " ".join(words)


ADJUSTMENTS = {
    "add": Action(partial(_adjust, 1), form=AdjustForm),
    "deduct": Action(partial(_adjust, -1), form=AdjustForm),
}
ACTIONS = {
    "suspend": Action(_suspend, form=ReasonForm),
    "reinstate": Action(_reinstate, form=ReasonForm),
    "remove_second_factor": Action(_remove_second_factor, form=ReasonForm),
    "change_email": Action(_change_email, form=ChangeEmailForm),
    "cancel_email_change": Action(_cancel_email_change, form=ReasonForm),
    "free_months": Action(_grant, form=FreeMonthsForm),
    **ADJUSTMENTS,
}


@bp.get("")
def search() -> ResponseReturnValue:
    require_platform()
    query = select(Creator, Balance).outerjoin(Balance)
    if typed := request.args.get("q", "").strip():
        query = query.where(named(typed))
    found = page_of(wiring.session(), query, Creator.id, page_start())
    return render_template("admin/creators.html", found=found)


@bp.get("/<handle>")
def show(handle: str) -> ResponseReturnValue:
    return _page(handle).show()


@bp.post("/<handle>/<action>")
def act(handle: str, action: str) -> ResponseReturnValue:
    return _page(handle).act(action)


def _page(handle: str) -> ActionPage:
    creator = find_creator(wiring.session(), handle) or abort(404)
    url = url_for(".show", handle=creator.handle)
    template, actions = "admin/creator.html", ACTIONS
    if policy().is_solo:
        template, actions = "admin/own_earnings.html", ADJUSTMENTS
    return ActionPage(template, actions, creator, creator.currency, url, lambda: _details(creator))


def _details(creator: Creator) -> dict[str, object]:
    session = wiring.session()
    user = session.get_one(User, creator.user_id)
    return {
        "creator": creator,
        "user": user,
        "change": email_changes.pending_change(session, user.id),
        "waits_until": new_email_waits_until(user),
        "old_handles": old_handles_of(session, creator.id),
        "state": subscription_state(session, policy(), creator),
        "balance": balance_of(session, creator.id, creator.currency),
        "movements": creator_statement.statement_entries(session, creator.id, page_start()),
        "history": admin_log.history_of(session, admin_log.subject_of(creator)),
    }
