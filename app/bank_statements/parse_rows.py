"""A table's lines into rows. What one cell leaves open is decided once, from the whole file."""

from collections.abc import Iterator, Mapping

from app.bank_statements.amounts import Amount, currency_named, sign_of
from app.bank_statements.balance_labels import balance_kind
from app.bank_statements.cells import (
    EXPONENT_FORM,
    FileLine,
    first_reference,
    is_placeholder,
    quoted,
)
from app.bank_statements.dates import OrderUnknown, is_date, parse_date, shows_day_first
from app.bank_statements.fees import FeeRule, fee_rule
from app.bank_statements.find_table import Table
from app.bank_statements.layouts import MONEY_ROLES, PLAIN_NAMES
from app.bank_statements.line_kinds import LineKind
from app.bank_statements.rows import (
    Balance,
    BalanceKind,
    Columns,
    Doubt,
    Item,
    NewStatement,
    Progress,
    Row,
    like_a_balance,
    on_line,
    undated,
)
from app.bank_statements.statuses import is_marked_pending, unbooked_status
from app.bank_statements.table_amounts import NOTHING, TableAmounts
from app.core.errors import UserError

DATE_COLUMNS_MAX = 5  # Each is a pass over the file.


class RowReader:
    """Reads a bank's statement, or a gateway's export. An export's rows keep their gross amounts
    and their statuses, and add up to no balance."""

    def __init__(
        self, table: Table, mapping: Columns | None, currency: str | None, is_export: bool
    ) -> None:
        self.table, self.headers = table, (headers := table.headers)
        try:
            self.roles = roles = headers.roles(mapping)
        except UserError as cause:
            raise table.needs_mapping(table.header.number, cause) from None
        self.is_export = is_export or headers.layout.lists_payments
        if is_export and not headers.layout.lists_payments:
            roles.pop("fee", None)  # Nothing says which sign it has, or whether tax is in it.
        self.lines = table.transactions(roles)
        self.amounts = TableAmounts(self.lines, roles, currency)
        dates = (at for at, name in enumerate(headers.names) if name in PLAIN_NAMES["date"])
        self.dated_in = list(dict.fromkeys([roles["date"], *dates]))[:DATE_COLUMNS_MAX]
        self.day_first = self._day_first(mapping)
        self.described_in = [roles.get("description"), *headers.overflow(mapping)]

    def read(self, progress: Progress) -> Iterator[Item]:
        if self.is_export:
            items = self._items(FeeRule(), progress)
            return (item for item in items if not isinstance(item, Balance))
        fees = FeeRule()
        if "fee" in self.roles:
            is_net = "amount" in self.roles and self.headers.is_net(self.roles["amount"])
            fees = fee_rule(self.amounts.cells("fee"), is_net, self._items)
        return self._items(fees, progress)

    def _items(self, fees: FeeRule, progress: Progress | None = None) -> Iterator[Item]:
        titled = [each for line in self.table.titles for each in self.amounts.named_balances(line)]
        yield from titled
        # Under one account's balances, a column of accounts is that of the other parties.
        column, account = None if titled else self.roles.get("account"), ""
        for done, (kind, line) in enumerate(self.lines.among_others()):
            if progress:
                progress(done, len(self.lines.kinds))
            if line.cell(column) not in ("", account) and is_date(line.cell(self.roles["date"])):
                if account:
                    yield NewStatement()
                account = line.cell(column)
            try:
                yield from self._line(kind, line, fees)
            except OrderUnknown as cause:
                raise self.table.needs_mapping(line.number, cause) from None
            except UserError as cause:
                raise on_line(line.number, cause) from None

    def _line(self, kind: int, line: FileLine, fees: FeeRule) -> Iterator[Item]:
        if kind == LineKind.TRANSACTION:
            yield from self._transaction(line, fees)
        elif kind in (LineKind.OPENING, LineKind.BALANCE):
            yield from self.amounts.balances_on(line)
        elif kind == LineKind.ACCOUNT:
            yield NewStatement()
        elif kind != LineKind.SKIPPED:
            words = quoted(" ".join(filter(None, line.cells)))
            yield Doubt(
                line.number, f"{words} does not look like a transaction, so it is left out."
            )

    def _transaction(self, line: FileLine, fees: FeeRule) -> Iterator[Item]:
        cell = {role: line.cell(column) for role, column in self.roles.items()}
        description = " ".join(filter(None, map(line.cell, self.described_in)))
        unbooked = None if self.is_export else _unbooked(cell, description)
        if unbooked:  # It may have no booking date yet.
            cell["date"] = next(filter(is_date, map(line.cell, self.dated_in)), "")
            if not cell["date"]:
                yield undated(line.number, unbooked)
                return
        day = parse_date(cell["date"], self.day_first)
        amount, fee = self._amount_and_fee(line, cell, may_be_blank=bool(unbooked))
        row = Row(
            line=line.number,
            date=day,
            amount_minor=amount.minor,
            description=description,
            reference=_reference(cell.get("reference", "")),
            currency=amount.currency,
            fee_minor=fee.minor * self.headers.layout.fee_sign if fee and self.is_export else None,
            status=(cell.get("status", "").lower() or None) if self.is_export else unbooked,
            our_reference=_reference(cell.get("our_reference", "")),
            booked=not unbooked,
        )
        rows = fees.applied(row, fee) if fee and not self.is_export else [row]
        yield from rows
        if self.is_export or unbooked:
            return
        if (minor := self.amounts.balance_minor(cell.get("balance", ""), row.currency)) is not None:
            moved_minor = sum(each.amount_minor for each in rows)
            yield Balance(line.number, BalanceKind.RUNNING, minor, moved_minor)
        elif balance_kind(description):
            yield like_a_balance(row)

    def _amount_and_fee(
        self, line: FileLine, cell: Mapping[str, str], may_be_blank: bool
    ) -> tuple[Amount, Amount | None]:
        named, fee = cell.get("currency", ""), cell.get("fee", "")
        stated = currency_named(named) or named.upper() or self.amounts.stated_currency
        has_fee = bool(fee) and (sign_of(fee) is not None or not is_placeholder(fee))
        if "fee" in cell and not self.is_export:
            # Capitec also lists notices, as of a declined card, with no figure at all.
            may_be_blank |= has_fee or cell.get("balance") == ""
        if may_be_blank and all(cell.get(role, "") in NOTHING for role in MONEY_ROLES):
            amount = Amount(0, stated)
        else:
            amount = self.amounts.moved(line, stated)
        return amount, self.amounts.parse(fee, amount.currency) if has_fee else None

    def _day_first(self, mapping: Columns | None) -> bool | None:
        if mapping and mapping.day_first is not None:
            return mapping.day_first
        shown = (shows_day_first(line.cell(at)) for at in self.dated_in for line in self.lines)
        is_portuguese = self.headers.names[self.roles["date"]].startswith("data")
        usual = True if is_portuguese else self.headers.layout.day_first
        return next((order for order in shown if order is not None), usual)


def _unbooked(cell: Mapping[str, str], description: str) -> str | None:
    """The row's status, if it is not booked."""
    if status := cell.get("status"):
        return unbooked_status(status)
    said = (cell["date"].lower(), cell.get("type", "").lower())
    # A payer can write the mark too, but then the bank gives the row a balance.
    is_marked = is_marked_pending(description) and cell.get("balance", "") in NOTHING
    return "pending" if is_marked or "pending" in said else None


def _reference(cell: str) -> str | None:
    if EXPONENT_FORM.fullmatch(cell):
        raise UserError(
            "A spreadsheet has shortened the reference to %(cell)s. Use the original file.",
            cell=quoted(cell),
        )
    return first_reference([cell])
