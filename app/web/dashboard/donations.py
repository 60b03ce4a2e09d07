"""A creator's donations and supporters."""

from collections.abc import Sequence
from typing import NamedTuple

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.db.pagination import page_of
from app.core.policy import TIMEZONE
from app.core.text import EMAIL_LENGTH_MAX, parse_line, parse_text
from app.donations import queries, supporters
from app.donations.models import CreditedDonation, Supporter
from app.donations.search import DonationSearch, Found
from app.pages import moderation
from app.pages.moderation import ReplyOutcome
from app.payments.models import Payment
from app.web.access import me, my_creator
from app.web.forms import DateRangeForm, Form, Typed
from app.web.http import csv_download, page_start, see_other
from app.web.template_helpers import policy

bp = Blueprint("donations", __name__)


class DonationSearchForm(DateRangeForm):
    q = Typed(_l("Search"), lambda typed: parse_line(typed, EMAIL_LENGTH_MAX), required=False)

    def search(self) -> DonationSearch:
        return DonationSearch(my_creator().id, self.days(), policy()[TIMEZONE], self.q.data)


class ReplyForm(Form):
    reply = Typed(_l("Your reply, which everyone can read"), parse_text, required=False)


class Hiding(NamedTuple):
    """The words for hiding what the public can see of a donation."""

    button: str
    done: str


@bp.get("/donations")
def show() -> ResponseReturnValue:
    session, form = wiring.session(), DonationSearchForm(request.args)
    found = totals = None
    if form.validate():
        with form.refusals():
            search = form.search()
            found, totals = search.page(session, page_start()), search.totals(session)
    return form.render(
        "dashboard/donations.html", creator=my_creator(), donations=found, totals=totals
    )


@bp.get("/donations.csv")
def download() -> ResponseReturnValue:
    form = DonationSearchForm(request.args)
    if not form.validate():
        return show()
    search, name = form.search(), f"donations-{my_creator().handle}"
    return csv_download(name, queries.csv_of(wiring.session(), search.query(), search.zone))


@bp.route("/donations/<reference>", methods=["GET", "POST"])
def reply(reference: str) -> ResponseReturnValue:
    form, credits = ReplyForm(), _own(reference)
    donation = credits[0]
    if policy().is_solo and not form.is_submitted():
        return see_other(url_for("admin.payments.show", reference=donation.reference))
    if form.validate_on_submit():
        outcome = moderation.set_reply(wiring.session(), my_creator(), donation.id, form.reply.data)
        return _saved(donation, _about_reply(donation, outcome))
    if not form.is_submitted():
        form.fill(reply=donation.reply)
    return _page(form, credits)


@bp.post("/donations/<reference>/<any(hide, show):verb>")
def hide(reference: str, verb: str) -> ResponseReturnValue:
    """Its button is in the reply's form, so it also saves a reply that was typed."""
    form, credits = ReplyForm(), _own(reference)
    if not form.validate():
        return _page(form, credits)
    session, creator, donation = wiring.session(), my_creator(), credits[0]
    moderation.set_hidden(session, creator, donation.id, hidden=verb == "hide")
    news = [_about_hiding(donation, hidden=verb == "hide")]
    if form.reply.data and form.reply.data != donation.reply:
        outcome = moderation.set_reply(session, creator, donation.id, form.reply.data)
        news.append(_about_reply(donation, outcome))
    return _saved(donation, " ".join(news))


@bp.get("/supporters")
def people() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    query = supporters.supporters_of(creator.id)
    if kind := request.args.get("kind"):
        query = query.where(supporters.KIND.in_([kind]))
    return render_template(
        "dashboard/supporters.html",
        creator=creator,
        kinds=supporters.SupporterKind,
        counts=supporters.count_by_kind(session, creator.id),
        found=page_of(session, query, Supporter.payment_id, page_start()),
    )


def for_payments_page(reference: str) -> dict[str, object]:
    """On a site of one creator, a donation and its payment share one page."""
    if not me().creator or not (credits := _credits(reference)):
        return {}
    form = ReplyForm(formdata=None)
    form.fill(reply=credits[0].reply)
    return _details(form, credits)


def _credits(reference: str) -> Sequence[Found]:
    """A checkout that was paid twice can have two credits. They share the donor's words."""
    query = queries.received_by(my_creator().id).where(Payment.reference == reference.upper())
    return wiring.session().execute(query.order_by(CreditedDonation.id)).all()


def _own(reference: str) -> Sequence[Found]:
    return _credits(reference) or abort(404)


def _page(form: ReplyForm, credits: Sequence[Found]) -> ResponseReturnValue:
    return form.render("dashboard/donation.html", **_details(form, credits))


def _details(form: ReplyForm, credits: Sequence[Found]) -> dict[str, object]:
    donation = credits[0]
    return {
        "reply_form": form,
        "donation": donation,
        "credits": credits,
        "hiding": _hiding(donation),
    }


def _saved(donation: Found, news: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(news)
    return see_other(url_for(".reply", reference=donation.reference))


def _hiding(donation: Found) -> Hiding | None:
    """None if the public sees none of the donor's words."""
    has_message = donation.message and not donation.private_message
    if donation.donor and has_message:
        done = _("The name and message are now hidden from your page and your stream.")
        return Hiding(_("Hide the name and message"), done)
    if donation.donor:
        done = _("The name is now hidden from your page and your stream.")
        return Hiding(_("Hide the name"), done)
    if has_message:
        done = _("The message is now hidden from your page and your stream.")
        return Hiding(_("Hide the message"), done)
    return None


def _about_hiding(donation: Found, *, hidden: bool) -> str:
    words: str = _("This donation is no longer hidden.")
    if hidden:
        hiding = _hiding(donation)
        words = hiding.done if hiding else _("This donation has no name or message to hide.")
    return words


def _about_reply(donation: Found, outcome: ReplyOutcome) -> str:
    """Of a donor who is not named, it does not say whether they gave an address."""
    if donation.donor_email:
        sent = _("Your reply is on the donor's receipt, and we are emailing it to them.")
    elif donation.donor:
        sent = _("Your reply is on the donor's receipt. They gave no email address to send it to.")
    else:
        sent = _(
            "Your reply is on the donor's receipt. If we have their email address, we are "
            "emailing it to them too."
        )
    words: str = {
        ReplyOutcome.SENT: sent,
        ReplyOutcome.CHANGED: _(
            "Your reply is changed on the donor's receipt. No further email is sent."
        ),
        ReplyOutcome.REMOVED: _("Your reply is removed."),
        ReplyOutcome.UNCHANGED: _("Nothing was changed, so nothing was sent."),
        ReplyOutcome.WITHHELD: _(
            "Your reply is saved. It is not shown or emailed, because your account is suspended."
        ),
    }[outcome]
    return words
