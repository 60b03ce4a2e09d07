import json
import re
from datetime import UTC, datetime

import pytest
from sqlalchemy import JSON, Text

from app.core.db.base import Base
from app.privacy.free_text import PLACES
from tests.support.clients import PASSWORD

NAME, EMAIL = "Sämple Dônor", "sample.donor@example.com"
DONOR = {"name": NAME, "email": EMAIL, "message": "My own words"}


def traces(text):
    spellings = [NAME, json.dumps(NAME)[1:-1], EMAIL, "My own words"]
    return [spelling for spelling in spellings if spelling.lower() in text.lower()]


def erase(site, email=EMAIL, *options):
    return site.cli("privacy", "erase", email, "--yes", *options)


def every_tick(site, email=EMAIL):
    keys = re.findall(r"\[ \] (\w+)", site.cli("privacy", "erase", email).stdout)
    return [f"--tick={key}" for key in keys]


def test_an_erased_donor_is_in_no_table_and_no_log(capfd, site, any_creator, admin):
    paid, late = any_creator.receives("500", **DONOR), any_creator.is_given("600", **DONOR)
    any_creator.receives("700", name="Another Donor", email="another@example.com")
    note = {"reason": f"{NAME} <{EMAIL}> asked", "bank_reference": "B1"}
    assert admin.on_payment(paid, "repaid", amount="100", **note).status == 303
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    admin.uploads(f"Date,Description,Amount\n{today},From {NAME.upper()} 55,500".encode())
    admin.uploads(f"A,B\n{NAME},{EMAIL}".encode("utf-16"))
    site.run_jobs()
    before = site.export("ledger")
    assert len(traces(site.dump())) >= 3

    assert len(ticks := every_tick(site)) == 2  # The row that was never matched, and the upload.
    assert erase(site, EMAIL.upper(), *ticks).output == "Erased. Accounts: 0. Payments: 2.\n"
    assert site.export("ledger") == before
    assert late.pay().notify().status == "succeeded"
    site.run_jobs()
    assert traces(site.dump() + capfd.readouterr().err) == []
    assert site.sql("SELECT description FROM bank_lines") == [("From [erased] 55",)]
    assert site.sql("SELECT count(*) FROM payers WHERE email IS NOT NULL") == [(1,)]
    assert "Another Donor" in site.visitor().get("/@maker").text


def test_erasure_stops_a_monthly_donation_for_good(smtp, site, creator, wait):
    creator.receives(monthly="on", **DONOR)
    site.run_jobs()
    erase(site)
    page = site.visitor().get(link := smtp.link(EMAIL, "pledges")).text
    assert ("ended for good" in page, "Start it again" in page) == (True, False)
    assert site.visitor().post(f"{link}/resume").status == 409
    wait(days=40)
    site.run_jobs()
    assert (site.count("payments"), len(smtp.to(EMAIL))) == (1, 1)
    assert site.sql("SELECT sealed_authorization_code FROM payments") == [(None,)]


def test_an_export_has_their_data_and_nobody_elses(site, creator, admin):
    paid = creator.receives(monthly="on", **DONOR)
    creator.receives(name="Another Donor", email="another@example.com")
    creator.set_payout_method()
    written = site.cli("privacy", "export", EMAIL).stdout
    [payment] = json.loads(written)["payments"]
    assert payment | DONOR | {"reference": paid.reference, "card_saved": True} == payment
    downloaded = admin.submit("/admin/privacy", email=EMAIL, action="export")
    assert downloaded.response.json() == json.loads(written)

    own = site.cli("privacy", "export", creator.email).stdout
    assert json.loads(own)["payout_methods"][0]["account"] == "0123456789"
    assert not traces(own) and "argon2" not in own and "Another" not in written


def test_erasing_needs_a_yes_and_a_known_address(site, creator, admin):
    creator.receives(**DONOR)
    assert site.cli("privacy", "erase", EMAIL).exit_code == 2
    assert "No account and no payment" in erase(site, "nobody@example.com").output
    assert "only admin" in erase(site, "admin@example.com").output
    assert "Payments1" in admin.submit("/admin/privacy", email=EMAIL, action="find").text.replace(
        " ", ""
    )
    assert traces(site.dump())
    assert admin.submit("/admin/privacy", email=EMAIL, action="erase").status == 303
    assert not traces(site.dump())


@pytest.fixture
def leaver(site):
    site.set_policy("hold_days", 0)
    creator = site.creator("kitchen", "BDT")
    creator.receives("50")
    creator.set_payout_method()
    return creator


