"""Gross, fees and net agree on a donation's page, in its CSV, in totals and on the statement."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from app.core.db import pagination
from app.sandbox.state import Progress
from tests.support.breakdown import assert_all_agree, breakdown_on, csv_at, totals

LIST = "/dashboard/donations"
LATE_ON_THE_18TH = datetime(2031, 1, 18, 18, 30, tzinfo=UTC)  # 00:30 on the 19th in Dhaka.


def on(day):
    return {"from": f"2031-01-{day}", "to": f"2031-01-{day}"}


def plain(site, creator):
    return creator.receives()


def borne_by_the_platform(site, creator):
    site.set_policy("gateway_fee_payer", "platform")
    return creator.receives()


def covered(site, creator):
    return creator.receives(cover_fees="on")


def corrected_later(site, creator):
    paid = creator.receives()
    paid.attempt.fee_minor = 200_00
    site.clerk.on_payment(paid, "verify")
    assert site.sql("SELECT gateway_fee_minor FROM charges") == [(200_00,)]
    return paid


def fees_beyond_the_gross(site, creator):
    return creator.is_given("100").pay(fee_minor=150_00).notify()


def partly_refunded(site, creator):
    (paid := creator.receives()).refund(2000_00)
    return paid


def refunded_with_rounding(site, creator):
    (paid := borne_by_the_platform(site, creator)).refund(333_33)
    return paid


def refunded_in_two_parts(site, creator):
    (paid := partly_refunded(site, creator)).refund(3000_00)
    return paid


def disputed(site, creator):
    (paid := creator.receives()).dispute()
    return paid


def charged_back(site, creator):
    (paid := creator.receives()).dispute(2000_00, Progress.DONE)
    return paid


def credited_from_review(site, creator):
    short = creator.is_given().pay(amount_minor=4000_00).notify()
    site.clerk.on_payment(short, "credit", reason="Meant well")
    return short


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        (plain, "5000 0 250 175 4575"),
        (borne_by_the_platform, "5000 0 250 0 4750"),
        (covered, "5454.54 0 272.72 181.82 5000"),
        (corrected_later, "5000 0 250 175 4575"),
        (fees_beyond_the_gross, "100 0 5 95 0"),
        (partly_refunded, "5000 2000 150 105 2745"),
        (refunded_with_rounding, "5000 333.33 233.34 -0.01 4433.34"),
        (refunded_in_two_parts, "5000 5000 0 0 0"),
        (disputed, "5000 0 250 175 4575"),
        (charged_back, "5000 2000 150 105 2745"),
        (credited_from_review, "4000 0 200 160 3640"),
    ],
)
def test_the_figures_add_up(site, creator, story, expected):
    paid, figures = story(site, creator), tuple(map(Decimal, expected.split()))
    assert breakdown_on(creator.get(f"{LIST}/{paid.reference}")) == [figures]
    assert assert_all_agree(creator) == figures
    assert site.ledger().get("platform:fees", 0) == -figures[2] * 100
    assert sum(creator.balance().values()) == figures[4] * 100


def test_a_voided_donation_leaves_nothing_in_the_totals_or_the_statement(site, creator, admin):
    creator.receives()
    never_came = creator.receives("2000")
    never_came.order.attempts.clear()
    assert admin.on_payment(never_came, "void", reason="It never came").status == 303
    assert assert_all_agree(creator) == (5000, 0, 250, 175, 4575)


def test_a_checkout_that_counts_twice_shows_both_payments(site, admin):
    creator = site.creator("comics", "BRL", gateway="mercadopago")
    paid = creator.is_given().pay(fee_minor=175_00).notify()
    paid.pay(amount_minor=4000_00, fee_minor=160_00).notify()
    admin.on_payment(paid, "credit", reason="Meant well")
    assert breakdown_on(creator.get(f"{LIST}/{paid.reference}")) == [
        (5000, 0, 250, 175, 4575),
        (4000, 0, 200, 160, 3640),
    ]
    assert assert_all_agree(creator) == (9000, 0, 450, 335, 8215)


def test_totals_are_of_the_whole_filter_or_are_left_out(site, creator, monkeypatch):
    for name in ("Ada", "Ada", "Bola"):
        creator.receives(name=name)
    site.creator("other", "NGN").receives(name="Ada")
    assert totals(creator, q="ada") == totals(creator, q="ada", start=1)
    assert totals(creator, q="ada") == (10000, 0, 500, 350, 9150)

    monkeypatch.setattr(pagination, "SIFTED_MAX", 2)
    assert totals(creator, q="ada") is None
    assert "too many donations to add up" in creator.get(LIST, q="ada").text
    site.run_jobs("recount")
    assert totals(creator) == totals(creator, to="2099-01-01") == (15000, 0, 750, 525, 13725)


@pytest.mark.parametrize("zone_is_set", ["before", "after"])
def test_a_gift_near_midnight_is_on_one_day_everywhere(site, wait, monkeypatch, zone_is_set):
    wait(LATE_ON_THE_18TH)
    creator = site.creator("comics", "NGN")
    if zone_is_set == "before":
        site.set_policy("timezone", "Asia/Dhaka")
    paid = creator.receives(hide_amount="on")
    site.run_jobs("recount")
    site.set_policy("timezone", "Asia/Dhaka")
    assert totals(creator, **on(19)) == (5000, 0, 250, 175, 4575)

    site.run_jobs("recount")
    paid.refund(2000_00)
    monkeypatch.setattr(pagination, "SIFTED_MAX", 0)  # So the daily totals have to answer.
    assert totals(creator, **on(19)) == (5000, 2000, 150, 105, 2745)
    assert creator.get(LIST, **on(18)).rows("Donations") == []
    assert site.sql("SELECT hidden_amounts FROM daily_totals") == [(1,)]
    assert creator.get("/dashboard").html.select_one(".bars title").text == "19 Jan: ₦2,745"
    for path in ("", "/donations", f"/donations/{paid.reference}", "/supporters", "/statement"):
        shown = creator.get(f"/dashboard{path}").text
        assert "19 Jan 2031, 00:30" in shown and "are in Asia/Dhaka" in shown, path
    for rows in (csv_at(creator, "donations", **on(19)), csv_at(creator, "statement")):
        assert rows[0]["date"].startswith("2031-01-19T00:30")
        assert rows[0]["timezone"] == "Asia/Dhaka"


def test_a_gift_counted_while_the_zone_was_briefly_another_is_counted_again(site, wait):
    wait(LATE_ON_THE_18TH)
    creator = site.creator("comics", "NGN")
    creator.receives()
    site.run_jobs("recount")
    site.set_policy("timezone", "Asia/Dhaka")
    creator.receives()
    site.set_policy("timezone", "UTC")
    before = totals(creator, **on(18))
    site.run_jobs("recount")
    assert before == totals(creator, **on(18)) == (10000, 0, 500, 350, 9150)


def test_the_statement_names_the_day_of_a_gift_that_was_booked_after_midnight(site, wait):
    site.set_policy("timezone", "Asia/Dhaka")
    wait(LATE_ON_THE_18TH.replace(hour=17, minute=55))
    creator = site.creator("comics", "NGN")
    paid = creator.is_given().pay()
    wait(minutes=10)
    paid.notify()
    (row,) = creator.get("/dashboard/statement").rows("Statement")
    assert "19 Jan 2031, 00:05" in row and "Paid on 18 Jan 2031, 23:55" in row
    (listed,) = csv_at(creator, "donations", **on(18))
    assert csv_at(creator, "statement")[0]["paid_on"] == listed["date"]
