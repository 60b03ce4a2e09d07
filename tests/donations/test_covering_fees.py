import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.core.money import format_money
from app.gateways.interface import FeeSchedule
from app.payments.fees import FeeTerms

MOST = 6000
rates = st.integers(0, 5000) | st.sampled_from([0, 5000])
tariffs = st.builds(
    FeeSchedule, rates, st.integers(0, 300), st.integers(0, 3000), st.integers(0, 900)
)
terms = st.builds(FeeTerms, rates, st.booleans(), tariffs)


def expected_net(terms, gross_minor):
    return terms.shares(gross_minor, terms.tariff.fee_minor(gross_minor)).net_minor


@settings(max_examples=400)
@given(terms, st.integers(1, 3000), st.sampled_from([1, 1, 100]))
@example(FeeTerms(0, True, FeeSchedule(0, 300, 1000, 0)), 999, 1)  # Just below a fixed fee's step.
@example(FeeTerms(5000, True, FeeSchedule(5000)), 1, 1)  # The fees take everything.
def test_the_net_reaches_the_donation_and_no_smaller_amounts_would(terms, chosen_minor, step_minor):
    payable = range(step_minor, MOST + 1, step_minor)
    smallest = next(
        (gross for gross in payable if expected_net(terms, gross) >= chosen_minor), None
    )
    assert terms.gross_for(chosen_minor, step_minor, MOST) == smallest


@given(terms.filter(lambda terms: terms.platform_fee_bps < 4000), st.integers(1, 10**12))
def test_the_same_holds_near_large_amounts(terms, chosen_minor):
    gross_minor = terms.gross_for(chosen_minor, 1, 10**15)
    assert expected_net(terms, gross_minor) >= chosen_minor
    below = range(max(gross_minor - 200, 1), gross_minor)
    assert all(expected_net(terms, smaller) < chosen_minor for smaller in below)


def test_the_creator_gets_the_whole_donation_through_every_gateway(site, any_creator):
    rate = {"mercadopago": "1", "safepay": "3", "paystack": "1.5"}.get(any_creator.gateway, "2")
    site.set_policy(f"gateway_fee_percent.{any_creator.gateway}", rate)
    asked = {"amount": "3000", "gateway": any_creator.gateway, "cover_fees": "on"}
    stated = site.visitor().get("/@maker/amount", **asked).text

    paid = any_creator.receives(**asked)
    assert stated.startswith(
        " ".join(format_money(paid.order.amount_minor, paid.order.currency).split())
    )
    assert 3000_00 <= any_creator.balance()["held"] < 3001_00


def test_fees_cannot_lift_a_donation_over_the_limit(site, creator):
    page = site.visitor().post("/@comics/donate", amount="4,900,000", cover_fees="on")
    assert "With the fees this would be more" in page.error("amount")


@pytest.mark.parametrize(
    ("gateway", "rule", "promised"),
    [
        ("safepay", None, False),
        ("safepay", ("gateway_fee_percent.safepay", "3"), True),
        ("safepay", ("gateway_fee_percent.safepay", "0"), True),
        ("safepay", ("gateway_fee_payer", "platform"), True),
        ("raast", None, True),
    ],
)
def test_a_figure_is_promised_only_where_the_fee_is_known(site, gateway, rule, promised):
    poet = site.creator("poetry", "PKR")
    if rule:
        site.set_policy(*rule)
    asked = {"amount": "777", "gateway": gateway, "cover_fees": "on"}
    for page in (
        poet.get("/@poetry/amount", **asked),
        poet.post("/@poetry/donate", preview="", **asked),
    ):
        assert ("so that Rs 777 is left" in page.text) is promised
        assert ("may take a fee of its own" in page.text) is not promised
