"""Receipts. One that names the payer is reached only by a signed link."""

from flask import Blueprint, Response, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.db.pagination import page_of
from app.core.i18n import RIGHT_TO_LEFT
from app.core.policy import SITE_NAME
from app.core.text import parse_email
from app.donations import donor_history
from app.emails.signed_links import Link
from app.pages.branding import shades_for, site_picture
from app.payments.models import Booking, Charge, Payer
from app.payments.queries import charges_of
from app.receipts.pdf import render_pdf
from app.receipts.receipt import Receipt
from app.web.access import public
from app.web.forms import Form, Typed
from app.web.http import page_start, see_other
from app.web.language import language
from app.web.public.payment import payment_or_404
from app.web.signed_links import gone, opened
from app.web.template_helpers import policy
from app.web.throttle import throttle_link_to

bp = Blueprint("receipts", __name__)


class EmailForm(Form):
    email = Typed(_l("Email"), parse_email)


@bp.route("/receipts", methods=["GET", "POST"])
@public
def ask() -> ResponseReturnValue:
    form = EmailForm()
    if form.validate_on_submit():
        throttle_link_to(form.email.data)
        donor_history.ask_for_link(wiring.session(), form.email.data, language())
        wiring.session().commit()
        return see_other(url_for(".ask", sent=1))
    return form.render("public/find_receipts.html", sent="sent" in request.args)


@bp.get("/giving/<token>")
@public
def history(token: str) -> ResponseReturnValue:
    session = wiring.session()
    if not (
        email := session.get_one(Payer, opened(Link.DONOR_HISTORY, token).record.payer_id).email
    ):
        return gone()
    return render_template(
        "public/donor_history.html",
        receipts=page_of(session, donor_history.receipts_of(email), Charge.id, page_start()),
        pledges=donor_history.pledges_of(session, email),
    )


@bp.get("/receipts/<token>")
@public
def show(token: str) -> ResponseReturnValue:
    receipt = _receipt(opened(Link.RECEIPT, token).record.id)
    return render_template(
        "public/receipt.html",
        payment=receipt.payment,
        facts=receipt.facts(wiring.session(), naming_payer=True),
        reply=receipt.reply(wiring.session()),
        token=token,
    )


@bp.get("/receipts/<token>/pdf")
@public
def named_pdf(token: str) -> ResponseReturnValue:
    return _pdf(_receipt(opened(Link.RECEIPT, token).record.id), naming_payer=True)


@bp.get("/payments/<reference>/receipt.pdf")
@public
def pdf(reference: str) -> ResponseReturnValue:
    charges = charges_of(wiring.session(), payment_or_404(reference).id)
    credited = next((charge for charge in charges if charge.booking == Booking.CREDITED), None)
    return _pdf(_receipt((credited or abort(404)).id), naming_payer=False)


def _receipt(charge_id: int) -> Receipt:
    receipt = Receipt.of(wiring.session(), wiring.context(), charge_id)
    if not receipt.stands:
        abort(
            404,
            _("We had recorded it as paid, but the money never reached us. Its receipt is void."),
        )
    return receipt


def _pdf(receipt: Receipt, *, naming_payer: bool) -> Response:
    settings = wiring.context().settings
    issuer = f"{policy()[SITE_NAME]} · {settings.base_url}"
    footer = issuer if settings.live else _("Sandbox mode: no real money moves.")
    facts = receipt.facts(wiring.session(), naming_payer=naming_payer)
    drawn = render_pdf(
        _("Receipt"),
        facts,
        footer,
        tone=shades_for(policy()).tone,
        logo=site_picture(wiring.session(), policy(), "logo"),
        right_to_left=language() in RIGHT_TO_LEFT,
    )
    response = Response(drawn, mimetype="application/pdf")
    name = f"receipt-{receipt.payment.reference}.pdf"
    response.headers.set("Content-Disposition", "attachment", filename=name)
    return response
