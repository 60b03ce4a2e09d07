"""One row of the old database, and its values read as amounts, times and words."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from app.core.currencies import notation_of
from app.core.errors import UserError
from app.core.ids import digest
from app.core.money import AMOUNT_MINOR_MAX, to_major
from app.core.text import is_invisible
from app.core.typed_amounts import parse_amount
from app.importer.detection import TableLayout
from app.importer.known_names import FIELDS, YES_OR_NO, plain
from app.importer.mapping import ImportMapping
from app.importer.old_database import OldDatabase
from app.importer.report import ImportReport, Unclear, entry, quoted

UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
TOKEN = re.compile(r"[A-Za-z_-]*[0-9][A-Za-z0-9_-]*")
DECIMAL = re.compile(r"-?[0-9]{1,20}(\.(?P<fraction>[0-9]{1,20}))?")
LOCAL_DATE = re.compile(r"([0-9]{1,2})[/.-]([0-9]{1,2})[/.-]([0-9]{4})(.*)")
UNIX_TIME = re.compile(r"(?P<seconds>[0-9]{9,10})([0-9]{3}|\.[0-9]+)?")  # Or in milliseconds.
YEARS = range(1971, 9000)


def as_id(value: object) -> str:
    text = value.hex() if isinstance(value, bytes) else str(value).strip()
    return text.lower() if UUID.fullmatch(text) else text


@dataclass(eq=False)
class OldRow:
    layout: TableLayout
    choices: ImportMapping
    id: str
    values: dict[str, Any]  # By field. A blank one is absent.
    in_minor_units: set[str]
    skipped: bool = False
    stored: Mapping[Any, Any] = field(default_factory=dict)  # By column.
    donor_user_id: str | None = None  # If its donor is among the users.

    def __str__(self) -> str:
        return f"{self.layout.kind} row {quoted(self.id)}"

    @property
    def kind(self) -> str:
        return self.layout.kind

    @property
    def public_name(self) -> str:
        """With its original id, unless that is of a kind that could name a person."""
        impersonal = UUID.fullmatch(self.id) or TOKEN.fullmatch(self.id)
        parts = (self.choices.site, self.kind, self.id if impersonal else self.key[:16])
        return ":".join(filter(None, parts))

    @property
    def key(self) -> str:
        """The same in every run. A digest, since an id can be an email."""
        return digest("legacy", self.choices.site, self.kind, self.id)

    def answer(self, name: str, value: object) -> str:
        return entry(self.kind, "rows", self.id, name, value)

    def unclear(self, problem: str, *entries: str) -> Unclear:
        return Unclear(f"{self}: {problem}", *entries, entry(self.kind, "rows", self.id, "skip"))

    def fill_from(self, other: "OldRow", *names: str) -> None:
        for name in names:
            if name not in self.values and name in other.values:
                self.values[name] = other.values[name]
                self.in_minor_units -= {name}
                self.in_minor_units |= other.in_minor_units & {name}

    def link(self, name: str) -> str | None:
        return as_id(self.values[name]) if name in self.values else None

    def text(self, name: str) -> str | None:
        value = self.values.get(name, "")
        text = str(value)
        if isinstance(value, dict):
            text = json.dumps(value, ensure_ascii=False, default=str)
        kept = (c for c in text if unicodedata.category(c) not in ("Cc", "Cs") or c in "\n\t")
        return "".join(kept).strip() or None

    def line(self, name: str) -> str | None:
        text = self.text(name) or ""
        return None if is_invisible(text) else " ".join(text.split())

    def currency(self) -> str | None:
        return (self.line("currency") or "").upper() or self.layout.named_currency()

    def flag(self, name: str, known: Mapping[str, str] = YES_OR_NO) -> bool | None:
        if name not in self.values:
            return None
        if meaning := known.get(plain(self.values[name])):
            return meaning == "yes"
        raise self._unreadable(name, "is neither yes nor no", self.answer(name, False))

    def meaning(self, name: str, known: Mapping[str, str], *more: str) -> str:
        """Of its status or its purpose, by the map or else by the words that we know."""
        section = "statuses" if name == "status" else "purposes"
        word, meanings = self.line(name) or "", [*dict.fromkeys([*known.values(), *more]), "skip"]
        chosen = {said.casefold(): to for said, to in getattr(self.layout.choices, section).items()}
        # Numbers are a site's own codes, unless the column is plainly a yes or a no.
        coded = re.fullmatch("-?[0-9]+", word) and re.search(
            "status|state|type|kind", plain(self.layout.columns.get(name))
        )
        found = chosen.get(word.casefold()) or (None if coded else known.get(plain(word)))
        if found in meanings:
            return str(found)
        raise Unclear(
            f"What does {f'the {name} {quoted(word)}' if word else f'no {name}'} mean "
            f"in {quoted(self.layout.table.name)}?",
            entry(self.kind, section, word, " | ".join(meanings)),
        )

    def amount(self, name: str, currency: str, *, signed: bool = False) -> int | None:
        """In minor units."""
        if name not in self.values:
            return None
        exact = self._number(name, currency)
        if not exact.is_finite() or exact.copy_abs() > to_major(AMOUNT_MINOR_MAX, currency):
            raise self._unreadable(name, "is not an amount", self.answer(name, "AMOUNT"))
        if exact < 0 and not signed:
            raise self._unreadable(name, "is negative", self.answer(name, str(-exact)))
        scale = self._scale(name, currency)
        # Rounded before it is scaled, since Decimal's own arithmetic drops digits unasked.
        rounded = exact.quantize(Decimal(1) / scale, ROUND_HALF_UP)
        if rounded != exact and not self.choices.round_amounts:
            ways = entry("round_amounts", True), self.answer(name, "AMOUNT")
            raise self._unreadable(name, "has more decimals than money has", *ways)
        return int(rounded * scale)

    def _scale(self, name: str, currency: str) -> int:
        """How many minor units one of the column's own is."""
        notation = notation_of(currency)
        if name not in self.in_minor_units:
            return notation.minor_per_major
        # A site may have kept "cents" as hundredths even of a currency that has none.
        if notation.exponent != 2 and name not in self.layout.choices.units:
            raise Unclear(
                f"{currency} has {notation.exponent} decimals. Is the {name} in "
                f"{quoted(self.layout.table.name)} counted in its minor unit, not in hundredths?",
                entry(self.kind, "units", name, "minor"),
            )
        return 1

    def _number(self, name: str, currency: str) -> Decimal:
        value = self.values[name]
        if isinstance(value, float):  # The digits that it can hold, without the binary noise.
            return Decimal(f"{value:.15g}")
        if isinstance(value, Decimal):
            return value
        text, answer = str(value).strip(), self.answer(name, "AMOUNT")
        if not (found := DECIMAL.fullmatch(text)):
            try:
                return to_major(parse_amount(text, currency, zero_allowed=True), currency)
            except UserError:
                raise self._unreadable(name, "is not an amount", answer) from None
        if len(found["fraction"] or "") == 3 and notation_of(currency).grouping_mark == ".":
            raise self._unreadable(name, "could be thousands or decimals", answer)
        return Decimal(text)

    def time(self, name: str) -> datetime | None:
        if name not in self.values:
            return None
        value = self.values[name]
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        if unix := UNIX_TIME.fullmatch(text):
            return datetime.fromtimestamp(int(unix["seconds"]), UTC)
        if local := LOCAL_DATE.fullmatch(text):
            if not self.choices.dates:
                raise Unclear(
                    f"Does the day or the month come first in {quoted(self.layout.table.name)}?",
                    entry("dates", "day_first | month_first"),
                )
            day, month = (
                local.group(1, 2) if self.choices.dates == "day_first" else local.group(2, 1)
            )
            text = f"{local[3]}-{month:0>2}-{day:0>2}{local[4]}"
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.removesuffix(" UTC"))
            if moment.year in YEARS:
                return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        raise self._unreadable(name, "is not a time", self.answer(name, "YYYY-MM-DD HH:MM"))

    def _unreadable(self, name: str, why: str, *entries: str) -> Unclear:
        return self.unclear(f"the {name} {quoted(self.values[name])[:80]} {why}.", *entries)


