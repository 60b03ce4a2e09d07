"""OFX 1 (SGML) and 2 (XML), of a bank account or a card: one row for each `STMTTRN`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import chain, pairwise

from app.bank_statements.amounts import parse_amount
from app.bank_statements.balance_labels import balance_kind, has_own_words, is_bare
from app.bank_statements.cells import Number, first_reference, tidy
from app.bank_statements.dates import parse_date, shows_day_first
from app.bank_statements.decoding import Text
from app.bank_statements.rows import (
    Balance,
    BalanceKind,
    Doubt,
    Item,
    NewStatement,
    Progress,
    Row,
    like_a_balance,
    on_line,
)
from app.bank_statements.size_limits import ROW_LENGTH_MAX, too_long
from app.bank_statements.tag_reader import TagReader
from app.core.errors import UserError

STATEMENTS = ("stmtrs", "ccstmtrs")
ENTRIES = ("stmttrn", "stmttrnp")  # The second is a pending one.
RECORDS = (*ENTRIES, "ledgerbal")
RECORD_ENDS = (*RECORDS, *STATEMENTS, "banktranlist", "banktranlistp", "availbal", "ofx")
WORDS = ("name", "extdname", "memo")
REFERENCES = ("fitid", "refnum", "checknum")
FIELDS = (
    *("trntype", "trnamt", "dtposted", "dttran", "dtuser", "correctfitid", "cursym", "currency"),
    *("balamt", "dtasof", "curdef", "dtend", *WORDS, *REFERENCES),
)
MONEY_OUT = ("debit", "fee", "srvchg", "directdebit", "check", "cash")
MINUS = re.compile(r"<TRNAMT>\s{0,20}-", re.IGNORECASE)


def read_ofx(text: Text, currency: str | None, progress: Progress) -> Iterator[Item]:
    pieces = (before[-30:] + chunk for before, chunk in pairwise(chain([""], text.chunks())))
    reader = OfxReader(currency, has_signs=any(map(MINUS.search, pieces)))
    for item in reader.read(text):
        progress(reader.line - 1, text.line_count)
        yield item
    if not reader.is_whole:
        raise on_line(reader.line, UserError("The OFX file is cut short. Export it again."))
    if not reader.is_statement:
        raise UserError("This OFX file holds no statement of a bank account or a card.")


class OfxReader(TagReader[Item]):
    CDATA_CONTENT_ELEMENTS = RCDATA_CONTENT_ELEMENTS = ()  # type: ignore[misc]

    def __init__(self, currency: str | None, has_signs: bool) -> None:
        super().__init__()
        self.is_statement = self.is_whole = self._is_investment = False
        self._currency = currency  # For a statement that states none.
        self._statement: dict[str, str] = {}
        self._fields = self._statement  # Those of the open record, if there is one.
        self._record, self._record_line, self._field = "", 0, ""
        self._has_signs = has_signs  # If not, only its type shows that an amount went out.
        self._last_day = date.min
        self._listed: set[BalanceKind] = set()  # The balances among the transactions.

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        """No tag of OFX looks like `<Ana Silva>` or `<ana@example.org>`, so that is text."""
        if self._field in WORDS and (attrs or "@" in tag):
            self.handle_data(self.get_starttag_text() or "")
        else:
            super().handle_starttag(tag, attrs)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name in RECORD_ENDS:
            self._end_record()
        if name in STATEMENTS:
            self.found.append(NewStatement())
            self._statement.clear()
            self.is_statement, self._last_day, self._listed = True, date.min, set()
        elif name in RECORDS and not self._is_investment:
            self.is_statement = True
            self._record, self._record_line, self._fields = name, self.line, {}
        self._is_investment |= name == "invstmtrs"
        self.is_whole &= name != "ofx"
        self._field = name if name in FIELDS else ""
        if self._field:
            if name == "trnamt" and self._record and name in self._fields:
                raise self.refusal("has two amounts in one transaction")
            self._fields[name] = ""

    def handle_data(self, data: str) -> None:
        if self._field:
            self._fields[self._field] += data
            if sum(map(len, self._fields.values())) > ROW_LENGTH_MAX:
                raise on_line(self.line, too_long())

    def end(self, name: str) -> None:
        self._field = ""
        if name in RECORD_ENDS:
            self._end_record()
        self._is_investment &= name != "invstmtrs"
        self.is_whole |= name == "ofx"

    def _end_record(self) -> None:
        record, written = self._record, self._fields
        self._record, self._fields = "", self._statement
        if record in ENTRIES:
            try:
                self._entry({name: tidy(text) for name, text in written.items()}, record)
            except UserError as cause:
                raise on_line(self._record_line, cause) from None
        elif record and self._listed == {BalanceKind.OPENING}:
            with suppress(UserError):
                # It is often the balance on the day of the download, after rows that are not here.
                if (
                    self._last_day
                    <= _day(written.get("dtasof"))
                    <= _day(self._statement.get("dtend"))
                ):
                    minor = self._minor(tidy(written.get("balamt", "")), self._stated_currency({}))
                    self.found.append(Balance(self._record_line, BalanceKind.CLOSING, minor))

    def _entry(self, said: dict[str, str], record: str) -> None:
        line, currency = self._record_line, self._stated_currency(said)
        minor = self._minor(said.get("trnamt", ""), currency)
        words = [text for name in WORDS if (text := said.get(name))]
        # Brazilian banks list their balances as transactions. A payer's memo comes with a name.
        kind = balance_kind(words[0]) if words and all(map(balance_kind, words)) else None
        if kind and not has_own_words(words[0]) and (self._listed or not is_bare(words[0])):
            if minor or kind == BalanceKind.OPENING:  # Some list each day's with no figure.
                self.found.append(Balance(line, kind, minor))
            self._listed.add(kind)
            return
        if not self._has_signs and said.get("trntype", "").lower() in MONEY_OUT:
            minor = -abs(minor)
        if said.get("correctfitid"):
            self.found.append(Doubt(line, "This corrects an earlier transaction, and is left out."))
            return
        day = _day(said.get("dtposted") or said.get("dttran") or said.get("dtuser"))
        booked = record == "stmttrn" and said.get("trntype", "").lower() != "hold"
        self._last_day = max(self._last_day, day) if booked else self._last_day
        # A name is often the first 32 characters of the memo.
        whole = [a for a in dict.fromkeys(words) if not any(a != b and a in b for b in words)]
        reference = first_reference(said.get(name, "") for name in REFERENCES)
        status = None if booked else "pending"
        row = Row(
            line, day, minor, " ".join(whole), reference, currency, status=status, booked=booked
        )
        self.found += [row, like_a_balance(row)] if kind else [row]

    def _stated_currency(self, said: dict[str, str]) -> str | None:
        """Under `ORIGCURRENCY`, as against `CURRENCY`, the amount has been converted already."""
        own = said.get("cursym") if "currency" in said else None
        code = (own or tidy(self._statement.get("curdef", ""))).upper()
        return "BRL" if code == "BRC" else code or None  # Santander has kept the cruzado's code.

    def _minor(self, written: str, currency: str | None) -> int:
        """OFX groups no digits, so a single mark starts decimals, be it a point or a comma."""
        if not written:
            raise UserError("The transaction has no amount.")
        if written.count(".") + written.count(",") == 1:
            written = Number(written.replace(",", "."))
        return parse_amount(written, None, currency or self._currency).minor


def _day(written: str | None) -> date:
    """The time and the zone that may follow are passed over."""
    text = tidy(written or "")
    return parse_date(text[:8] if re.match(r"\d{8}", text) else text, shows_day_first(text))
