"""An old database can hold anything in any column. Each value is read, or asked about."""

from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.core.errors import UserError
from app.core.money import to_major
from app.importer import mapping
from app.importer.detection import TableLayout
from app.importer.mapping import ImportMapping, TableMapping, read_mapping
from app.importer.old_database import OldTable
from app.importer.old_rows import OldRow
from app.importer.report import Unclear
from tests.assurance.fuzzing.damage import as_json, literals_in, mutated, spliced, texts
from tests.assurance.fuzzing.invariants import REFUSED, outcome

NEARLY_RIGHT = st.sampled_from(["1500.50", "1,500", "31/01/2027 12:00", "2027-01-31T12:00+06:00"])
VALUES = st.one_of(
    texts,
    NEARLY_RIGHT.flatmap(lambda text: spliced(text, st.text("09.,:-+/ TZ", max_size=2))),
    st.integers() | st.floats() | st.decimals() | st.booleans() | st.binary() | st.uuids(),
    st.dates() | st.datetimes(timezones=st.none() | st.just(UTC)) | st.timedeltas(),
    st.lists(texts) | st.dictionaries(texts, texts | st.decimals(), max_size=2),
)
MAP = {
    "currency": "BDT",
    "months_without_end_date": 1,
    "donations": {"columns": {"amount": "sum"}, "rows": {"7": {"amount": 1.5}, "8": "skip"}},
}


def row_with(value, **chosen):
    layout = TableLayout(
        "donations", OldTable("tips", {}, [], {}), {"field": "column"}, TableMapping()
    )
    return OldRow(layout, ImportMapping(**chosen), "1", {"field": value}, set())


@pytest.mark.parametrize(
    "read",
    [
        lambda row: row.amount("field", "BRL"),
        lambda row: row.time("field"),
        lambda row: [row.text("field"), row.line("field")],
        lambda row: row.flag("field"),
        lambda row: row.meaning("field", {"paid": "paid"}),
    ],
    ids=["amount", "time", "text", "flag", "meaning"],
)
@given(value=VALUES, rounds=st.booleans())
@example(value=Decimal("1e999999999"), rounds=False)
@example(value={"a": Decimal("1.5")}, rounds=False)
def test_any_value(read, value, rounds):
    outcome(read, row_with(value, round_amounts=rounds, dates="day_first"), errors=Unclear)


@given(st.integers(0, 10**15 - 1), st.sampled_from([Decimal, str, float]))
def test_an_amount_reads_back_however_it_was_stored(minor, stored_as):
    assert row_with(stored_as(to_major(minor, "BDT"))).amount("field", "BDT") == minor


@given(st.integers(0, 10**15 - 1), st.integers(1, 17), st.sampled_from([Decimal, str]))
@example(10**14, 17, str)
def test_no_fraction_is_rounded_away_unasked(minor, zeros, stored_as):
    row = row_with(stored_as(f"{to_major(minor, 'BDT')}{'0' * zeros}1"))
    assert outcome(row.amount, "field", "BDT", errors=Unclear) is REFUSED


@given(st.integers(10**9, 4 * 10**9))
def test_a_time_reads_back_however_it_was_stored(seconds):
    moment = datetime.fromtimestamp(seconds, UTC)
    for stored in (seconds, seconds * 1000, moment, str(moment), f"{moment:%d/%m/%Y %H:%M:%S}"):
        assert row_with(stored, dates="day_first").time("field") == moment


@given(mutated(MAP, [*literals_in(mapping), *ImportMapping.model_fields]).map(as_json))
@example('{"site": 1e' + "9" * 30 + "}")
def test_any_map_file(content):
    Path("map.json").write_text(content)
    try:
        assert read_mapping(Path("map.json")).months_without_end_date >= 0
    except UserError as refusal:
        assert "map.json" in str(refusal)
