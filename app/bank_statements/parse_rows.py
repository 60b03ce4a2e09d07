"""A table's lines into rows. What one cell leaves open is decided once, from the whole file."""

from collections.abc import Iterator, Mapping, Sequence

from app.bank_statements.amounts import (
    Amount,
    currency_named,
    decimal_mark_of,
    parse_amount,
    sign_of,
)
from app.bank_statements.cells import EXPONENT_FORM, FileLine, quoted
from app.bank_statements.dates import OrderUnknown, parse_date, shows_day_first
from app.bank_statements.find_table import Table, find_table
from app.bank_statements.layouts import DESCRIPTION_OVERFLOW, MONEY_ROLES, PLAIN_NAMES
from app.bank_statements.rows import Columns, Progress, Row, on_line
from app.core.errors import UserError

MONEY_IN = ("c", "cr", "crdt", "credit", "deposit", "in", "received", "crédito", "entrada", "+")
MONEY_OUT = ("d", "dr", "db", "dbit", "debit", "withdrawal", "out", "sent", "débito", "saída", "-")
DIRECTIONS = dict.fromkeys(MONEY_IN, 1) | dict.fromkeys(MONEY_OUT, -1)
DATE_COLUMNS_MAX = 5  # Each is a pass over the file.
NOTHING = {"", "-", "--", "–", "—"}


def read_table(
    lines: Sequence[FileLine],
    currency: str | None,
    mappings: Mapping[str, Columns],
    progress: Progress,
) -> Iterator[Row]:
    table = find_table(lines, mappings)
    reader = RowReader(table, mappings.get(table.headers.signature), currency)
    total = len(reader.lines)
    for done, line in enumerate(reader.lines):
        progress(done, total)
        try:
            yield reader.read(line)
        except OrderUnknown as cause:
            raise table.needs_mapping(line.number, cause) from None
        except UserError as cause:
            raise on_line(line.number, cause) from None


class RowReader:
    def __init__(self, table: Table, mapping: Columns | None, currency: str | None) -> None:
        self.headers = headers = table.headers
        try:
            self.roles = roles = headers.roles(mapping)
        except UserError as cause:
            raise table.needs_mapping(table.header.number, cause) from None
        self.lines = table.transactions(roles)
        self.currency = currency
        units = (headers.currencies[roles[role]] for role in MONEY_ROLES if role in roles)
        self.stated_currency = next(filter(None, units), None) or table.titled_currency()
        self.day_first = self._day_first(mapping)
        self.decimal_mark = decimal_mark_of(self._cells(*MONEY_ROLES, "fee", "balance"))
        self.debit_sign = next(filter(None, map(sign_of, self._cells("debit"))), 1)
        self.direction = self._direction_column(len(table.header.cells))
        overflow = (at for at, name in enumerate(headers.names) if name in DESCRIPTION_OVERFLOW)
        self.described_in = [roles.get("description"), *overflow]

    def read(self, line: FileLine) -> Row:
        cell = {role: line.cell(column) for role, column in self.roles.items()}
        named = cell.get("currency", "")
        stated = currency_named(named) or named.upper() or self.stated_currency
        day = parse_date(cell["date"], self.day_first)
        if "amount" in cell:
            amount = self._directed(self._amount(cell["amount"], stated), line)
        else:
            amount = self._net(cell["debit"], cell["credit"], stated)
        has_fee = cell.get("fee", "") not in NOTHING
        fee = self._amount(cell["fee"], amount.currency) if has_fee else None
        return Row(
            line=line.number,
            date=day,
            amount_minor=amount.minor,
            description=" ".join(filter(None, map(line.cell, self.described_in))),
            reference=_reference(cell.get("reference", "")),
            currency=amount.currency,
            fee_minor=fee.minor * self.headers.layout.fee_sign if fee else None,
            status=cell.get("status", "").lower() or None,
            our_reference=_reference(cell.get("our_reference", "")),
        )

    def _amount(self, cell: str, stated: str | None) -> Amount:
        if not cell:
            raise UserError("The row has no amount.")
        minor, own = parse_amount(cell, self.decimal_mark, stated or self.currency)
        return Amount(minor, own or stated)

    def _directed(self, amount: Amount, line: FileLine) -> Amount:
        if self.direction is None:
            return amount
        word = line.cell(self.direction)
        sign = _direction(word)
        if sign is None or (sign > 0 and amount.minor < 0):
            raise UserError(
                "It is not clear from %(word)s whether this amount is a debit or a credit.",
                word=quoted(word),
            )
        return Amount(sign * abs(amount.minor), amount.currency)

    def _net(self, debit: str, credit: str, stated: str | None) -> Amount:
        if debit in NOTHING and credit in NOTHING:
            raise UserError("The row has no amount.")
        paid, received = (
            Amount(0, stated) if cell in NOTHING else self._amount(cell, stated)
            for cell in (debit, credit)
        )
        if paid.minor and received.minor:
            raise UserError("The row has both a debit and a credit amount.")
        if received.minor < 0 or paid.minor * self.debit_sign < 0:
            raise UserError(
                "The sign of the amount %(cell)s is at odds with its column. If it is a reversal, "
                "move it to the other column.",
                cell=quoted(debit if paid.minor else credit),
            )
        return Amount(-abs(paid.minor), paid.currency) if paid.minor else received

    def _cells(self, *roles: str) -> Iterator[str]:
        columns = [self.roles[role] for role in roles if role in self.roles]
        return (line.cell(column) for column in columns for line in self.lines)

    def _day_first(self, mapping: Columns | None) -> bool | None:
        if mapping and mapping.day_first is not None:
            return mapping.day_first
        others = [at for at, name in enumerate(self.headers.names) if name in PLAIN_NAMES["date"]]
        columns = list(dict.fromkeys([self.roles["date"], *others]))[:DATE_COLUMNS_MAX]
        shown = (shows_day_first(line.cell(at)) for at in columns for line in self.lines)
        return next((order for order in shown if order is not None), self.headers.layout.day_first)

    def _direction_column(self, width: int) -> int | None:
        """Amounts without signs leave it to another column, whatever its name, to mark debits."""
        if "amount" not in self.roles or "direction" in self.roles:
            return self.roles.get("direction")
        if -1 in map(sign_of, self._cells("amount")):
            return None
        others = sorted(set(range(width)) - set(self.roles.values()))
        for column, words in self._direction_words(others).items():
            name = "".join(self.headers.names[column : column + 1])
            signs = {_direction(word) for word in words}
            marks_debits = any(_direction(word) == -1 for word in words - NOTHING) or "+" in words
            if marks_debits and "card" not in name and ("type" in name or None not in signs):
                return column
        return None

    def _direction_words(self, columns: list[int]) -> dict[int, set[str]]:
        """Those in each column. One question mark stands for all its other words."""
        words: dict[int, set[str]] = {column: set() for column in columns}
        for line in self.lines if columns else ():
            for column in columns:
                if word := line.cell(column):
                    words[column].add(word.lower() if _direction(word) else "?")
        return words


def _direction(word: str) -> int | None:
    return DIRECTIONS.get(word.lower().removesuffix("."))


def _reference(cell: str) -> str | None:
    if EXPONENT_FORM.fullmatch(cell):
        raise UserError(
            "A spreadsheet has shortened the reference to %(cell)s. Use the original file.",
            cell=quoted(cell),
        )
    return None if cell in NOTHING else str(cell)
