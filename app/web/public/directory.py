"""The directory of creators, and its search."""

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.text import NAME_LENGTH_MAX
from app.pages import directory
from app.web.access import public
from app.web.forms import Form, Typed
from app.web.http import page_start
from app.web.template_helpers import policy, require_platform

bp = Blueprint("directory", __name__)


class SearchForm(Form):
    q = Typed(_l("Name or @handle"), required=False)


@bp.get("/creators")
@public
def show() -> ResponseReturnValue:
    require_platform()
    form, creators = SearchForm(request.args), None
    if form.validate():
        creators = directory.search(wiring.session(), policy(), form.q.data or "", page_start())
    return form.render("public/directory.html", creators=creators, length_max=NAME_LENGTH_MAX)
