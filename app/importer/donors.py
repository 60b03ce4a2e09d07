"""Who paid a row: the donor whom its id names, and whether a subscription is a fan's."""

from collections.abc import Mapping
from typing import Any

from app.importer.detection import TableLayout, donor_columns, owner_columns
from app.importer.known_names import (
    CREATORS_ONLY,
    FIELDS,
    GATEWAYS_OWN,
    PAYER_LINKS,
    PURPOSES,
    YES_OR_NO,
    plain,
    ranks,
)
from app.importer.old_database import OldDatabase, OldTable
from app.importer.old_rows import OldRow, as_id, is_blank
from app.importer.old_site import OldCreator
from app.importer.people import user_column
from app.importer.report import ImportReport, Unclear, entry, quoted


def name_donors(
    source: OldDatabase, layout: TableLayout, users: TableLayout, rows: Mapping[str, list[OldRow]]
) -> None:
    """Fills in what a row lacks from its donor's own record."""
    if not (home := _home(source, layout, users)):
        return
    table, key = home
    columns = donor_columns(table, users)
    is_users = table.name == users.table.name
    skipped = {user.id for user in rows["users"] if user.skipped}
    records: dict[str, Mapping[str, Any]] = {}
    for stored in source.rows(table, {key, *columns.values()}, key):
        record = {name: stored[c] for name, c in columns.items() if not is_blank(stored[c])}
        if not (is_users and as_id(record.get("id")) in skipped):
            records[as_id(stored[key])] = record
    for row in rows[layout.kind]:
        if record := dict(records.get(row.link("donor") or "", {})):
            donor = OldRow(users, row.choices, as_id(record.get("id")), record, set())
            row.donor_user_id = donor.id if is_users else None
            name, surname = donor.line("name") or "", donor.line("last_name") or ""
            full_name = name if name.endswith(surname) else f"{name} {surname}".strip()
            if name := full_name or donor.line("handle") or "":
                row.values.setdefault("donor_name", name)
            if email := donor.line("email"):
                row.values.setdefault("donor_email", email)
            if YES_OR_NO.get(plain(record.get("anonymous", "no"))) != "no":
                row.values["anonymous"] = True


def _home(
    source: OldDatabase, layout: TableLayout, users: TableLayout
) -> tuple[OldTable, str] | None:
    """The table of the donors, and its column that this table's rows refer to."""
    column = layout.columns["donor"]
    name, key = _target(source, layout.table, column)
    if not name and plain(users.table.name).endswith(CREATORS_ONLY):
        return None
    # Profiles and donations may both refer to a table of logins.
    logins = [users.table.links.get(users.columns.get(own, "")) for own in ("login", "id")]
    if not name or plain(name) == plain(users.table.name) or (name, key) in logins:
        return users.table, user_column(layout, users, "donor")
    return _keyed_table(source, name, key)


def _target(source: OldDatabase, table: OldTable, column: str) -> tuple[str, str]:
    """The names of the table and the column that it refers to, as far as they are known."""
    stem = plain(column).removesuffix("id")  # As in `fan_id` and `fans`.
    named = (each for each in source.names() if plain(each).removesuffix("s") == stem)
    return table.links.get(column) or (next(named, ""), "")


def _keyed_table(source: OldDatabase, name: str, key: str) -> tuple[OldTable, str] | None:
    if not name or not (table := source.describe(name)):
        return None
    keys = [c for c in table.types if plain(c) == plain(key or "id")] or table.primary_key
    return (table, keys[0]) if len(keys) == 1 else None


def ask_about_tiers(
    source: OldDatabase,
    layouts: Mapping[str, TableLayout],
    users: list[OldRow],
    report: ImportReport,
) -> None:
    """A subscription may name only its fan, and a tier or a page that belongs to the creator."""
    layout, read = layouts["subscriptions"], {each.table.name for each in layouts.values()}
    user = layout.columns["creator"]
    if "donor" in layout.columns or plain(user) in ranks(FIELDS[layout.kind]["creator"].names)[0]:
        return
    ids = {as_id(row.stored[user_column(layout, layouts["users"])]) for row in users}
    for column in layout.unused():
        name, key = _target(source, layout.table, column)
        if name in read or not (home := _keyed_table(source, name, key)):
            continue
        tiers, key = home
        for owner in owner_columns(tiers, layouts["users"])[:1]:
            owners = {as_id(r[key]): as_id(r[owner]) for r in source.rows(tiers, {key, owner}, key)}
            rows = source.rows(layout.table, {user, column}, user)
            pairs = ((as_id(r[user]), owners.get(as_id(r[column]))) for r in rows)
            if any(payee in ids and payee != payer for payer, payee in pairs):
                report.ask(
                    f"{quoted(layout.table.name)} names both a payer, in {quoted(user)}, and a "
                    f"creator, through {quoted(column)}. Whose money is it?\n"
                    "    If fans paid their creators, make a view of it with the creator's id as "
                    '"creator_id", and take the first entry.\n'
                    "    Take the second if it is the platform's income.",
                    entry(
                        {"subscriptions": {"table": "VIEW"}, "ignore_tables": [layout.table.name]}
                    ),
                    entry("subscriptions", "ignore", [column]),
                )


def purpose_of_subscription(row: OldRow, creator: OldCreator) -> str:
    """Here a subscription is what a creator pays the operator. Elsewhere it is often what a fan
    pays a creator, and only the operator can say."""
    if not (field := _other_payer(row, creator)):
        return "subscription"
    try:
        return row.meaning("purpose", PURPOSES)
    except Unclear:
        raise _whose_money(row.layout, field) from None


def _other_payer(row: OldRow, creator: OldCreator) -> str | None:
    """The field that names a payer who is not the creator."""
    email, name = (row.line("donor_email") or "").lower(), row.line("donor_name")
    if row.donor_user_id:
        return None if row.donor_user_id == creator.row.id else "donor"
    if email == creator.email:
        return None
    column = row.layout.columns.get("donor", "")
    if row.link("donor") and (plain(column) != GATEWAYS_OWN or column in row.layout.table.links):
        return "donor"
    if email:
        return "donor_email"
    own_names = (plain(creator.name), plain(creator.row.line("handle")))
    return "donor_name" if name and plain(name) not in own_names else None


def _whose_money(layout: TableLayout, field: str) -> Unclear:
    payer = layout.columns.get(field) or layout.columns.get("donor", field)
    creator, kind = layout.columns["creator"], layout.kind
    question = [
        f"{quoted(layout.table.name)} names both a payer, in {quoted(payer)}, and a creator, in "
        f"{quoted(creator)}. Whose money is it?",
        'Answer "donation" if fans paid their creators, who are then credited.',
        "Answer \"subscription\" if it paid for creators' pages, and is the platform's income.",
        'Answer "skip" to leave these rows out.',
    ]
    answers = [entry(kind, "purposes", "", to) for to in ("donation", "subscription", "skip")]
    known = PAYER_LINKS.union(*ranks(FIELDS[kind]["donor"].names))
    if field == "donor" and plain(payer) not in known:
        question.append(f"Take the last entry if {quoted(creator)} is a fan of {quoted(payer)}.")
        swapped = {"creator": payer, "donor": creator}
        answers.append(entry(kind, {"columns": swapped, "purposes": {"": "donation"}}))
    return Unclear("\n    ".join(question), *answers)
