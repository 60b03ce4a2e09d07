from app.sandbox.faults import Fault
from app.sandbox.gateways.paystack import transfers

NAME = "Sample Bank Two"


def test_a_bank_shows_by_its_name_and_no_page_asks_the_gateway(site, creator, admin, payout):
    calls = len(site.sandbox.calls)
    pages = [creator.get(f"/dashboard/{page}") for page in ("withdrawals", "payout-method")]
    for page in (*pages, admin.get("/admin/withdrawals")):
        assert f"({NAME})" in page.text and "(058)" not in page.text
    assert NAME in payout.page.text and payout.page.html.select_one('[data-copy="058"]')
    assert len(site.sandbox.calls) == calls


def test_the_job_names_the_bank_of_a_method_that_is_older_than_the_list(site, creator):
    creator.follow(creator.set_payout_method())
    site.sql("DELETE FROM banks")
    site.run_jobs("banks")
    assert NAME in creator.get("/dashboard/withdrawals").text


def test_the_names_outlast_a_failing_gateway(site, creator, wait):
    creator.set_payout_method()
    site.sandbox.faults.add(Fault("500", "/bank"))
    wait(days=2)
    site.run_jobs("banks")
    assert creator.get("/dashboard/payout-method").html.select_one('[value="058"]').text == NAME


def test_a_bank_that_is_no_longer_listed_is_named_but_not_offered(site, creator, wait, monkeypatch):
    creator.follow(creator.set_payout_method())
    monkeypatch.delitem(transfers.BANKS, "058")
    wait(days=1)
    site.run_jobs("banks")
    page = creator.get("/dashboard/payout-method")
    assert NAME in page.text
    assert [option["value"] for option in page.html.select("option")] == ["", "044", "999992"]


def test_a_code_is_not_named_from_another_currencys_list(site, creator):
    creator.follow(creator.set_payout_method())
    site.sql("UPDATE banks SET currency = 'BDT'")
    assert NAME not in creator.get("/dashboard/withdrawals").text
