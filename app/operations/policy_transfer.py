"""Carries policy and branding from one site to another, as from a sandbox to the live site."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from sqlalchemy.orm import Session

from app.core.db.base import begin_snapshot
from app.core.errors import UserError
from app.core.policy import SITE_KIND, PolicyKey, load_policy, store_policy, stored_values
from app.operations.policy_file import PolicyFile, naming
from app.pages.branding import SITE_PICTURES, set_site_picture, site_picture
from app.pages.pictures import fingerprint_of
from app.payments.fees import policy_keys


class Change(NamedTuple):
    """A value is None where the key is not set."""

    policy_key: PolicyKey[Any]
    before: str | None
    after: str | None


class Imported(NamedTuple):
    changes: Sequence[Change]
    pictures: Sequence[str]  # The kinds that changed.
    skipped: bool  # Whether the file had a `site_kind`.


def key_named(typed: str) -> PolicyKey[Any]:
    known = {name.lower(): policy_key for name, policy_key in policy_keys().items()}
    if policy_key := known.get(typed.lower()):
        return policy_key
    near = known[get_close_matches(typed.lower()[:100], known, n=1, cutoff=0)[0]].key
    raise UserError(
        "There is no policy key %(key)s. The closest is %(near)s.", key=typed, near=near
    )


def export_policy(session: Session) -> PolicyFile:
    """What is stored, which on a site of one creator is not all in force."""
    begin_snapshot(session)
    stored, policy = stored_values(session), load_policy(session)
    found = {kind: site_picture(session, policy, kind) for kind in SITE_PICTURES}
    return PolicyFile(
        {each.key: stored[each.key] for each in _carried() if each.key in stored},
        {kind: content for kind, content in found.items() if content},
    )


def import_policy(session: Session, file: PolicyFile) -> Imported:
    """A key that the file lacks is reset. Setting it to its default would not do, since a
    gateway's fee of 0 is believed only if it is set."""
    given = {key_named(name).key: typed for name, typed in file.values.items()}
    stored, changes = stored_values(session), []
    for each in _carried():
        with naming(each.key):
            value = each.understand(given[each.key]) if each.key in given else None
        if value != stored.get(each.key):
            changes.append(Change(each, stored.get(each.key), value))
    store_policy(
        session,
        {each.key: value for each, _, value in changes if value is not None},
        resets=[each for each, _, value in changes if value is None],
    )
    pictures = [
        kind
        for kind, each in SITE_PICTURES.items()
        if (fingerprint_of(file.pictures.get(kind)) or "") != stored.get(each.key, "")
    ]
    for kind in pictures:
        set_site_picture(session, kind, file.pictures.get(kind))
    return Imported(changes, pictures, skipped=SITE_KIND.key in given)


def _carried() -> list[PolicyKey[Any]]:
    """A change of `site_kind` moves money, so it is only ever made by name."""
    return [each for each in policy_keys().values() if each is not SITE_KIND]
