"""Reads the old site's creators and admins."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from app.core import clock
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.text import NAME_LENGTH_MAX, parse_email
from app.importer.detection import TableLayout
from app.importer.known_names import MONEY_KINDS, ROLES, SUBSCRIBED, plain
from app.importer.old_rows import OldRow, as_id
from app.importer.old_site import OldAdmin, OldCreator
from app.importer.report import ImportReport, Unclear, entry, quoted


def user_column(layout: TableLayout, users: TableLayout, field: str = "creator") -> str:
    """The column of the users' table that this table's rows refer to."""
    own = layout.columns.get(field) or layout.columns.get("user", "")
    table, column = layout.table.links.get(own, ("", ""))
    if plain(table) == plain(users.table.name):
        return next(name for name in users.table.types if plain(name) == plain(column))
    login = users.columns.get("login", "")
    same_target = table and users.table.links.get(login) == (table, column)
    return login if same_target else users.columns["id"]


class People:
    def __init__(self, rows: Mapping[str, Sequence[OldRow]], report: ImportReport) -> None:
        self.rows, self.report = rows, report
        self._emails = {row.id: row for row in rows["logins"]}
        self._users: dict[str, dict[str, OldRow]] = {}
        self._currencies: dict[OldRow, set[str]] = defaultdict(set)
        self.found: dict[OldRow, OldCreator] = {}
        for row in (row for kind in MONEY_KINDS for row in rows[kind] if not row.skipped):
            if user := self._user_of(row, "creator"):
                self._currencies[user].update(filter(None, [row.currency()]))
        for row in rows["users"]:
            is_donor = ROLES.get(plain(row.line("role"))) == "donor" and row not in self._currencies
            if not row.skipped and not is_donor:
                with report.asking():
                    self.found[row] = self._person(row)

    def owner_of(self, row: OldRow) -> OldCreator | None:
        """None if the row's creator is left out, and so the row is too."""
        if not (user := self._user_of(row, "creator")):
            problem = f"its creator {quoted(row.link('creator'))} is not among the users."
            raise row.unclear(problem, row.answer("creator", "ID"))
        person = self.found.get(user)
        if person and row.currency() not in (None, person.currency):
            raise row.unclear(
                f"it is in {quoted(row.currency())}, but its creator is paid in {person.currency}, "
                "and nothing is converted."
            )
        return person

    def admins(self) -> Iterator[OldAdmin]:
        for row, person in self.found.items():
            if ROLES.get(plain(row.line("role"))) == "admin":
                yield OldAdmin(row, person.email, person.created_at)
        for row in self.rows["admins"]:
            with self.report.asking():
                if row.skipped or row.flag("active") is False:
                    continue
                if ROLES.get(plain(role := row.line("role") or "admin")) != "admin":
                    problem = f"its role is {quoted(role)}, and here every admin may do everything."
                    raise row.unclear(problem, row.answer("role", "admin"))
                if user := self._user_of(row, "user"):
                    row.fill_from(user, "email")
                yield OldAdmin(row, self._email(row), row.time("created_at") or clock.now())

    def _user_of(self, row: OldRow, field: str) -> OldRow | None:
        users = self.rows["users"]
        if users and row.kind not in self._users:
            column = user_column(row.layout, users[0].layout)
            self._users[row.kind] = {as_id(user.stored[column]): user for user in users}
        return self._users.get(row.kind, {}).get(row.link(field) or "")

    def _person(self, row: OldRow) -> OldCreator:
        email, currency = self._email(row), self._currency(row)
        return OldCreator(
            row=row,
            email=email,
            name=(row.line("name") or row.line("handle") or "")[:NAME_LENGTH_MAX],
            handle="",
            currency=currency,
            created_at=row.time("created_at") or clock.now(),
            stored_balance_minor=row.amount("balance", currency, signed=True),
            subscribed=row.flag("subscribed", SUBSCRIBED),
            paid_until=row.time("paid_until"),
        )

    def _email(self, row: OldRow) -> str:
        own_login = (row.link("login") or row.id) if row.kind == "users" else row.link("user")
        if login := self._emails.get(own_login or ""):
            row.fill_from(login, "email")
        try:
            return parse_email(row.line("email") or "")
        except UserError:
            problem = f"{quoted(row.line('email') or '')} is not an email, and a login needs one."
            raise row.unclear(problem, row.answer("email", "EMAIL")) from None

    def _currency(self, row: OldRow) -> str:
        used = {own} if (own := row.currency()) else self._currencies.get(row)
        if not (used := used or set(filter(None, [row.choices.currency])) or self._all_used()):
            raise Unclear(
                "Nothing says which currency the amounts are in. Give --currency.",
                entry("currency", " | ".join(CURRENCIES)),
            )
        if len(used) > 1 or not used <= CURRENCIES.keys():
            raise row.unclear(
                f"a creator has one currency that is offered here, not {quoted(sorted(used))}.",
                row.answer("currency", " | ".join(CURRENCIES)),
            )
        return min(used)

    def _all_used(self) -> set[str]:
        """For a creator with no history on a site that has only ever used one currency."""
        used = set[str]().union(*self._currencies.values())
        return used if len(used) == 1 else set()
