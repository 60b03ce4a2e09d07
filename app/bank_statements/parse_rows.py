"""A table's lines into rows. What one cell leaves open is decided once, from the whole file."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from app.bank_statements.amounts import Amount, currency_named
from app.bank_statements.balance_labels import balance_kind, is_total
from app.bank_statements.cells import (
    EXPONENT_FORM,
    FileLine,
    first_reference,
    quoted,
)
from app.bank_statements.dates import OrderUnknown, is_date, parse_date, shows_day_first
from app.bank_statements.fees import FeeRule, fee_rule
from app.bank_statements.find_table import Table
from app.bank_statements.layouts import DAILY_BALANCE, MONEY_ROLES, PLAIN_NAMES
from app.bank_statements.line_kinds import LineKind, beside_labels, with_line_above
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
from app.bank_statements.statuses import (
    REVERSAL,
    REVERSED_WORDS,
    is_known_status,
    is_marked_pending,
    is_pending_title,
    may_mean_pending,
    unbooked_status,
    unknown_status,
)
from app.bank_statements.table_amounts import NOTHING, TableAmounts
from app.core.errors import UserError

DATE_COLUMNS_MAX = 5  # Each is a pass over the file.
UNKNOWN_STATUSES_MAX = 5  # More are warned of no further: the column may hold something else.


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
        self.fees_in = headers.fee_columns(roles, self.is_export)
        is_daily = "balance" in roles and headers.names[roles["balance"]] in DAILY_BALANCE
        self.balance_kind = BalanceKind.DAILY if is_daily else BalanceKind.RUNNING
        self._statuses_seen: set[str] = set()
        self._is_under_pending_title = False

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
        titles = (
            beside_labels(line, above) or line for above, line in with_line_above(self.table.titles)
        )
        titled = [each for line in titles for each in self.amounts.named_balances(line)]
        yield from titled
        self._statuses_seen.clear()
        above, self._is_under_pending_title = self.table.header, False
        for line in self.table.titles[-1:]:
            yield from self._title(line)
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
                yield from self._line(kind, line, above, fees)
            except OrderUnknown as cause:
                raise self.table.needs_mapping(line.number, cause) from None
            except UserError as cause:
                raise on_line(line.number, cause) from None
            above = line

    def _line(self, kind: int, line: FileLine, above: FileLine, fees: FeeRule) -> Iterator[Item]:
        if kind == LineKind.TRANSACTION:
            yield from self._transaction(line, fees)
        elif kind in (LineKind.OPENING, LineKind.BALANCE):
            yield from self.amounts.balances_on(line)
        elif kind == LineKind.SUMMARY:
            yield from self.amounts.named_balances(beside_labels(line, above) or line)
        elif kind == LineKind.ACCOUNT:
            yield NewStatement()
        elif kind == LineKind.TEXT and (doubts := self._title(line)):
            yield from doubts
        elif kind != LineKind.SKIPPED:
            words = quoted(" ".join(filter(None, line.cells)))
            yield Doubt(
                line.number, f"{words} does not look like a transaction, so it is left out."
            )

    def _title(self, line: FileLine) -> list[Doubt]:
        """Any other text ends the pending rows. Nothing may, so a person has to look."""
        self._is_under_pending_title = not self.is_export and is_pending_title(line.cells)
        cause = "The rows under this title are taken as pending, unless they have a balance."
        return [Doubt(line.number, cause)] if self._is_under_pending_title else []

    def _transaction(self, line: FileLine, fees: FeeRule) -> Iterator[Item]:
        cell = {role: line.cell(column) for role, column in self.roles.items()}
        description = " ".join(filter(None, map(line.cell, self.described_in)))
        unbooked = None if self.is_export else self._unbooked(cell, description)
        if unbooked:  # It may have no booking date yet.
            cell["date"] = next(filter(is_date, map(line.cell, self.dated_in)), "")
            if not cell["date"]:
                yield undated(line.number, unbooked)
                return
        day = parse_date(cell["date"], self.day_first)
        amount, fee = self._amount_and_fee(line, cell, may_be_blank=bool(unbooked))
        if unbooked in REVERSED_WORDS and abs(amount.minor) in self._reversals_minor:
            unbooked = None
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
            yield Balance(line.number, self.balance_kind, minor, moved_minor)
        elif balance_kind(description) or is_total(description):
            yield like_a_balance(row)
        yield from self._doubts_if_booked(row, cell, has_balance=minor is not None)

    def _unbooked(self, cell: Mapping[str, str], description: str) -> str | None:
        """The row's status, if it is not booked."""
        if status := cell.get("status"):
            return unbooked_status(status)
        if any(cell.get(role, "").lower() == "pending" for role in ("date", "type", "balance")):
            return "pending"
        # A payer can write the mark too, but then the bank gives the row a balance.
        if cell.get("balance", "") not in NOTHING:
            return None
        return "pending" if self._is_under_pending_title or is_marked_pending(description) else None

    @cached_property
    def _reversals_minor(self) -> set[int]:
        """Where a reversal is a row of its own, the row that it reverses was money too."""
        amounts, reversals = set(), set()
        for line in self.lines:
            with suppress(UserError):
                amounts.add(minor := self.amounts.moved(line, self.amounts.stated_currency).minor)
                if any(REVERSAL.search(line.cell(at)) for at in self.described_in):
                    reversals.add(minor)
        return {abs(minor) for minor in reversals if -minor in amounts}

    def _doubts_if_booked(
        self, row: Row, cell: Mapping[str, str], has_balance: bool
    ) -> Iterator[Doubt]:
        if status := cell.get("status"):
            if has_balance or is_known_status(status) or status in self._statuses_seen:
                return
            if len(self._statuses_seen) < UNKNOWN_STATUSES_MAX:
                self._statuses_seen.add(status)
                yield unknown_status(row.line, status)
        elif "balance" in cell and "pend" in row.description.lower():
            is_worded_so = is_marked_pending if has_balance else may_mean_pending
            if is_worded_so(row.description):
                yield Doubt(
                    row.line, "This row is worded like a pending one, but is read as booked."
                )

    def _amount_and_fee(
        self, line: FileLine, cell: Mapping[str, str], may_be_blank: bool
    ) -> tuple[Amount, Amount | None]:
        named = cell.get("currency", "")
        stated = currency_named(named) or named.upper() or self.amounts.stated_currency
        # A word, such as `Free` or `N/A`, is no fee.
        fees = [fee for fee in map(line.cell, self.fees_in) if any(map(str.isdigit, fee))]
        if "fee" in cell and not self.is_export:
            # Capitec also lists notices, as of a declined card, with no figure at all.
            may_be_blank |= bool(fees) or cell.get("balance") == ""
        if may_be_blank and all(cell.get(role, "") in NOTHING for role in MONEY_ROLES):
            amount = Amount(0, stated)
        else:
            amount = self.amounts.moved(line, stated)
        if not (parts := [self.amounts.parse(fee, amount.currency) for fee in fees]):
            return amount, None
        return amount, parts[0]._replace(minor=sum(part.minor for part in parts))

    def _day_first(self, mapping: Columns | None) -> bool | None:
        if mapping and mapping.day_first is not None:
            return mapping.day_first
        shown = (shows_day_first(line.cell(at)) for at in self.dated_in for line in self.lines)
        is_portuguese = self.headers.names[self.roles["date"]].startswith("data")
        usual = True if is_portuguese else self.headers.layout.day_first
        return next((order for order in shown if order is not None), usual)


def _reference(cell: str) -> str | None:
    if EXPONENT_FORM.fullmatch(cell):
        raise UserError(
            "A spreadsheet has shortened the reference to %(cell)s. Use the original file.",
            cell=quoted(cell),
        )
    return first_reference([cell])
