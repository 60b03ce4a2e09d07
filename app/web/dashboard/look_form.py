"""The page editor's one form."""

from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Self

from flask import request
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.errors import UserError
from app.core.money import plain_amount
from app.core.text import parse_text
from app.core.typed_amounts import parse_amount
from app.pages import amounts, edit, pictures
from app.pages.branding import SITE_ACCENT, accent_of
from app.pages.links import parse_links
from app.pages.look import Look
from app.web.access import my_creator
from app.web.forms import Checkbox, Choice, Form, Hidden, Typed
from app.web.template_helpers import policy
from app.web.throttle import throttle_picture

AMOUNT_FIELDS = ("amount_1", "amount_2", "amount_3")


def parse_suggested(typed: str) -> int:
    """An amount that the creator's own donation form would take."""
    currency = my_creator().currency
    amount_minor = parse_amount(typed, currency)
    amounts.require_accepted(policy(), wiring.context(), currency, amount_minor)
    return amount_minor


def prepared(kind: str, upload: IO[bytes]) -> bytes:
    throttle_picture(my_creator().id)  # It commits, so no transaction waits on the picture.
    return pictures.prepare(kind, upload)


class LookForm(Form):
    """A browser cannot be made to choose a file again. So a picture is stashed as soon as it
    arrives, and `chosen_avatar` or `chosen_cover` names it until it is saved."""

    avatar = Typed(_l("Your picture"), str, required=False)
    chosen_avatar = Hidden()
    remove_avatar = Checkbox(_l("Remove my picture"))
    cover = Typed(_l("Cover"), str, required=False)
    chosen_cover = Hidden()
    remove_cover = Checkbox(_l("Remove the cover"))
    name = Typed(_l("Your name, as supporters know it"))
    bio = Typed(_l("About you"), edit.parse_bio, required=False)
    links = Typed(_l("Links"), parse_links, required=False)
    accent = Choice(_l("Colour"), [SITE_ACCENT, *edit.ACCENTS], required=False)
    amount_1 = Typed(_l("Small"), parse_suggested, required=False)
    amount_2 = Typed(_l("Usual"), parse_suggested, required=False)
    amount_3 = Typed(_l("Large"), parse_suggested, required=False)
    thanks = Typed(_l("Thank-you message"), parse_text, required=False)
    hide_wall = Checkbox(_l("Do not show supporters on my page"))
    listed = Checkbox(_l("List my page in this site's directory"))
    listed_offered = Hidden()

    @classmethod
    def showing(cls, look: Look) -> Self:
        form, currency = cls(formdata=None), my_creator().currency
        form.fill(name=look.name, bio=look.bio, links=look.links, thanks=look.thanks)
        typed = (each and plain_amount(each, currency) for each in look.amounts)
        form.fill(accent=look.accent, **dict(zip(AMOUNT_FIELDS, typed, strict=True)))
        form.hide_wall.data = look.hide_wall
        form.avatar.errors, form.cover.errors = [], []  # Only `validate` makes them lists.
        return form

    def take_pictures(self) -> dict[str, bytes | None]:
        """Those that would change, with None for one to remove. Commits."""
        changes: dict[str, bytes | None] = {}
        for kind in pictures.SIZES:
            with self.refusals(kind):
                self._stash_upload(kind)
            if self[f"remove_{kind}"].data:
                changes[kind] = None
            elif self[f"chosen_{kind}"].data:
                with self.refusals(kind):
                    changes[kind] = self._chosen(kind)
        return changes

    def look(self, saved: Look, new_pictures: Mapping[str, bytes | None]) -> Look:
        """Without what was refused, so that the rest can be previewed."""
        look = replace(
            saved,
            name=self.name.data or saved.name,
            bio=self.bio.data,
            links=self.links.data or None,
            accent=self._own_accent(saved),
            amounts=tuple(self[name].data or amounts.EMPTY for name in AMOUNT_FIELDS),
            thanks=self.thanks.data,
            hide_wall=self.hide_wall.data,
            listed=self.listed.data if self._answers_listed() else saved.listed,
        )
        named = {kind: pictures.fingerprint_of(new) for kind, new in new_pictures.items()}
        return replace(
            look, avatar=named.get("avatar", saved.avatar), cover=named.get("cover", saved.cover)
        )

    def _own_accent(self, saved: Look) -> str | None:
        """To leave the swatch where it was is no choice, so the page goes on following the site."""
        chosen: str | None = self.accent.data
        is_untouched = not saved.accent and chosen == accent_of(policy())
        return None if is_untouched or chosen == SITE_ACCENT else chosen

    def _answers_listed(self) -> bool:
        """A box that is not ticked sends nothing, and neither does a script that has never heard
        of it. So the editor says that it offered the box."""
        return not policy().is_solo and bool(self.listed.raw_data or self.listed_offered.data)

    def _stash_upload(self, kind: str) -> None:
        if not (upload := request.files.get(kind)):
            return
        try:
            content = prepared(kind, upload.stream)
        except pictures.TooLarge:
            self.refused_status = 413
            raise
        session, chosen = wiring.session(), self[f"chosen_{kind}"]
        pictures.stash_picture(session, wiring.context().vault, my_creator().id, kind, content)
        session.commit()
        chosen.typed = chosen.data = pictures.fingerprint_of(content)
        self[f"remove_{kind}"].data = False

    def _chosen(self, kind: str) -> bytes:
        session, vault, chosen = wiring.session(), wiring.context().vault, self[f"chosen_{kind}"]
        if content := pictures.find_picture(session, vault, my_creator().id, kind, chosen.data):
            return content
        chosen.typed = ""
        raise UserError(
            "The picture that you chose was kept for an hour, and that has run out. "
            "Choose it again."
        )
