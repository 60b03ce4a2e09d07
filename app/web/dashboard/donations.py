"""A creator's donations and supporters."""

from typing import Any

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import Row, Select

from app import wiring
from app.core.db.pagination import ResultPage, page_of, scan_page
from app.core.policy import TIMEZONE
from app.core.text import EMAIL_LENGTH_MAX, parse_line, parse_text
from app.donations import queries, supporters
from app.donations.models import CreditedDonation, Supporter
from app.pages.moderation import moderate
from app.payments.models import Charge, Payment
from app.web.access import my_creator
from app.web.forms import DateRangeForm, Form, Typed
from app.web.http import csv_download, page_start, see_other
from app.web.template_helpers import policy

bp = Blueprint("donations", __name__)


class DonationSearchForm(DateRangeForm):
    q = Typed(_l("Search"), lambda typed: parse_line(typed, EMAIL_LENGTH_MAX), required=False)

    def of_its_days(self) -> Select[*tuple[Any, ...]]:
        query = queries.received_by(my_creator().id)
        return query.where(*self.days().contain(Charge.paid_at, policy()[TIMEZONE]))

    def query(self) -> Select[*tuple[Any, ...]]:
        query = self.of_its_days()
        return query.where(queries.mentioning(self.q.data)) if self.q.data else query

    def page(self) -> ResultPage[Row[*tuple[Any, ...]]]:
        asked = (wiring.session(), self.of_its_days(), CreditedDonation.id, page_start())
        if self.q.data:
            return scan_page(*asked, queries.mentioning(self.q.data))
        return page_of(*asked)


class ReplyForm(Form):
    reply = Typed(_l("Your reply, which everyone can read"), parse_text, required=False)


@bp.get("/donations")
def show() -> ResponseReturnValue:
    form, found = DonationSearchForm(request.args), None
    if form.validate():
        with form.refusals():
            found = form.page()
    return form.render("dashboard/donations.html", creator=my_creator(), donations=found)


@bp.get("/donations.csv")
def download() -> ResponseReturnValue:
    form, zone = DonationSearchForm(request.args), policy()[TIMEZONE]
    if not form.validate():
        return show()
    query, name = form.query(), f"donations-{my_creator().handle}"
    return csv_download(name, queries.csv_of(wiring.session(), query, zone))


@bp.route("/donations/<reference>", methods=["GET", "POST"])
def reply(reference: str) -> ResponseReturnValue:
    form, donation = ReplyForm(), _own(reference)
    if form.validate_on_submit():
        return _moderated(donation, reply=form.reply.data)
    if not form.is_submitted():
        form.fill(reply=donation.reply)
    return form.render("dashboard/donation.html", donation=donation)


@bp.post("/donations/<reference>/<any(hide, show):verb>")
def hide(reference: str, verb: str) -> ResponseReturnValue:
    return _moderated(_own(reference), hidden=verb == "hide")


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


def _own(reference: str) -> Row[*tuple[Any, ...]]:
    query = queries.received_by(my_creator().id).where(Payment.reference == reference.upper())
    return wiring.session().execute(
        query.add_columns(CreditedDonation.donation_id)
    ).first() or abort(404)


def _moderated(donation: Row[*tuple[Any, ...]], **changes: object) -> ResponseReturnValue:
    moderate(wiring.session(), my_creator().id, donation.donation_id, **changes)
    wiring.session().commit()
    flash(_("Saved."))
    return see_other(url_for(".reply", reference=donation.reference))
