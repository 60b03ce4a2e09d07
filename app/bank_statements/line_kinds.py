"""Tells a table's transactions from the balances, totals and notes among them."""

import enum
import re
from collections.abc import Iterable, Mapping
from itertools import chain, islice, pairwise

from app.bank_statements.amounts import sign_of
from app.bank_statements.balance_labels import balance_kind, has_own_words, is_bare, is_total
from app.bank_statements.cells import FileLine, is_placeholder
from app.bank_statements.dates import is_date
from app.bank_statements.layouts import MONEY_ROLES
from app.bank_statements.rows import BalanceKind

PAGE_NOTE = re.compile(
    r"\W*(?:end of (?:the )?(?:statement|report)|p[aá]g(?:e|ina) \d+(?: (?:of|de) \d+)?"
    r"|(?:this is an? )?(?:computer|system)[- ]generated .*|(?:generated|printed) on\b.*)\W*",
    re.IGNORECASE,
)
COUNT = re.compile(r"(?:total|number of|no\.? of|(?:debit|credit) count)\b\D*", re.IGNORECASE)
ACCOUNT = re.compile(
    r"(?:account|conta|iban)(?: n(?:umber|ame|o|º))?\W*(?:$|[:\d].*)", re.IGNORECASE
)
DATE_THEN_AMOUNT = re.compile(r"\W*\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}\b(?: \d\d?:[\d:]+)?+.*\d")
NOT_MOVEMENTS = {"initial_available_balance", "available_balance", "total"}  # Mercado Pago


class LineKind(enum.IntEnum):
    TRANSACTION = enum.auto()
    OPENING = enum.auto()
    BALANCE = enum.auto()
    SUMMARY = enum.auto()  # Figures, whose labels are on the line above.
    ACCOUNT = enum.auto()  # The title of another account's rows.
    SKIPPED = enum.auto()
    TEXT = enum.auto()  # It is left out with a warning, unless it is below the last transaction.
    FIGURE = enum.auto()  # It is left out with a warning, wherever it is.
    # `Saldo` or `Balance` alone, beside a date and an amount. A payer may have written it.
    BARE_SALDO = enum.auto()
    BARE_BALANCE = enum.auto()


def sort_lines(
    body: Iterable[FileLine], above: Iterable[FileLine], roles: Mapping[str, int]
) -> bytes:
    """A kind for each line of the body. What is not plainly something else is a transaction."""
    repeats = set(map(_wording, above))
    kinds = bytes(
        _balance(line, roles)
        or (LineKind.SKIPPED if _wording(line) in repeats else None)
        or (LineKind.SUMMARY if beside_labels(line, last) else _not_a_balance(line, roles))
        for last, line in with_line_above(body)
    )
    if LineKind.OPENING in kinds:  # Then the balance check will say if these are not balances.
        bare = {LineKind.BARE_SALDO: LineKind.BALANCE, LineKind.BARE_BALANCE: LineKind.BALANCE}
    else:
        bare = {LineKind.BARE_SALDO: LineKind.FIGURE, LineKind.BARE_BALANCE: LineKind.TRANSACTION}
    kinds = _replaced(kinds, bare)
    footer = kinds.rfind(LineKind.TRANSACTION) + 1
    return kinds[:footer] + _replaced(kinds[footer:], {LineKind.TEXT: LineKind.SKIPPED})


def with_line_above(lines: Iterable[FileLine]) -> Iterable[tuple[FileLine, FileLine]]:
    return pairwise(chain([FileLine(0, [])], lines))


def beside_labels(line: FileLine, above: FileLine) -> FileLine | None:
    """For figures under `Opening balance,Total debits`: one line, with each after its label."""
    if any(is_date(cell) or sign_of(cell) is None for cell in line.cells if cell):
        return None
    labels, figures = (list(filter(None, each.cells)) for each in (above, line))
    if len(labels) != len(figures) or any(map(is_date, labels)):
        return None
    if not any(balance_kind(label) or is_total(label) for label in labels):
        return None
    return FileLine(line.number, [*chain.from_iterable(zip(labels, figures, strict=True))])


