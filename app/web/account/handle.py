"""Where a creator changes their handle."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import handles
from app.accounts.registration import parse_handle
from app.pages import listing
from app.web.access import my_creator
from app.web.forms import Typed
from app.web.http import see_other
from app.web.reauth import PasswordForm

bp = Blueprint("handle", __name__, url_prefix="/handle")


class ChangeHandleForm(PasswordForm):
    handle = Typed(_l("New handle"), parse_handle)


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator, form = wiring.session(), my_creator(), ChangeHandleForm()
    if form.validate_on_submit():
        with form.refusals():
            form.prove()
            old = handles.change_handle(session, creator, form.handle.data)
            listing.follow_handle(session, creator)
            session.commit()
            flash(
                _(
                    "Your page is now @%(new)s. Links to @%(old)s still lead to it.",
                    new=creator.handle,
                    old=old,
                )
            )
            return see_other(url_for("account.settings.show"))
    return form.render(
        "account/handle.html",
        creator=creator,
        old_handles=handles.old_handles_of(session, creator.id),
        most=handles.OLD_HANDLES_MAX,
    )
