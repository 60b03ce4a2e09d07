"""ISO 20022 camt.052, camt.053 and camt.054, of any version: one row for each entry."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from xml.parsers.expat import ExpatError

from app.bank_statements.amounts import parse_amount
from app.bank_statements.cells import Number, first_reference, tidy
from app.bank_statements.dates import parse_date
from app.bank_statements.decoding import Text
from app.bank_statements.rows import (
    Balance,
    BalanceKind,
    Item,
    NewStatement,
    Progress,
    Row,
    no_statement,
    on_line,
    undated,
)
from app.bank_statements.statuses import is_known_status, unbooked_status, unknown_status
from app.bank_statements.xml_reader import XmlReader
from app.core.errors import UserError

ENTRY_LENGTH_MAX = 1_000_000  # A batch's description names each of its transfers.
MESSAGES = ("BkToCstmrAcctRpt", "BkToCstmrStmt", "BkToCstmrDbtCdtNtfctn")
STATEMENTS = ("Rpt", "Stmt", "Ntfctn")
SIGNS = {"CRDT": 1, "DBIT": -1}  # A reversal already carries the direction that it moves money in.
DETAILS = "NtryDtls/TxDtls"
# Whoever is at the other end, by the entry's sign.
NAMES = {
    sign: (f"{DETAILS}/RltdPties/{party}/Nm", f"{DETAILS}/RltdPties/{party}/Pty/Nm")
    for sign, party in ((1, "Dbtr"), (-1, "Cdtr"))
}
NOTES = (
    f"{DETAILS}/RmtInf/Ustrd",
    f"{DETAILS}/RmtInf/Strd/CdtrRefInf/Ref",
    f"{DETAILS}/AddtlTxInf",
    "AddtlNtryInf",
)
OUR_REFERENCE = f"{DETAILS}/Refs/EndToEndId"
BANKS_REFERENCES = ("AcctSvcrRef", f"{DETAILS}/Refs/AcctSvcrRef", "NtryRef")
STATUSES = ("Sts/Cd", "Sts/Prtry", "Sts")
DATES = (
    *("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm"),
    *(f"{DETAILS}/RltdDts/AccptncDtTm", f"{DETAILS}/RltdDts/TxDtTm"),
)
BALANCE_TYPES = ("Tp/CdOrPrtry/Cd", "Tp/Cd")
# The booked balances, earliest first. An interim one begins or ends a page, or ends a report.
BALANCE_ORDER = {"OPBD": 0, "PRCD": 1, "ITBD": 2, "CLBD": 3}
WANTED = {
    *("Amt", "CdtDbtInd", OUR_REFERENCE, *BANKS_REFERENCES, *STATUSES, *DATES, *BALANCE_TYPES),
    *(*NAMES[1], *NAMES[-1], *NOTES),
}


def read_camt(text: Text, currency: str | None, progress: Progress) -> Iterator[Item]:
    reader = EntryReader(currency)
    try:
        for item in reader.read(chunk.encode() for chunk in text.chunks()):
            if isinstance(item, Row):
                progress(item.line - 1, text.line_count)
            yield item
    except ExpatError as error:
        raise on_line(error.lineno, UserError("The XML is damaged or cut short.")) from None
    if not reader.is_statement:
        raise no_statement()


class CamtEntry:
    """As much as is needed of an `Ntry`, or of a `Bal`, which gives its amount in the same way."""

    def __init__(self, line: int, depth: int) -> None:
        self.line, self.depth = line, depth
        self.texts: dict[str, list[str]] = defaultdict(list)  # By path.
        self.currency = ""
        self.transfers = self.length = 0

    def row(self, expected_currency: str | None) -> Item:
        amount_minor = self.amount_minor(expected_currency)
        status, day = unbooked_status(self.first(*STATUSES)), self.first(*DATES)
        if status and not day:
            return undated(self.line, status)
        ours = first_reference(self._all(OUR_REFERENCE)) if self.transfers < 2 else None
        names = NAMES[SIGNS[self.first("CdtDbtInd").upper()]]
        return Row(
            line=self.line,
            date=parse_date(day),
            amount_minor=amount_minor,
            description=" ".join(dict.fromkeys(self._all(*names, *NOTES))),
            reference=first_reference(self._all(*BANKS_REFERENCES)) or ours,
            currency=self.currency or None,
            status=status,
            our_reference=ours,
            booked=not status,
        )

    def amount_minor(self, expected_currency: str | None) -> int:
        amount, sign = self.first("Amt"), SIGNS.get(self.first("CdtDbtInd").upper())
        if not amount or sign is None or "-" in amount:
            raise UserError("The entry needs an amount with no sign, marked CRDT or DBIT.")
        return sign * parse_amount(Number(amount), ".", self.currency or expected_currency).minor

    def _all(self, *paths: str) -> Iterator[str]:
        texts = (tidy(text) for path in paths for text in self.texts.get(path, ()))
        return (text for text in texts if text not in ("", "NOTPROVIDED"))

    def first(self, *paths: str) -> str:
        return next(self._all(*paths), "")


class EntryReader(XmlReader[Item]):
    def __init__(self, currency: str | None) -> None:
        super().__init__("utf-8")  # Whatever the file declares: it has been decoded already.
        self.is_statement = False
        self._currency = currency  # For entries that state none.
        self._entry: CamtEntry | None = None
        self._texts: list[str] | None = None  # Those of the open element's path, if it is wanted.
        self._balances: list[tuple[int, int, int]] = []  # Place in BALANCE_ORDER, line and amount.

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._texts = None
        if entry := self._entry:
            path = "/".join(self.path[entry.depth :])
            entry.transfers += path == DETAILS
            if path == "Amt" and path not in entry.texts:
                entry.currency = tidy(attributes.get("Ccy", "")).upper()
            if path in WANTED:
                self._texts = entry.texts[path]
                self._texts.append("")
        elif name in ("Ntry", "Bal") and self.is_statement:
            self._entry = CamtEntry(self.line, len(self.path))
        self.is_statement |= name.removesuffix("V01") in MESSAGES

    def text(self, text: str) -> None:
        if self._entry and self._texts:
            self._texts[-1] += text
            self._entry.length += len(text)
            if self._entry.length > ENTRY_LENGTH_MAX:
                cause = UserError("The entry has over a million characters. Export it as CSV.")
                raise on_line(self._entry.line, cause)

    def end(self, name: str) -> None:
        self._texts = None
        if not (entry := self._entry):
            if name in STATEMENTS:
                self._end_statement()
        elif len(self.path) == entry.depth:
            self._entry = None
            if name == "Bal":
                self._keep_balance(entry)
                return
            try:
                self.found.append(entry.row(self._currency))
            except UserError as cause:
                raise on_line(entry.line, cause) from None
            if (status := entry.first(*STATUSES)) and not is_known_status(status):
                self.found.append(unknown_status(entry.line, status))

    def _keep_balance(self, balance: CamtEntry) -> None:
        with suppress(UserError, KeyError):  # The rows can be read without it.
            place = BALANCE_ORDER[balance.first(*BALANCE_TYPES)]
            self._balances.append((place, balance.line, balance.amount_minor(self._currency)))
            self._balances.sort(key=lambda each: each[0])
            del self._balances[1:-1]

    def _end_statement(self) -> None:
        match self._balances:
            case [(_, first_line, opening), (place, last_line, closing)] if (
                place > BALANCE_ORDER["PRCD"]
            ):
                self.found.append(Balance(first_line, BalanceKind.OPENING, opening))
                self.found.append(Balance(last_line, BalanceKind.CLOSING, closing))
        self.found.append(NewStatement())
        self._balances = []
