"""Writes drafts into a page that is already drawn, so that no view or template has to."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from bs4 import Tag

# A hidden field is the page's own, unless it stands for something that the user chose.
TYPED = (
    "textarea, select, input[data-typed], input:not([type=hidden], [type=password], [type=file])"
)
FIXED = "input[type=hidden]:not([data-typed], [name=token], [name=csrf_token])"


class Draft(NamedTuple):
    action: str  # The path that its form posts to.
    values: dict[str, list[str]]
    owner_id: int | None  # Only this user's pages show it. With None, only public ones do.
    notice: str  # In English, as the language may yet change.


def refill(
    page: str, drafts: Sequence[Draft], translate: Callable[[str], str]
) -> tuple[str, list[Draft]]:
    """Also gives the drafts that found their form."""
    from bs4 import BeautifulSoup
    from bs4.dammit import EntitySubstitution
    from bs4.formatter import HTMLFormatter

    class AsDrawn(HTMLFormatter):
        def attributes(self, tag: "Tag") -> Any:
            return tag.attrs.items()  # It would sort them.

    document, used = BeautifulSoup(page, "html.parser"), []
    for draft in drafts:
        for form in document.select("main form[method=post]"):
            if _is_for(form, draft):
                used.append(draft)
                _fill(form, draft.values)
        if draft in used and draft.notice:
            attributes = {"class": "notice wait", "role": "alert", "tabindex": "-1"}
            notice = document.new_tag("p", attrs=attributes | {"autofocus": ""})
            notice.string = translate(draft.notice)
            document.select("main")[0].insert(0, notice)
    return document.decode(formatter=AsDrawn(EntitySubstitution.substitute_xml)), used


def _is_for(form: "Tag", draft: Draft) -> bool:
    """Forms with one address differ in their hidden fields, which name the record."""
    return urlsplit(str(form["action"])).path == draft.action and all(
        field["value"] in draft.values.get(str(field["name"]), ()) for field in form.select(FIXED)
    )


def _fill(form: "Tag", values: dict[str, list[str]]) -> None:
    for control in form.select(TYPED) if values else ():
        drawn = str(control)
        _set(control, values.get(str(control.get("name")), []))
        if str(control) != drawn:
            form["data-refilled"] = ""
            for folded in control.find_parents("details"):
                folded["open"] = ""


def _set(control: "Tag", typed: list[str]) -> None:
    if control.get("type") in ("checkbox", "radio"):
        if typed or control["type"] == "checkbox":
            _mark(control, "checked", control.get("value") in typed)
    elif not typed:
        return
    elif control.name == "select":
        for option in control.select("option"):
            _mark(option, "selected", option["value"] in typed)
    elif control.name == "textarea":
        control.string = typed[0]
    else:
        control["value"] = typed[0]


def _mark(tag: "Tag", attribute: str, is_set: bool) -> None:
    if is_set:
        tag[attribute] = ""
    else:
        del tag[attribute]
