from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.core.money import AMOUNT_MINOR_MAX, to_major
from app.gateways.errors import OutcomeUnknown
from app.gateways.parsing import Fields, parse_json, to_json
from tests.assurance.fuzzing.damage import as_json, odd_values, spliced, texts
from tests.assurance.fuzzing.invariants import check_storable

READERS = ("text", "id", "url", "currency", "minor", "time")
NEARLY_RIGHT = st.sampled_from(["https://pay.example:8443/a?b", "2027-01-31T12:00:00.000-04:00"])
AMOUNTS = st.builds(to_major, st.integers(0, 10**18), st.just("BRL"))
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text() | AMOUNTS,
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(odd_values | NEARLY_RIGHT.flatmap(lambda text: spliced(text, texts)))
def test_any_field_reads_as_something_storable(value):
    fields = Fields(as_json({"field": value}))
    for reader in READERS:
        check_storable(getattr(fields, reader)("field"), reader)
    check_storable(fields.major("field", "BRL"), "major")


@pytest.mark.parametrize("reply", [None, {}, {"data": None}, {"data": 7}, {"data": {}}])
def test_a_missing_list_is_not_an_empty_one(reply):
    assert Fields({"data": []}).rows("data") == []
    with pytest.raises(OutcomeUnknown, match="list could not be understood"):
        Fields(reply).rows("data")


@given(DOCUMENTS)
def test_what_we_write_reads_back(document):
    assert parse_json(to_json(document)) == document


@given(st.integers(1, AMOUNT_MINOR_MAX - 1), st.text("0123456789", max_size=16))
@example(10**14 - 1, "9" * 16)
@example(10**14, "0" * 15 + "1")
def test_an_amount_is_exact_and_never_rounded_up(minor, more):
    sent = {"major": Decimal(f"{to_major(minor, 'BRL')}{more}"), "minor": f"{minor}.0{more}"}
    fields = Fields(to_json(sent))
    assert fields.major("major", "BRL") == minor
    assert fields.minor("minor") == (None if more.strip("0") else minor)
