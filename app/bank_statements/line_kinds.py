"""Tells a table's transactions from the balances, totals and notes among them."""

import enum
import re
from collections.abc import Iterable, Mapping
from itertools import islice

from app.bank_statements.amounts import sign_of
from app.bank_statements.balance_labels import balance_kind, is_bare
from app.bank_statements.cells import FileLine, is_placeholder
from app.bank_statements.dates import is_date
from app.bank_statements.layouts import MONEY_ROLES
from app.bank_statements.rows import BalanceKind

# These count only on a line with no date: Total is also a company that gets paid.
SUMMARY = re.compile(
    r"\W*(?:(?:(?:grand|page|sub)[- ]?)?tota(?:ls?|is)"
    r"(?: (?:de |do )?(?:d[eé]bito?|cr[eé]dito?|amount|deposit|withdrawal|entrada|sa[ií]da|dia)s?)?"
    r"(?::.*)?|end of (?:the )?(?:statement|report)|p[aá]g(?:e|ina) \d+(?: (?:of|de) \d+)?"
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
        or (LineKind.SKIPPED if _wording(line) in repeats else _not_a_balance(line, roles))
        for line in body
    )
    if LineKind.OPENING in kinds:  # Then the balance check will say if these are not balances.
        bare = {LineKind.BARE_SALDO: LineKind.BALANCE, LineKind.BARE_BALANCE: LineKind.BALANCE}
    else:
        bare = {LineKind.BARE_SALDO: LineKind.FIGURE, LineKind.BARE_BALANCE: LineKind.TRANSACTION}
    kinds = _replaced(kinds, bare)
    footer = kinds.rfind(LineKind.TRANSACTION) + 1
    return kinds[:footer] + _replaced(kinds[footer:], {LineKind.TEXT: LineKind.SKIPPED})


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
    if not is_placeholder(line.cell(roles.get("reference"))):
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
        return LineKind.TRANSACTION
    filled = list(filter(None, line.cells))
    labels = [date] if date else [filled[0], line.cell(roles.get("description"))]
    if any(map(SUMMARY.fullmatch, labels)) or COUNT.fullmatch(date):
        return LineKind.SKIPPED
    if ACCOUNT.fullmatch(date or filled[0]) and not any(map(is_date, filled)):
        return LineKind.ACCOUNT
    money = list(filter(None, _money(line, roles)))
    sides = (line.cell(roles.get(side)) for side in ("debit", "credit"))
    if not date and all(map(sign_of, sides)) and None not in map(sign_of, filled):
        return LineKind.SKIPPED  # Totals with no label: no transaction is on both sides.
    has_figure = any(sign_of(cell) is not None for cell in money)
    if has_figure and filled == [date, *money] and len(filled) == 2 and date[0].isalpha():
        return LineKind.FIGURE
    if has_figure or _is_damaged_row(filled) or (money and " " not in "".join(filled)):
        return LineKind.TRANSACTION  # It will be refused, with its cause.
    return LineKind.TEXT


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
