"""ISO 20022 camt.053, of any version: one row for each entry."""

from collections import defaultdict
from collections.abc import Iterator
from xml.parsers.expat import ExpatError

from app.bank_statements.amounts import parse_amount
from app.bank_statements.cells import Number, tidy
from app.bank_statements.dates import parse_date
from app.bank_statements.decoding import Text
from app.bank_statements.rows import Progress, Row, on_line
from app.bank_statements.xml_reader import XmlReader
from app.core.errors import UserError

ENTRY_LENGTH_MAX = 1_000_000  # A batch's description names each of its transfers.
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
DATES = ("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")
WANTED = {
    *("Amt", "CdtDbtInd", OUR_REFERENCE, *BANKS_REFERENCES, *STATUSES, *DATES),
    *(*NAMES[1], *NAMES[-1], *NOTES),
}


def read_camt(text: Text, currency: str | None, progress: Progress) -> Iterator[Row]:
    reader = EntryReader(currency)
    try:
        for row in reader.read(chunk.encode() for chunk in text.chunks()):
            progress(row.line - 1, text.line_count)
            yield row
    except ExpatError as error:
        raise on_line(error.lineno, UserError("The XML is damaged or cut short.")) from None
    if not reader.is_statement:
        raise UserError("This XML or HTML file is not a camt.053 statement. Export CSV or XLSX.")


class CamtEntry:
    """As much of an `Ntry` as a row needs."""

    def __init__(self, line: int, depth: int) -> None:
        self.line, self.depth = line, depth
        self.texts: dict[str, list[str]] = defaultdict(list)  # By path.
        self.currency = ""
        self.transfers = self.length = 0

    def row(self, expected_currency: str | None) -> Row:
        amount, sign = self._first("Amt"), SIGNS.get(self._first("CdtDbtInd").upper())
        if not amount or sign is None or "-" in amount:
            raise UserError("The entry needs an amount with no sign, marked CRDT or DBIT.")
        ours = "" if self.transfers > 1 else self._first(OUR_REFERENCE)
        status = self._first(*STATUSES).lower()
        stated = tidy(self.currency).upper() or None
        amount_minor = parse_amount(Number(amount), ".", stated or expected_currency).minor
        return Row(
            line=self.line,
            date=parse_date(self._first(*DATES)),
            amount_minor=sign * amount_minor,
            description=" ".join(dict.fromkeys(self._all(*NAMES[sign], *NOTES))),
            reference=self._first(*BANKS_REFERENCES) or ours or None,
            currency=stated,
            status=None if status in ("", "book") else status,
            our_reference=ours or None,
        )

    def _all(self, *paths: str) -> Iterator[str]:
        texts = (tidy(text) for path in paths for text in self.texts.get(path, ()))
        return (text for text in texts if text not in ("", "NOTPROVIDED"))

    def _first(self, *paths: str) -> str:
        return next(self._all(*paths), "")


class EntryReader(XmlReader[Row]):
    def __init__(self, currency: str | None) -> None:
        super().__init__("utf-8")  # Whatever the file declares: it has been decoded already.
        self.is_statement = False
        self._currency = currency  # For entries that state none.
        self._entry: CamtEntry | None = None
        self._texts: list[str] | None = None  # Those of the open element's path, if it is wanted.

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._texts = None
        if entry := self._entry:
            path = "/".join(self.path[entry.depth :])
            entry.transfers += path == DETAILS
            if path == "Amt" and path not in entry.texts:
                entry.currency = attributes.get("Ccy", "")
            if path in WANTED:
                self._texts = entry.texts[path]
                self._texts.append("")
        elif name == "Ntry" and self.is_statement:
            self._entry = CamtEntry(self.line, len(self.path))
        self.is_statement |= name == "BkToCstmrStmt"

    def text(self, text: str) -> None:
        if self._entry and self._texts:
            self._texts[-1] += text
            self._entry.length += len(text)
            if self._entry.length > ENTRY_LENGTH_MAX:
                cause = UserError("The entry has over a million characters. Export it as CSV.")
                raise on_line(self._entry.line, cause)

    def end(self, name: str) -> None:
        self._texts = None
        if (entry := self._entry) and len(self.path) == entry.depth:
            try:
                self.found.append(entry.row(self._currency))
            except UserError as cause:
                raise on_line(entry.line, cause) from None
            self._entry = None
