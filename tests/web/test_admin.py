import re
from datetime import UTC, datetime

import time_machine

from app.core.db import pagination
from app.gateways.registry import GATEWAYS
from app.sandbox.faults import Fault
from tests.support.statements import statement


def found(admin, **query):
    return [row.split()[0] for row in admin.get("/admin/payments", **query).rows("Payments")]


def test_payments_are_found_by_what_an_admin_is_told(site, creator, admin):
    paid = creator.receives(name="João Sample", email="joao@example.com")
    pending = site.creator("kitchen", "BDT").is_given(name="100%")
    by_gateway = [paid.simulator.reference(paid.order), str(paid.order.id)]

    for typed in (paid.reference.lower(), *by_gateway, "@Comics", "JOÃO", " joao@example.com "):
        assert found(admin, q=typed) == [paid.reference], typed
    assert found(admin, q="%") == found(admin, status="pending") == [pending.reference]
    assert found(admin, q="kitchen", status="succeeded") == []


def test_a_search_for_words_says_where_it_stopped_and_goes_on_from_there(
    creator, admin, monkeypatch
):
    monkeypatch.setattr(pagination, "SIFTED_MAX", 2)
    names = ["Sample Zed", "Sample Other", "Sample Zed", "Sample Other", "Sample Other"]
    references = [creator.is_given(name=name).reference for name in names]
    pages = [admin.get("/admin/payments", q="zed")]
    while link := pages[-1].html.select_one("[rel=next]"):
        pages.append(admin.get(link["href"]))
    assert [[row.split()[0] for row in page.rows("Payments")] for page in pages] == [
        [],
        [references[2]],
        [references[0]],
    ]
    assert ["Only part of the list" in page.text for page in pages] == [True, True, False]
    assert found(admin, q=references[0]) == [references[0]]


def test_days_are_counted_in_the_operators_zone(site):
    site.set_policy("timezone", "asia/dhaka")
    with time_machine.travel(datetime(2027, 3, 1, 18, 30, tzinfo=UTC)):
        admin, checkout = site.admin(), site.creator("comics", "NGN").is_given()
        assert found(admin, **{"from": "2027-03-02", "to": "2027-03-02"}) == [checkout.reference]
        assert found(admin, to="2027-03-01") == []
        refused = admin.get("/admin/payments", to="03/04/2027")
    assert refused.status == 422 and "year-month-day" in refused.error("to")


def test_lists_are_paged_and_keep_their_filter(creator, admin):
    references = [creator.is_given().reference for _ in range(32)]
    first = admin.get("/admin/payments", q="comics")
    link = first.html.select_one("[rel=next]")["href"]
    rows = first.rows("Payments") + admin.get(link).rows("Payments")
    assert "q=comics" in link
    assert [row.split()[0] for row in rows] == references[::-1]
    assert admin.get("/admin/payments", start="9" * 19).status == 400


def test_a_payments_page_shows_its_timeline_and_entries(creator, admin):
    checkout = creator.is_given().pay()
    page = admin.follow(admin.on_payment(checkout, "verify"))
    assert "admin status pending → succeeded" in " ".join(page.rows("Timeline"))
    assert "Creator: Held ₦4,575.00" in page.rows("Ledger entries")
    assert "payment.verify" in page.rows("Admin actions")[0]


def test_an_actions_amount_field_shows_its_currency(creator, admin):
    page = admin.get(f"/admin/payments/{creator.receives().reference}")
    field = page.html.select_one("[action$='/refund'] [name=amount]")
    assert (field["inputmode"], field.parent.text.strip()) == ("decimal", "₦")


def test_the_overview_says_where_the_money_stands(creator, admin):
    creator.receives("5000")
    rows = admin.get("/admin").rows("Where the money stands")
    assert rows == ["NGN ₦4,825.00 ₦4,575.00 ₦0.00 ₦250.00"]


def test_policy_is_changed_with_its_history(admin):
    path = "/admin/policy/platform_fee_percent"
    assert "0 to 50" in admin.submit(path, value="51").error("value")
    page = admin.follow(admin.submit(path, value="7,5 %"))
    assert "Platform fee is now 7.5%." in page.text and page.value("platform_fee_percent") == "7.5"
    assert len(admin.get(path).rows("History")) == 1


def test_pages_show_names_and_not_keys(site, creator, admin):
    paid = creator.receives()
    paid.dispute(1000_00)
    creator.is_given().decline().come_back()
    creator.is_given().pay(amount_minor=1).notify()
    paid.attempt.amount_minor = 4000_00
    site.reconcile("paystack")
    site.run_jobs("alerts")
    site.sandbox.faults.add(Fault("500", "/transaction/verify"))
    creator.is_given().pay().notify()
    pages = ["", "/payments", f"/payments/{paid.reference}", "/disputes", "/reconciliation"]
    for path in (*pages, "/cash", "/monitoring", "/queues/inbox"):
        text = admin.get(f"/admin{path}").text
        assert "Paystack" in text and not re.search("paystack|platform:|creator:", text), path


def test_an_upload_offers_only_what_is_in_use_but_takes_any_currency(site, admin):
    others = tuple(f"{name.upper()}_" for name in GATEWAYS if name != "paystack")
    site.start(**{name: None for name in site.environ if name.startswith(others)})
    offered = admin.get("/admin/statements").html.select("option")
    assert [option["value"] for option in offered] == ["", "paystack", "", "NGN"]
    assert admin.uploads(statement("Anyone,500,FT-1"), currency="PKR").status == 303


def test_a_run_that_could_not_finish_is_tried_again_for_the_same_days(site, admin):
    site.sandbox.faults.add(Fault("500", "/paystack/transaction"))
    site.reconcile("paystack", "--from", "2020-03-01", "--to", "2020-03-02")
    form = admin.get("/admin/reconciliation/runs/1").html.select_one("#progress form")
    fields = {field["name"]: field["value"] for field in form.select("input")}
    again = admin.follow(admin.post(form["action"], **fields))
    assert "Paystack will be checked in a moment, from 2020-03-01 to 2020-03-02." in again.text
