"""Finds which table and column holds what, by name, type and foreign key."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import types

from app.core.errors import UserError
from app.importer.known_names import (
    BYSTANDER,
    FIELDS,
    MINOR_UNIT,
    MONEY_KINDS,
    MONEY_TAKEN,
    PAYEE,
    PAYER_LINKS,
    SET_ASIDE,
    TABLES,
    KnownColumn,
    currency_suffix,
    plain,
    ranks,
)
from app.importer.mapping import ImportMapping, TableMapping
from app.importer.old_database import OldDatabase, OldTable
from app.importer.report import ImportReport, Unclear, entry, quoted

TIMES = (types.Date, types.DateTime)
CANNOT_HOLD = {
    "text": (types.Boolean, *TIMES),
    "amount": (types.Boolean, types.Uuid, types.JSON, *TIMES),
    "time": (types.Boolean, types.Uuid, types.JSON, types.Time),
    "word": (types.Uuid, types.JSON, *TIMES),
}
ROW_ANSWERS = {"users": {"merge"}, "admins": {"merge"}, "payments": {"distinct"}}


@dataclass(frozen=True)
class TableLayout:
    kind: str
    table: OldTable
    columns: dict[str, str]  # By field.
    choices: TableMapping

    def in_minor_units(self, field: str) -> bool:
        if unit := self.choices.units.get(field):
            return unit == "minor"
        return bool(MINOR_UNIT.search(plain(self.columns.get(field, ""))))

    def named_currency(self) -> str | None:
        """As in `amount_bdt`."""
        column = self.columns.get("amount") or self.columns.get("balance", "")
        found = currency_suffix().search(plain(column))
        return found["code"].upper() if found else None

    def unused(self) -> list[str]:
        ignored = set(map(plain, self.choices.ignore))
        spare = [name for name in self.table.types if name not in self.columns.values()]
        return [name for name in spare if plain(name) not in ignored]

    def warning_signs(self) -> list[str]:
        return [name for name in self.unused() if SET_ASIDE.fullmatch(plain(name))]


def detect(
    source: OldDatabase, choices: ImportMapping, report: ImportReport
) -> dict[str, TableLayout]:
    names = source.names()
    if {"ledger_entries", "ledger_postings", "payers"} <= set(names):
        raise UserError("That is a Tipjar database. Move it with `tipjar backup` and `restore`.")
    chosen: dict[str, TableMapping | None] = {kind: getattr(choices, kind) for kind in TABLES}
    claimed = {plain(each.table) for each in chosen.values() if each and each.table}
    claimed |= set(map(plain, choices.ignore_tables))
    free = [name for name in names if plain(name) not in claimed]
    layouts: dict[str, TableLayout] = {}
    for kind, own in chosen.items():
        with report.asking():
            users = layouts.get("users")
            if own and (table := _table(source, kind, own, names if own.table else free, users)):
                layouts[kind] = _layout(kind, table, own, users, report)
                report.mapping += _described(layouts[kind])
    if (users := layouts.get("users")) and not {"email", "logins"} & {*users.columns, *layouts}:
        report.ask(
            f"{quoted(users.table.name)} has no column for email.",
            entry("users", "columns", "email", "COLUMN"),
            entry("logins", "table", "TABLE WITH THE EMAILS"),
        )
    read = {layout.table.name for layout in layouts.values()}
    if others := [name for name in names if name not in read]:
        report.mapping.append(f"Tables not read: {', '.join(map(quoted, others))}")
    if users and not report.problems:
        left_out = [name for kind in TABLES if not chosen[kind] for name in _tables(kind, free)]
        for name in (name for name in others if name in free and name not in left_out):
            _ask_if_it_holds_money(source.describe(name), layouts, report)
    return layouts


def _table(
    source: OldDatabase, kind: str, own: TableMapping, names: list[str], users: TableLayout | None
) -> OldTable | None:
    if own.table:
        if table := source.describe(_spelled(own.table, names) or own.table):
            return table
        raise Unclear(f"The map's table {quoted(own.table)} is not among {quoted(names)}.")
    if kind == "logins":  # Supabase keeps emails in `auth.users`, which profiles refer to.
        if not users or "email" in users.columns:
            return None
        link = users.table.links.get(users.columns.get("login") or users.columns.get("id", ""))
        return source.describe(link[0]) if link else None
    found = _tables(kind, names)
    if len(found) > 1:
        entries = (entry(kind, "table", name) for name in found)
        raise Unclear(f"More than one table could hold the {kind}.", *entries)
    if not found and kind == "users":
        raise Unclear(
            f"None of the tables {quoted(names)} is named like one of users.",
            entry(kind, "table", "TABLE"),
        )
    return source.describe(found[0]) if found else None


def _tables(kind: str, names: list[str]) -> list[str]:
    """Those named like this kind, or failing that with a prefix, as in `app_users`."""

    def stems(of: str) -> tuple[str, ...]:
        return tuple(name.removesuffix("s") for name in ranks(TABLES[of])[0])

    bare = {name: plain(name).removesuffix("s") for name in names}
    others = tuple(stem for other in TABLES if other != kind for stem in stems(other))
    return [name for name in names if bare[name] in stems(kind)] or [
        name
        for name in names
        if bare[name].endswith(stems(kind))
        and not bare[name].endswith(others if kind == "users" else ())
    ]


def _ask_if_it_holds_money(
    table: OldTable | None, layouts: dict[str, TableLayout], report: ImportReport
) -> None:
    if not table:
        return
    fields, columns = FIELDS["donations"], list(table.types)
    owned = _named(table, fields["creator"], columns) or _keyed(table, "creator", layouts["users"])
    if owned and _named(table, fields["amount"], columns):
        missing = [kind for kind in MONEY_KINDS if kind not in layouts]
        report.ask(
            f"{quoted(table.name)} has amounts that belong to users. What are they?",
            *(entry(kind, "table", table.name) for kind in missing),
            entry("ignore_tables", [table.name]),
        )


def _layout(
    kind: str, table: OldTable, own: TableMapping, users: TableLayout | None, report: ImportReport
) -> TableLayout:
    fields, columns, offered = FIELDS[kind], _chosen_columns(kind, table, own), set()
    ignored = set(map(plain, own.ignore))
    for name, field in fields.items():
        if name in columns or (name in own.columns and not field.required):
            continue
        spare = [c for c in table.types if c not in columns.values() and plain(c) not in ignored]
        found = _named(table, field, spare) or _keyed(table, name, users)
        if name == "donor":
            found = (found or _linked_payers(kind, table, spare, users))[:1]
        elif (kind, name) == ("subscriptions", "creator"):
            found = _payees(table, found, spare) or found
        offered.update(found)
        if len(found) == 1:
            columns[name] = found[0]
        elif found or field.required:
            report.ask(
                f"{quoted(table.name)} has {'more than one' if found else 'no'} column for {name}.",
                *(entry(kind, "columns", name, column) for column in found or ["COLUMN"]),
            )
    layout = TableLayout(kind, table, columns, own)
    parts = [name for name in fields if name.endswith("fee") or name in ("net", "refunded")]
    for column in layout.unused() if parts else ():
        amount = column not in offered and _can_hold(table, column, "amount")
        if amount and MONEY_TAKEN.search(plain(column)):
            report.ask(
                f"{quoted(table.name)} has a column {quoted(column)}. What money is that?",
                *(entry(kind, "columns", name, column) for name in parts if name not in columns),
                entry(kind, "ignore", [column]),
            )
    return layout


def _chosen_columns(kind: str, table: OldTable, own: TableMapping) -> dict[str, str]:
    fields = FIELDS[kind]
    answered = {name for row in own.rows.values() if isinstance(row, dict) for name in row}
    named = {*own.columns, *own.units, *(answered - ROW_ANSWERS.get(kind, set()))}
    if unknown := sorted(named - set(fields)):
        raise Unclear(f"The map names {quoted(unknown)}, but {kind} have {quoted(list(fields))}.")
    columns = {}
    for name, typed in own.columns.items():
        if typed and not (column := _spelled(typed, table.types)):
            raise Unclear(
                f"The map's column {quoted(typed)} is not among {quoted(list(table.types))}."
            )
        if typed and column:
            columns[name] = column
    return columns


def _named(table: OldTable, field: KnownColumn, spare: list[str]) -> list[str]:
    def stem(column: str) -> str:
        name = plain(column)
        return (
            currency_suffix().sub("", MINOR_UNIT.sub("", name)) if field.holds == "amount" else name
        )

    fitting = [column for column in spare if _can_hold(table, column, field.holds)]
    by_rank = ([c for c in fitting if stem(c) in rank] for rank in ranks(field.names))
    return next(filter(None, by_rank), [])


def _keyed(table: OldTable, name: str, users: TableLayout | None) -> list[str]:
    if name == "id" and len(table.primary_key) == 1:
        return table.primary_key
    if name in ("creator", "user") and users:
        return [c for c, (to, _) in table.links.items() if plain(to) == plain(users.table.name)]
    return []


def _linked_payers(
    kind: str, table: OldTable, spare: list[str], users: TableLayout | None
) -> list[str]:
    """In a subscription, any second user may be one, since the operator is then asked."""
    named = [c for c in spare if c in table.links and plain(c) in PAYER_LINKS]
    linked = _keyed(table, "user", users) if kind == "subscriptions" else []
    return named + [c for c in linked if c in spare and not BYSTANDER.search(plain(c))]


def _payees(table: OldTable, found: list[str], spare: list[str]) -> list[str]:
    """As `author_id` beside `user_id`."""
    may_be_payer = _named(table, FIELDS["subscriptions"]["donor"], found)
    return [column for column in spare if may_be_payer and PAYEE.fullmatch(plain(column))]


def owner_columns(table: OldTable, users: TableLayout) -> list[str]:
    """Those that may say which user a row belongs to."""
    named = _named(table, FIELDS["donations"]["creator"], list(table.types))
    return named or [c for c in _keyed(table, "creator", users) if not BYSTANDER.search(plain(c))]


def donor_columns(table: OldTable, users: TableLayout) -> dict[str, str]:
    """By field, in a table that donors' ids refer to."""
    own, given = FIELDS["users"], FIELDS["subscriptions"]
    fields = {"anonymous": given["anonymous"]}
    columns = {n: c for n, c in users.columns.items() if n in ("id", "name", "handle", "email")}
    if table.name != users.table.name:
        columns = {}
        fields |= {name: own[name] for name in ("name", "handle", "email")}
        fields |= {name: given[name] for name in ("donor_name", "donor_email")}
    if plain(columns.get("name", "")) == "firstname" or not columns:
        fields["last_name"] = KnownColumn("last_name surname")
    for name, field in fields.items():
        if found := _named(table, field, list(table.types)):
            columns.setdefault(name.removeprefix("donor_"), found[0])
    return columns


def _can_hold(table: OldTable, column: str, holds: str) -> bool:
    return not isinstance(table.types[column], CANNOT_HOLD[holds])


def _spelled(typed: str, names: Collection[str]) -> str | None:
    if typed in names:
        return typed
    return next((name for name in names if name.casefold() == typed.casefold()), None)


def _described(layout: TableLayout) -> list[str]:
    lines = [f"{layout.kind} from {quoted(layout.table.name)}"]
    for name, column in layout.columns.items():
        unit = "minor" if layout.in_minor_units(name) else "major"
        is_amount = FIELDS[layout.kind][name].holds == "amount"
        lines.append(f"  {name:13} {quoted(column)}{f' in {unit} units' if is_amount else ''}")
    if spare := [name for name in layout.table.types if name not in layout.columns.values()]:
        lines.append(f"  {'not imported':13} {', '.join(map(quoted, spare))}")
    return lines
