"""Writes drafts into a page that is already drawn, so that no view or template has to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from flask_babel import gettext as _

from app.core.i18n import translatable
from app.web.forms.tokens import Values

if TYPE_CHECKING:
    from bs4 import BeautifulSoup, Tag

# A hidden field is the page's own, unless it stands for something that the user chose.
TYPED = (
    "textarea, select, input[data-typed], input:not([type=hidden], [type=password], [type=file])"
)
FIXED = "input[type=hidden]:not([data-typed], [name=token], [name=csrf_token])"
LEFT_ASIDE = translatable("You had filled this in. It has not been sent.")


class Draft(NamedTuple):
    action: str  # The path that it was to be posted to.
    values: Values
    owner_id: int | None  # Only this user's pages show it. With None, only public ones do.
    notice: str  # In English, as the language may yet change.

    @property
    def is_aside(self) -> bool:
        """Another form's button was pressed, so the outcome of that one has the focus."""
        return self.notice == LEFT_ASIDE


def refill(page: str, drafts: Sequence[Draft], ending: Sequence[Draft]) -> tuple[str, list[Draft]]:
    """Also gives the drafts that it used: those that found their form, and those in `ending`."""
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
        elif draft in ending:
            used.append(draft)
            gone = _("The form that you had filled in is no longer offered here.")
            notice = _notice(document, gone if draft.values else _(draft.notice), draft)
            document.select("main")[0].insert(0, notice)
    return document.decode(formatter=AsDrawn(EntitySubstitution.substitute_xml)), used


def _is_for(form: "Tag", draft: Draft) -> bool:
    """Forms may share an address and mean opposite things. So it must be one that could have sent
    just these values, with the same hidden fields and the same button."""
    addresses = (form["action"], *(each["formaction"] for each in form.select("[formaction]")))
    paths = {urlsplit(str(address)).path for address in addresses}
    if not draft.values or draft.action not in paths:
        return False
    fixed = form.select(FIXED)
    return all(each["name"] in draft.values for each in fixed) and all(
        _could_send(form, name, typed) for name, typed in draft.values.items()
    )


def _could_send(form: "Tag", name: str, typed: list[str]) -> bool:
    controls = [each for each in form.select("[name]") if each["name"] == name]
    offered = [each for control in controls for each in control.select("option") or [control]]
    is_closed = all(each.css.match(f"option, button, [type=radio], {FIXED}") for each in offered)
    return not is_closed or set(typed) <= {each.get("value", "") for each in offered}


def _fill(form: "Tag", values: Values) -> None:
    # With its first token, money moves once even if a process died just after moving it.
    for token in form.select("[name=token]"):
        _set(token, values.get("token", []))
    for control in form.select(TYPED):
        drawn = str(control)
        _set(control, values.get(str(control.get("name")), []))
        if str(control) != drawn:
            form["data-refilled"] = ""
            for folded in control.find_parents("details"):
                folded["open"] = ""


def _explain(document: "BeautifulSoup", form: "Tag", draft: Draft) -> None:
    for upload in form.select("input[type=file]"):
        if name := "".join(draft.values.get(str(upload["name"]), ())):
            words = _("Choose the file %(name)s again.", name=name)
            form.insert(0, _notice(document, words, draft))
    if draft.notice:
        # A form that is only a button has no room for it.
        place = form if form.select(TYPED) else document.select("main")[0]
        place.insert(0, _notice(document, _(draft.notice), draft))
        for folded in place.find_parents("details"):
            folded["open"] = ""


def _notice(document: "BeautifulSoup", words: str, draft: Draft) -> "Tag":
    focus = {} if draft.is_aside else {"role": "alert", "tabindex": "-1", "autofocus": ""}
    return document.new_tag("p", attrs={"class": "notice wait", **focus}, string=words)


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