def read_rows(
    source: OldDatabase,
    layout: TableLayout,
    choices: ImportMapping,
    report: ImportReport,
    *more_columns: str,
) -> Iterator[OldRow]:
    kind, signs = layout.kind, layout.warning_signs()
    answers = {as_id(row_id): answer for row_id, answer in layout.choices.rows.items()}
    in_minor_units = set(filter(layout.in_minor_units, FIELDS[kind]))
    columns, seen = {*layout.columns.values(), *signs, *more_columns}, set()
    for stored in source.rows(layout.table, columns, layout.columns["id"]):
        values = {name: stored[column] for name, column in layout.columns.items()}
        if values["id"] is None or (row_id := as_id(values["id"])) in seen:
            problem = f"{quoted(layout.table.name)} has ids that are blank or repeated."
            report.ask(problem, entry(kind, "columns", "id", "COLUMN"))
            continue
        seen.add(row_id)
        answer = answers.get(row_id)
        values |= answer if isinstance(answer, dict) else {}
        values = {name: value for name, value in values.items() if not is_blank(value)}
        row = OldRow(layout, choices, row_id, values, set(in_minor_units), answer == "skip", stored)
        report.counts[kind]["read"] += 1
        for sign in signs if answer is None else ():
            if not is_blank(stored[sign]) and YES_OR_NO.get(plain(stored[sign])) != "no":
                with report.asking():
                    keep = entry(kind, "ignore", [sign])
                    raise row.unclear(f"it is marked {quoted(sign)}. Does it count?", keep)
        yield row
    if absent := sorted(answers.keys() - seen):
        report.ask(f"The map names rows that {quoted(layout.table.name)} lacks: {quoted(absent)}.")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
