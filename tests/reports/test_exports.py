import csv
import io
from datetime import UTC, datetime

import pytest
import time_machine


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_each_export_tells_its_part(site, creator, admin):
    site.set_policy("hold_days", 0)
    donation = creator.receives("5000", name="নমুনা", message='Two\nlines, "quoted"')
    subscription = creator.subscribes()
    withdrawal = creator.withdraws("1000.50")

    basics = ("reference", "creator", "status", "currency", "amount")
    assert columns(site.export("payments"), *basics) == [
        (donation.reference, "comics", "succeeded", "NGN", "5000.00"),
        (subscription.reference, "comics", "pending", "NGN", "1200.00"),
    ]
    assert columns(site.export("donations"), "donor", "message", "net") == [
        ("নমুনা", 'Two\nlines, "quoted"', "4575.00")
    ]
    assert columns(site.export("withdrawals"), *basics) == [
        (withdrawal, "comics", "requested", "NGN", "1000.50")
    ]
    assert columns(site.export("balances"), "available", "reserved") == [("3574.50", "1000.50")]
    assert ("1", "platform:fees", "NGN", "-25000") in columns(
        site.export("ledger"), "entry", "account", "currency", "amount_minor"
    )
    assert site.export("payments", "--to", "2020-01-01") == []


def test_a_donors_formula_stays_text_and_an_anonymous_donor_unnamed(site, creator):
    creator.receives(name="=1+1", message="@SUM(A1)")
    creator.receives(name="Shy Donor", anonymous="on")
    expected = [("'=1+1", "'@SUM(A1)"), ("Anonymous", "")]
    assert columns(site.export("donations"), "donor", "message") == expected


@pytest.mark.parametrize("kind", ["payments", "donations"])
def test_money_in_review_is_shown_as_it_came(site, creator, admin, kind):
    short = creator.is_given("5000").pay(amount_minor=4000_00).notify()
    creator.is_given("5000").pay(amount_minor=7_00, currency="USD").notify()
    site.creator("kitchen", "BDT").receives("500").pay().notify().pay(amount_minor=200_00).notify()
    creator.is_given("5000")
    shown = ("status", "received", "gateway_fee", "in_review", "in_review_currency")
    rows = site.export(kind)
    assert columns(rows, *shown) == [
        ("review", "4000.00", "160.00", "4000.00", "NGN"),
        ("review", "", "", "7.00", "USD"),
        ("succeeded", "500.00", "0.00", "700.00", "BDT"),
        ("pending", "", "", "", ""),
    ]
    assert [bool(row["gateway_id"] and row["paid_at"]) for row in rows] == [True] * 3 + [False]
    assert not rows[0].get("net")

    admin.on_payment(short, "credit", reason="A sample reason")
    assert columns(site.export(kind), *shown)[0] == ("succeeded", "4000.00", "160.00", "", "")


def test_lists_filters_and_exports_agree_on_the_day_near_midnight(site):
    site.set_policy("timezone", "Asia/Dhaka")
    site.set_policy("hold_days", 0)
    with time_machine.travel(datetime(2027, 1, 18, 18, 10, tzinfo=UTC)):
        admin, creator = site.admin(), site.creator("comics", "NGN")
        creator.receives("5000")
        creator.withdraws("1000")
        on_the_day = {"from": "2027-01-19", "to": "2027-01-19"}
        [listed] = admin.get("/admin/payments", **on_the_day).rows("Payments")
        assert "19 Jan 2027, 00:10" in listed
        assert admin.get("/admin/payments", to="2027-01-18").rows("Payments") == []

        for kind in ("payments", "donations", "withdrawals", "ledger"):
            rows = site.export(kind, "--from", "2027-01-19", "--to", "2027-01-19")
            written = {(row["created_at"][:16], row["timezone"]) for row in rows}
            assert written == {("2027-01-19T00:10", "Asia/Dhaka")}, kind
            assert site.export(kind, "--to", "2027-01-18") == []
            download = admin.get("/admin/exports", kind=kind, **on_the_day).response.content
            assert list(csv.DictReader(io.StringIO(download.decode("utf-8-sig")))) == rows

        checked = site.cli("reconcile", "paystack", "--from", "2027-01-19").stdout
        assert "Checked 1 from 2027-01-19 to 2027-01-19 (Asia/Dhaka)." in checked
        pages = ["payments", "exports", "monitoring", "reconciliation", "reconciliation/runs"]
        for path in (*pages, "reconciliation/runs/1", "cash"):
            assert "in Asia/Dhaka" in admin.get(f"/admin/{path}").text, path
