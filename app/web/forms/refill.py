"""Writes drafts into a page that is already drawn, so that no view or template has to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from flask_babel import gettext as _

if TYPE_CHECKING:
    from bs4 import BeautifulSoup, Tag

# A hidden field is the page's own, unless it stands for something that the user chose.
TYPED = (
    "textarea, select, input[data-typed], input:not([type=hidden], [type=password], [type=file])"
)
FIXED = "input[type=hidden]:not([data-typed], [name=token], [name=csrf_token])"


class Draft(NamedTuple):
    action: str  # The path that it was to be posted to.
    values: dict[str, list[str]]
    owner_id: int | None  # Only this user's pages show it. With None, only public ones do.
    notice: str  # In English, as the language may yet change.
    is_aside: bool  # It was left when another form's button was pressed.


def refill(page: str, drafts: Sequence[Draft]) -> tuple[str, list[Draft]]:
    """Also gives the drafts that found their form."""
    from bs4 import BeautifulSoup
    from bs4.dammit import EntitySubstitution
    from bs4.formatter import HTMLFormatter

    class AsDrawn(HTMLFormatter):
        def attributes(self, tag: "Tag") -> Any:
            return tag.attrs.items()  # It would sort them.

    document, used = BeautifulSoup(page, "html.parser"), []
    forms = document.select("main form[method=post]")
    for draft in drafts:
        if form := next((each for each in forms if _is_for(each, draft)), None):
            used.append(draft)
            _fill(form, draft.values)
            _explain(document, form, draft)
    return document.decode(formatter=AsDrawn(EntitySubstitution.substitute_xml)), used


def _is_for(form: "Tag", draft: Draft) -> bool:
    """Forms may share an address and mean opposite things. So it must be one that could have sent
    just these values, with the same hidden fields and the same button."""
    addresses = (form["action"], *(each["formaction"] for each in form.select("[formaction]")))
    if draft.action not in (urlsplit(str(address)).path for address in addresses):
        return False
    fixed = form.select(FIXED)
    return all(each["name"] in draft.values for each in fixed) and all(
        _could_send(form, name, typed) for name, typed in draft.values.items()
    )


def _could_send(form: "Tag", name: str, typed: list[str]) -> bool:
    controls = [each for each in form.select("[name]") if each["name"] == name]
    offered = [each for control in controls for each in control.select("option") or [control]]
    is_closed = all(each.css.match(f"option, button, {FIXED}") for each in offered)
    return not is_closed or set(typed) <= {each.get("value", "") for each in offered}


def _fill(form: "Tag", values: dict[str, list[str]]) -> None:
    # With its first token, it is done only once even if an earlier try did get through.
    for token in form.select("[name=token]"):
        _set(token, values.get("token", []))
    for control in form.select(TYPED) if values else ():
        drawn = str(control)
        _set(control, values.get(str(control.get("name")), []))
        if str(control) != drawn:
            form["data-refilled"] = ""
            for folded in control.find_parents("details"):
                folded["open"] = ""


def _explain(document: "BeautifulSoup", form: "Tag", draft: Draft) -> None:
    def notice(words: str, **attributes: str) -> "Tag":
        return document.new_tag("p", attrs={"class": "notice wait", **attributes}, string=words)

    if draft.notice:
        urgent = notice(_(draft.notice), role="alert", tabindex="-1", autofocus="")
        document.select("main")[0].insert(0, urgent)
    if draft.is_aside and form.has_attr("data-refilled"):
        form.insert(0, notice(_("You had filled this in. It has not been sent.")))
    for upload in form.select("input[type=file]"):
        if name := "".join(draft.values.get(str(upload["name"]), ())):
            form.insert(0, notice(_("Choose the file %(name)s again.", name=name)))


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
