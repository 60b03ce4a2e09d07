"""Uploading a statement or an export, mapping its columns, and accepting its warnings."""

from flask import Blueprint, abort, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l
from sqlalchemy import func, select

from app import wiring
from app.bank_statements.rows import Columns
from app.bank_statements.size_limits import FILE_BYTES_MAX
from app.core import rate_limits
from app.core.currencies import CURRENCIES
from app.core.db.pagination import page_of
from app.core.errors import UserError
from app.core.text import parse_count
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.reconciliation.bank import lines, uploads
from app.reconciliation.bank.models import BankLine, SavedMapping, Upload
from app.web.access import me
from app.web.admin.actions import ReasonForm
from app.web.admin.in_use import in_use
from app.web.forms import Choice, Form, Typed
from app.web.http import ID, accepts_bytes, page_start, see_other
from app.web.throttle import throttle

bp = Blueprint("statements", __name__, url_prefix="/statements")

NAME_LENGTH_MAX = 80
ROWS_SHOWN_MAX = 50


class UploadForm(Form):
    file = Typed(_l("File"), required=False)
    currency = Choice(_l("Currency"), CURRENCIES)
    gateway = Choice(
        _l("It comes from"), [n for n in GATEWAYS if n not in MANUAL_GATEWAYS], required=False
    )


def _column(label: str, *, required: bool = False) -> Typed:
    return Typed(label, lambda typed: parse_count(typed, 0, 10_000), required=required)


class MappingForm(Form):
    date = _column(_l("Date"), required=True)
    description = _column(_l("Description"))
    amount = _column(_l("Amount, with its sign"))
    debit = _column(_l("Or money out"))
    credit = _column(_l("And money in"))
    reference = _column(_l("Reference"))
    day_first = Typed(_l("03/04/2027 means"), lambda typed: typed == "yes", required=False)


@bp.route("", methods=["GET", "POST"])
@accepts_bytes(FILE_BYTES_MAX + 10_000)
def index() -> ResponseReturnValue:
    session, form = wiring.session(), UploadForm()
    if form.validate_on_submit():
        with form.refusals("file"):
            if not (file := request.files.get("file")):
                raise UserError("Choose a file.")
            throttle((rate_limits.STATEMENTS, me().id))
            name = "".join(filter(str.isprintable, file.filename or ""))[:NAME_LENGTH_MAX]
            source = (form.currency.data, form.gateway.data)
            return _read(uploads.receive(session, me(), name, file.read(), *source))
    found = page_of(session, select(Upload), Upload.id, page_start())
    mappings = session.scalars(select(SavedMapping).order_by(SavedMapping.signature)).all()
    used = in_use()
    return form.render(
        "admin/statements.html",
        found=found,
        mappings=mappings,
        gateways=[name for name in form.gateway.options if name in used.switched_on],
        codes=sorted(used.currencies),
    )


@bp.route(f"/<{ID}:upload_id>", methods=["GET", "POST"])
def show(upload_id: int) -> ResponseReturnValue:
    upload, form = _upload(upload_id), MappingForm()
    if form.validate_on_submit():
        with form.refusals():
            uploads.try_mapping(wiring.session(), upload, Columns(**form.data))
            return _read(upload)
    return _page(upload, form)


@bp.post(f"/<{ID}:upload_id>/remove")
def remove(upload_id: int) -> ResponseReturnValue:
    upload, form = _upload(upload_id), _removal(upload_id)
    if form.validate():
        with form.refusals():
            removed = uploads.remove(wiring.session(), me(), upload, form.reason.data)
            wiring.session().commit()
            flash(f"The file is removed, and can be uploaded again. Lines removed: {removed}.")
            return see_other(url_for(".index"))
    return _page(upload, form)


@bp.post("/mappings/<signature>/remove")
def remove_mapping(signature: str) -> ResponseReturnValue:
    if not signature.isalnum():
        abort(404)
    uploads.remove_mapping(wiring.session(), me(), signature)
    wiring.session().commit()
    flash("The mapping is removed. Files that it has read keep their lines until you remove them.")
    return see_other(url_for(".index"))


@bp.post(f"/<{ID}:upload_id>/accept")
def accept(upload_id: int) -> ResponseReturnValue:
    upload = _upload(upload_id)
    uploads.accept(wiring.session(), me(), upload)
    return _read(upload)


@bp.post(f"/<{ID}:upload_id>/retry")
def retry(upload_id: int) -> ResponseReturnValue:
    upload = _upload(upload_id)
    uploads.try_again(wiring.session(), upload)
    return _read(upload)


def _upload(upload_id: int) -> Upload:
    return wiring.session().get(Upload, upload_id) or abort(404)


def _removal(upload_id: int, **options: object) -> ReasonForm:
    return ReasonForm(meta={"action": url_for(".remove", upload_id=upload_id)}, **options)


def _page(upload: Upload, form: Form) -> ResponseReturnValue:
    mapping = form if isinstance(form, MappingForm) else MappingForm(formdata=None)
    if not mapping.errors:
        for name, value in upload.draft.get("columns", {}).items():
            shown = {True: "yes", False: "no"}[value] if isinstance(value, bool) else value
            mapping[name].typed = "" if value is None else str(shown)
    repeats = select(func.count()).where(BankLine.upload_id == upload.id, BankLine.is_repeat)
    return form.render(
        "admin/statement.html",
        upload=upload,
        mapping=mapping,
        repeats=wiring.session().scalar(repeats),
        booked=wiring.session().scalars(lines.booked_from(upload).limit(ROWS_SHOWN_MAX)).all(),
        removable=uploads.is_removable(upload),
        removal=form if isinstance(form, ReasonForm) else _removal(upload.id, formdata=None),
    )


def _read(upload: Upload) -> ResponseReturnValue:
    wiring.session().commit()
    uploads.read_if_quick(wiring.session(), wiring.context(), upload)
    return see_other(url_for(".show", upload_id=upload.id))