def empty_the_balance(leaver, admin):
    assert leaver.submit("/dashboard/withdrawals", amount="47.50").status == 422
    leaver.submit("/account/close/begin")
    assert leaver.submit("/dashboard/withdrawals", amount="40").status == 422
    admin.pays_out(leaver.withdraws("47.50"))


def test_an_account_closes_once_nothing_is_owed_and_later_money_waits(site, leaver, admin):
    late = leaver.is_given("300")
    assert leaver.submit("/account/close", password=PASSWORD).status == 409
    empty_the_balance(leaver, admin)
    assert site.visitor().post("/@kitchen/donate", amount="500").status == 409
    assert leaver.submit("/account/close", password="wrong").status == 422
    assert leaver.submit("/account/close", password=PASSWORD).location == "/login"

    assert site.visitor().get("/@kitchen").status == 404
    assert "closed" in site.visitor().log_in(leaver.email).error("email")
    assert late.pay().notify().status == "review"
    assert admin.on_payment(late, "credit", reason="Theirs").status == 409
    assert (site.ledger()["suspense"], leaver.balance()) == (-300_00, {})


def test_a_creator_is_erased_only_once_paid(site, leaver, admin):
    admin.submit("/admin/creators/kitchen/free_months", months="1", reason="For Sample Kitchen")
    assert "owed either way" in erase(site, leaver.email).output
    assert leaver.get("/dashboard").status == 200
    empty_the_balance(leaver, admin)
    site.run_jobs()
    assert erase(site, leaver.email).exit_code == 0
    site.run_jobs()
    dump = site.dump().lower()
    assert not [text for text in ("kitchen", "sample payee", "01712345678") if text in dump]
    assert [row["amount"] for row in site.export("withdrawals")] == ["47.50"]


def test_a_payout_that_is_undone_after_erasure_has_nowhere_to_go(site, leaver, admin):
    empty_the_balance(leaver, admin)
    erase(site, leaver.email)
    ((reference,),) = site.sql("SELECT reference FROM withdrawals")
    page = admin.follow(admin.on_withdrawal(reference, "undo", reason="Never sent")).text
    assert ("payout method was erased" in page, "Now send" in page) == (True, False)
    assert admin.on_withdrawal(reference, "fail", reason="Nowhere to send it").status == 303
    assert site.sql("SELECT available_minor, reserved_minor FROM balances") == [(47_50, 0)]


def test_a_dismissed_alert_leaves_no_handle_that_cannot_be_erased(site, creator, admin):
    paid = creator.receives("500,000")
    site.run_jobs("alerts")
    admin.submit("/admin/alerts/1/dismiss")
    assert "alert.dismiss large_donation" in admin.get("/admin/log").text
    admin.on_payment(paid, "repaid", amount="500,000", reason="A mistake", bank_reference="B1")
    assert erase(site, creator.email, *every_tick(site, creator.email)).exit_code == 0
    assert "comics" not in site.dump()


def test_raw_replies_go_after_their_time(site, creator, wait):
    def kept():
        site.run_jobs("retention")
        return site.sql("SELECT count(*) FROM payments WHERE CAST(gateway_reply AS TEXT) <> '{}'")

    paid = creator.receives()
    wait(days=179)
    creator.receives()
    assert kept() == [(2,)]
    wait(days=2)
    assert (kept(), paid.status) == ([(1,)], "succeeded")


def test_no_new_column_for_free_text_is_forgotten():
    struck_out = {str(place.column.expression) for place in PLACES}
    wordy = {"note", "reason", "text", "description", "explanation", "problem", "last_error"}
    columns = {
        f"{table.name}.{column.name}"
        for table in Base.metadata.tables.values()
        for column in table.columns
        if column.name in wordy and isinstance(column.type, Text | JSON)
    }
    assert columns - struck_out == {"dropped_signals.reason"}  # One of a few words of our own.


def test_an_erased_creators_page_pictures_and_replies_go_too(site, admin):
    creator = site.creator("comics", "NGN")
    paid = creator.receives(name="Another Donor")
    creator.edits_page(bio=NAME, thanks="My own words")
    creator.submit(f"/dashboard/donations/{paid.reference}", reply="My own words")
    creator.overlay_url()
    assert NAME in site.cli("privacy", "export", creator.email).stdout
    admin.refunds(paid, "5000")
    assert erase(site, creator.email).exit_code == 0
    assert (traces(site.dump()), site.count("pages"), site.count("overlays")) == ([], 0, 0)
