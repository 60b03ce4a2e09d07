"""The CSV exports."""

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core.days import DateRange
from app.reports.exports import EXPORTS, export_lines
from app.web.access import me
from app.web.forms import Choice, DateRangeForm
from app.web.http import csv_download

bp = Blueprint("exports", __name__, url_prefix="/exports")


class ExportForm(DateRangeForm):
    kind = Choice(_l("What"), list(EXPORTS))


@bp.get("")
def show() -> ResponseReturnValue:
    form = ExportForm(request.args)
    if request.args and form.validate():
        with form.refusals():
            kind = form.kind.data
            days = DateRange() if EXPORTS[kind].dated_by is None else form.days()
            record_action(wiring.session(), me(), "export.download", kind)
            wiring.session().commit()
            return csv_download(kind, export_lines(wiring.session(), kind, days))
    return form.render("admin/exports.html")