def label_of(line: FileLine, roles: Mapping[str, int]) -> str:
    """The cell that names the line as a balance, if one does."""
    labels = (*islice(filter(None, line.cells), 2), line.cell(roles.get("description")))
    return next(filter(balance_kind, labels), "")


def _balance(line: FileLine, roles: Mapping[str, int]) -> LineKind | None:
    if not (label := label_of(line, roles)):
        return None
    kind = LineKind.OPENING if balance_kind(label) == BalanceKind.OPENING else LineKind.BALANCE
    money = [cell for cell in _money(line, roles) if sign_of(cell)]
    if not money or not is_date(line.cell(roles["date"])):
        return kind
    # A payer can write these words too, but then the bank gives the row a reference.
    if not is_placeholder(line.cell(roles.get("reference"))) or has_own_words(label):
        return None
    if not is_bare(label):
        return kind
    if line.cell(roles.get("balance")) not in ("", *money):
        return None
    return LineKind.BARE_SALDO if label.lower() == "saldo" else LineKind.BARE_BALANCE


def _not_a_balance(line: FileLine, roles: Mapping[str, int]) -> LineKind:
    if line.cell(roles.get("record_type")).lower() in NOT_MOVEMENTS:
        return LineKind.SKIPPED
    if is_date(date := line.cell(roles["date"])):
        if ":" in date and sum(map(bool, line.cells)) == 1:
            return LineKind.FIGURE  # When it was printed, unless a row was cut short.
        return LineKind.SKIPPED if _is_dated_total(line, roles) else LineKind.TRANSACTION
    filled = list(filter(None, line.cells))
    labels = [date] if date else [filled[0], line.cell(roles.get("description"))]
    if any(is_total(each) or PAGE_NOTE.fullmatch(each) for each in labels) or COUNT.fullmatch(date):
        return LineKind.SKIPPED
    if ACCOUNT.fullmatch(date or filled[0]) and not any(map(is_date, filled)):
        return LineKind.ACCOUNT
    money = list(filter(None, _money(line, roles)))
    if not date and _is_on_both_sides(line, roles) and None not in map(sign_of, filled):
        return LineKind.SKIPPED  # Totals with no label.
    has_figure = any(sign_of(cell) is not None for cell in money)
    if has_figure and filled == [date, *money] and len(filled) == 2 and date[0].isalpha():
        return LineKind.FIGURE
    if has_figure or _is_damaged_row(filled) or (money and " " not in "".join(filled)):
        return LineKind.TRANSACTION  # It will be refused, with its cause.
    return LineKind.TEXT


def _is_dated_total(line: FileLine, roles: Mapping[str, int]) -> bool:
    """`Total` alone is also a company that gets paid."""
    return (
        is_total(words := line.cell(roles.get("description")))
        and is_placeholder(line.cell(roles.get("reference")))
        and not has_own_words(words)
        and (not is_bare(words) or _is_on_both_sides(line, roles))
    )


def _is_on_both_sides(line: FileLine, roles: Mapping[str, int]) -> bool:
    """No transaction is."""
    return all(sign_of(line.cell(roles.get(side))) for side in ("debit", "credit"))


def _is_damaged_row(filled: list[str]) -> bool:
    """Its cells have moved or run together, or its amount is misspelt."""
    if DATE_THEN_AMOUNT.match(" ".join(filled)):
        return True
    figures = (cell for cell in filled if sign_of(cell) is not None and not is_date(cell))
    return any(map(is_date, filled)) and any(figures)


def _money(line: FileLine, roles: Mapping[str, int]) -> list[str]:
    return [line.cell(roles[role]) for role in (*MONEY_ROLES, "fee") if role in roles]


def _replaced(kinds: bytes, changes: Mapping[LineKind, LineKind]) -> bytes:
    return kinds.translate(bytes.maketrans(bytes(changes), bytes(changes.values())))


def _wording(line: FileLine) -> str:
    return "\t".join(line.cells).strip().lower()
