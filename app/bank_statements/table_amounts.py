"""A table's amounts and balances. What one cell leaves open is decided once, from all of them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import zip_longest

from app.bank_statements.amounts import Amount, decimal_mark_of, parse_amount, sign_of
from app.bank_statements.balance_labels import balance_kind
from app.bank_statements.cells import FileLine, quoted
from app.bank_statements.dates import is_date
from app.bank_statements.find_table import Transactions
from app.bank_statements.layouts import MONEY_ROLES
from app.bank_statements.line_kinds import label_of
from app.bank_statements.rows import Balance, BalanceKind
from app.core.errors import UserError

MONEY_IN = ("c", "cr", "crdt", "credit", "deposit", "in", "received", "crédito", "entrada", "+")
MONEY_OUT = ("d", "dr", "db", "dbit", "debit", "withdrawal", "out", "sent", "débito", "saída", "-")
DIRECTIONS = dict.fromkeys(MONEY_IN, 1) | dict.fromkeys(MONEY_OUT, -1)
DIRECTIONS |= {"credito": 1, "debito": -1, "saida": -1}
NOTHING = {"", "-", "--", "–", "—"}


class TableAmounts:
    def __init__(self, lines: Transactions, roles: Mapping[str, int], currency: str | None) -> None:
        table = lines.table
        self.lines, self.roles, self.headers, self.currency = lines, roles, table.headers, currency
        units = (table.headers.currencies[roles[role]] for role in MONEY_ROLES if role in roles)
        self.stated_currency = next(filter(None, units), None) or table.titled_currency()
        self.decimal_mark = decimal_mark_of(self.cells(*MONEY_ROLES, "fee", "balance"))
        self.debit_sign = next(filter(None, map(sign_of, self.cells("debit"))), 1)
        self.direction = self._direction_column(len(table.header.cells))

    def moved(self, line: FileLine, stated: str | None) -> Amount:
        """Money in is positive."""
        if "amount" in self.roles:
            return self._directed(self.parse(line.cell(self.roles["amount"]), stated), line)
        return self._net(line.cell(self.roles["debit"]), line.cell(self.roles["credit"]), stated)

    def parse(self, cell: str, stated: str | None) -> Amount:
        if not cell:
            raise UserError("The row has no amount.")
        minor, own = parse_amount(cell, self.decimal_mark, stated or self.currency)
        return Amount(minor, own or stated)

    def balance_minor(self, cell: str, stated: str | None = None) -> int | None:
        """A balance that cannot be read is not checked: the rows can be read without it."""
        try:
            return self.parse(cell, stated or self.stated_currency).minor if cell else None
        except UserError:
            return None

    def balances_on(self, line: FileLine) -> list[Balance]:
        """Of a line among the rows: in the balance column, as its amount, or after its label."""
        label, date = label_of(line, self.roles), line.cell(self.roles["date"])
        named = [] if is_date(date) else list(self.named_balances(line))
        minor = self.balance_minor(line.cell(self.roles.get("balance")))
        if minor is None and label != date:
            minor = self.balance_minor(line.cell(self.roles.get("amount")))  # If it has no D or C.
            with suppress(UserError):
                minor = self.moved(line, self.stated_currency).minor
        if minor is not None and len(named) < 2 and (kind := balance_kind(label)):
            return [Balance(line.number, kind, minor)]
        return named

    def named_balances(self, line: FileLine) -> Iterator[Balance]:
        """As in `Opening Balance,100.00` or `Closing balance: 50.00`."""
        filled = list(filter(None, line.cells))
        for label, figure, more in zip_longest(filled, filled[1:], filled[2:], fillvalue=""):
            kind = balance_kind(label)
            if kind in (BalanceKind.OPENING, BalanceKind.CLOSING) and sign_of(more) is None:
                minor = self.balance_minor(label.partition(":")[2].strip() or figure)
                if minor is not None:
                    yield Balance(line.number, kind, minor)

    def cells(self, *roles: str) -> Iterator[str]:
        columns = [self.roles[role] for role in roles if role in self.roles]
        return (line.cell(column) for column in columns for line in self.lines)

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
            Amount(0, stated) if cell in NOTHING else self.parse(cell, stated)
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

    def _direction_column(self, width: int) -> int | None:
        """Amounts without signs leave it to another column, whatever its name, to mark debits."""
        if "amount" not in self.roles or "direction" in self.roles:
            return self.roles.get("direction")
        if -1 in map(sign_of, self.cells("amount")):
            return None
        others = sorted(
            set(range(width)) - {at for role, at in self.roles.items() if role != "type"}
        )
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
