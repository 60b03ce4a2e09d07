"""Where a creator says what they are raising money for."""

from datetime import date

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.days import parse_day
from app.core.errors import UserError
from app.core.i18n import format_day
from app.core.money import format_money, plain_amount
from app.core.policy import TIMEZONE
from app.pages import edit
from app.pages.profile import goal_of, today
from app.web.access import my_creator
from app.web.forms import AmountField, Checkbox, Form, Typed
from app.web.http import see_other
from app.web.language import language
from app.web.public.creator import profile_or_404
from app.web.template_helpers import policy

bp = Blueprint("goal", __name__, url_prefix="/goal")


class GoalForm(Form):
    title = Typed(_l("What it is for"))
    amount = AmountField(_l("Amount to raise"))
    monthly = Checkbox(_l("Begin again each month"))
    since = Typed(_l("Count donations from"), parse_day, required=False)

    def first_day(self) -> date | None:
        """None for a goal that begins again each month."""
        if self.monthly.data:
            return None
        latest = today(policy())
        since: date = self.since.data or latest
        if since > latest:
            raise UserError(
                "That day has not come yet, so the goal would count nothing. "
                "Choose today, which is %(today)s in %(zone)s, or an earlier day.",
                today=_written(latest),
                zone=str(policy()[TIMEZONE]),
            )
        return since


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    form = GoalForm(meta={"currency": creator.currency})
    if form.validate_on_submit():
        with form.refusals("since"):
            since, page = form.first_day(), edit.page_for_editing(session, creator.id)
            edit.set_goal(page, form.title.data, form.amount.data, since)
            return _done(_describe(format_money(form.amount.data, creator.currency), since))
    page = edit.page_of_creator(session, creator.id)
    if not form.is_submitted():
        amount = page.goal_minor and plain_amount(page.goal_minor, creator.currency)
        form.fill(title=page.goal_title, amount=amount)
        form.fill(since=page.goal_since or today(policy()))
        form.monthly.data = bool(page.goal_minor and not page.goal_since)
    return form.render(
        "dashboard/goal.html",
        creator=creator,
        goal=goal_of(profile_or_404(creator.handle)),
        has_begun=not page.goal_since or page.goal_since <= today(policy()),
    )


@bp.post("/remove")
def remove() -> ResponseReturnValue:
    edit.set_goal(edit.page_for_editing(wiring.session(), my_creator().id), None, None, None)
    return _done(_("Your page no longer shows a goal."))


def _describe(amount: str, since: date | None) -> str:
    words: str = (
        _(
            "Your goal is now %(amount)s, counting donations from %(day)s.",
            amount=amount,
            day=_written(since),
        )
        if since
        else _("Your goal is now %(amount)s each month.", amount=amount)
    )
    return words


def _written(day: date) -> str:
    return format_day(day, "d MMMM y", language())


def _done(message: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(message)
    return see_other(url_for(".show"))
