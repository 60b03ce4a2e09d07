"""What people type: amounts, days, text, policy and account numbers."""

import re
from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core import account_numbers as accounts
from app.core import clock, text
from app.core.currencies import CURRENCIES
from app.core.days import parse_day
from app.core.typed_amounts import parse_amount
from app.payments.fees import policy_keys
from tests.assurance.fuzzing.damage import spliced, texts
from tests.assurance.fuzzing.invariants import REFUSED, outcome

NOISE = st.text("0123456789৫٣.,-+_/ %@x\u200f\xa0", max_size=2) | texts
ACCOUNTS = [
    (accounts.bangladeshi_wallet, "+880 1712-345678"),
    (accounts.rocket_wallet, "017123456789"),
    (accounts.pakistani_wallet, "0092 300 1234567"),
    (accounts.pakistani_iban, "IBAN PK33 ABCD 0000 0000 0000 0000"),
    (accounts.nuban, "0123456789"),
    (accounts.bank_account, "0123-456789"),
    (accounts.routing_number, "012345678"),
    (accounts.bank_code, "058"),
    (accounts.PIX_KEYS["cpf"], "123.456.789-09"),
    (accounts.PIX_KEYS["cnpj"], "11.222.333/0001-81"),
    (accounts.PIX_KEYS["phone"], "(81) 99999-0000"),
    (accounts.PIX_KEYS["random"], "123e4567-e89b-42d3-a456-426614174000"),
]


def near(*samples):
    return st.sampled_from(samples).flatmap(lambda sample: spliced(sample, NOISE)) | texts


def digits_of(typed):
    return re.sub("[^0-9]", "", text.plain_digits(typed))


@given(
    near("5", "1,500.50", "R$ 1.500,5", "৳১,০০,০০০/-", "Rs.500", "1 500", ".50"),
    st.sampled_from([*CURRENCIES, "USD"]),
)
def test_an_amount_has_the_digits_that_were_typed(typed, currency):
    if (minor := outcome(parse_amount, typed, currency)) is not REFUSED:
        assert minor in [int(digits_of(typed)) * scale for scale in (1, 10, 100)]


@given(near("2027-01-31", "২০২৭/১/৩১", "1000.1.1", "2999-12-31"))
def test_a_day_can_bound_a_query_in_any_zone(typed):
    if (day := outcome(parse_day, typed)) is not REFUSED:
        assert parse_day(day.isoformat()) == day
        for zone in map(ZoneInfo, ("Pacific/Kiritimati", "Etc/GMT+12")):
            assert clock.start_of(day, zone).timestamp() < clock.end_of(day, zone).timestamp()


@given(st.dates(date(1000, 1, 1), date(2999, 12, 31)), st.sampled_from("-/."))
def test_a_day_reads_back(day, mark):
    assert parse_day(mark.join(map(str, (day.year, day.month, day.day)))) == day


@pytest.mark.parametrize(
    "parse", [text.parse_text, text.parse_line, text.parse_email, accounts.PIX_KEYS["email"]]
)
@given(typed=near("Sample.Donor@Example.com", "joão@exämple.com", " a\r\nb\t"))
def test_text_is_storable_and_reads_back_as_itself(parse, typed):
    if (read := outcome(parse, typed)) is not REFUSED:
        assert parse(read) == read


@given(st.text().filter(lambda t: t[:1] not in "\0\ufeff"), st.sampled_from(["8-sig", "16", "32"]))
def test_a_marked_file_reads_back(content, encoding):
    assert text.decode_file(content.encode(f"utf-{encoding}")) == content


@pytest.mark.parametrize("family", ["platform_fee", "timezone", ""])
@given(data=st.data())
def test_a_rule_reads_back_what_it_stores(family, data):
    """Else one change would break every page that loads the policy."""
    rules = [rule for key, rule in policy_keys().items() if key.startswith(family)]
    rule = data.draw(st.sampled_from(rules))
    assert rule.parse(rule.show(rule.default)) == rule.default
    typed = data.draw(near(rule.show(rule.default), "Asia/Dhaka", "12,5 %"))
    if (value := outcome(rule.parse, typed)) is not REFUSED:
        assert rule.parse(rule.show(value)) == value


@given(st.data())
def test_an_account_number_ends_as_it_was_typed_and_reads_back(data):
    for parse, sample in ACCOUNTS:
        assert parse(sample)
        typed = data.draw(spliced(sample, NOISE))
        if (number := outcome(parse, typed)) is not REFUSED:
            assert number.isascii() and parse(number) == number
            assert digits_of(typed).endswith(digits_of(number)[-9:])


@pytest.mark.parametrize("stray", ["_", "+", "0x"])
def test_a_stray_sign_never_makes_another_random_key(stray):
    key = "123e4567e89b42d3a456426614174000"
    for typed in (stray + key[len(stray) :], key[:5] + stray + key[5 + len(stray) :]):
        assert outcome(accounts.PIX_KEYS["random"], typed) is REFUSED
