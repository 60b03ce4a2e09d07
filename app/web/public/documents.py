"""The operator's terms and policies, and pages of their own."""

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.markdown import render_markdown
from app.core.policy import changes_of
from app.pages.documents import documents
from app.web.access import public
from app.web.template_helpers import policy

bp = Blueprint("documents", __name__)


@bp.get("/<any(terms, privacy, refunds):name>")
@bp.get("/pages/<name>")
@public
def show(name: str) -> ResponseReturnValue:
    by_path = {each.path: each for each in documents(policy())}
    document = by_path.get(request.path.lower()) or abort(404)
    (latest,) = changes_of(wiring.session(), document.text, most=1)
    text = render_markdown(latest.value, headings=True)
    return render_template(
        "public/document.html", document=document, text=text, at=latest.created_at
    )
