"""ISO 20022 camt.053, of any version: one row for each entry."""

from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from app.core.errors import Refusal
from app.statements.amounts import parse_amount
from app.statements.cells import Number, tidy
from app.statements.dates import parse_date
from app.statements.limits import check_rows
from app.statements.rows import Progress, Row, on_line

CHUNK_LENGTH = 64 * 1024
SIGNS = {"CRDT": 1, "DBIT": -1}  # A reversal already carries the direction that it moves money in.
DETAILS = "NtryDtls/TxDtls"


def read_camt(text: str, progress: Progress) -> list[Row]:
    check_rows(text.count("</Ntry>"))
    reader = EntryReader()
    try:
        for start in range(0, len(text), CHUNK_LENGTH):
            progress(start, len(text))
            reader.parser.feed(text[start : start + CHUNK_LENGTH])
        reader.parser.close()
    except DefusedXmlException:
        cause = Refusal("The file has a DOCTYPE, which can declare XML entities. It is not read.")
        raise on_line(reader.current_line, cause) from None
    except ParseError as error:
        raise on_line(error.position[0], Refusal("The XML is damaged or cut short.")) from None
    if not reader.is_statement:
        raise Refusal("This XML or HTML file is not a camt.053 statement. Export CSV or XLSX.")
    return reader.rows


class EntryReader(TreeBuilder):
    """Drops namespaces, and turns each entry into a row as soon as it ends."""

    def __init__(self) -> None:
        super().__init__()
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)
        self.expat = self.parser.parser
        self.rows: list[Row] = []
        self.is_statement = False
        self.entry_line = 0

    @property
    def current_line(self) -> int:
        return int(self.expat.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        name = tag.rpartition("}")[2]
        self.is_statement |= name == "BkToCstmrStmt"
        if name == "Ntry":
            self.entry_line = self.current_line
        return super().start(name, attributes)

    def end(self, tag: str, /) -> Element:
        element = super().end(tag.rpartition("}")[2])
        if element.tag == "Ntry" and self.is_statement:
            try:
                self.rows.append(_row(self.entry_line, element))
            except Refusal as cause:
                raise on_line(self.entry_line, cause) from None
            element.clear()
        return element


def _row(line: int, entry: Element) -> Row:
    amount, sign = entry.find("Amt"), SIGNS.get(_first(entry, "CdtDbtInd").upper())
    if amount is None or sign is None or "-" in (amount.text or ""):
        raise Refusal("The entry needs an amount with no sign, marked CRDT or DBIT.")
    party = f"{DETAILS}/RltdPties/{'Dbtr' if sign > 0 else 'Cdtr'}"
    about = (f"{party}/Nm", f"{party}/Pty/Nm", f"{DETAILS}/RmtInf/Ustrd")
    notes = (f"{DETAILS}/RmtInf/Strd/CdtrRefInf/Ref", f"{DETAILS}/AddtlTxInf", "AddtlNtryInf")
    is_batch = len(entry.findall(DETAILS)) > 1
    ours = "" if is_batch else _first(entry, f"{DETAILS}/Refs/EndToEndId")
    banks = _first(entry, "AcctSvcrRef", f"{DETAILS}/Refs/AcctSvcrRef", "NtryRef")
    status = _first(entry, "Sts/*", "Sts").lower()
    return Row(
        line=line,
        date=parse_date(_first(entry, "BookgDt/*", "ValDt/*")),
        amount_minor=sign * parse_amount(Number(_first(entry, "Amt")), ".").minor,
        description=" ".join(dict.fromkeys(_texts(entry, *about, *notes))),
        reference=banks or ours or None,
        currency=tidy(amount.get("Ccy", "")).upper() or None,
        status=None if status in ("", "book") else status,
        our_reference=ours or None,
    )


def _texts(entry: Element, *paths: str) -> list[str]:
    texts = (tidy(found.text or "") for path in paths for found in entry.iterfind(path))
    return [text for text in texts if text not in ("", "NOTPROVIDED")]


def _first(entry: Element, *paths: str) -> str:
    return next(iter(_texts(entry, *paths)), "")
