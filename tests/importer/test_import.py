import re
from datetime import timedelta

import pytest

from app.core import clock
from app.importer.store_money import MoneyImporter
from tests.importer.old_sites import ALL_TEXT, MIXED_CASE, SUPABASE
from tests.support.breakdown import assert_all_agree
from tests.support.clients import PASSWORD, CreatorClient

BDT = ("--currency", "BDT")
EACH_SITE = pytest.mark.parametrize(
    "script", [SUPABASE, MIXED_CASE, ALL_TEXT], ids=["supabase", "mixed case", "all text"]
)


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def subscription(site, handle):
    return CreatorClient(site, handle, "", "").subscription()


def in_days(days):
    return f"{clock.now() + timedelta(days):%F}"


def sets_a_password(site, smtp, email):
    person = site.visitor()
    person.submit("/forgot-password", email=email)
    site.run_jobs("outbox")
    assert person.submit(smtp.link(email, "reset-password"), password=PASSWORD).status == 303
    assert person.log_in(email).status == 303
    return person


def test_history_arrives_once_with_its_dates_ids_and_recorded_fees(site, old_site):
    result = old_site(SUPABASE).imports(*BDT)

    assert "History" in result.stderr and "100%" in result.stderr
    assert "stored balance" not in result.stdout
    assert site.balance("art") == {"available": 75410, "reserved": 30000}
    assert site.balance("band") == {}
    assert site.ledger() == {
        "cash:legacy": 130410,
        "platform:fees": -5000,
        "platform:subscriptions": -20000,
    }
    wanted = ("status", "amount", "net", "donor", "gateway_id", "checkout_id")
    assert columns(site.export("donations"), *wanted) == [
        ("succeeded", "1024.10", "954.10", "Sample Donor", "TXN-1", "donations:1"),
        ("succeeded", "500.00", "500.00", "Anonymous", "TXN-2", "donations:2"),
        ("expired", "7000.00", "", "", "", "TXN-3"),
        ("failed", "9000.00", "", "", "", "donations:4"),
    ]
    dated = {(row["kind"], row["created_at"][:10]) for row in site.export("ledger")}
    assert {("donation", "2024-03-01"), ("withdrawal_paid", "2024-04-03")} <= dated
    assert max(day for _, day in dated) == "2024-06-01"
    assert subscription(site, "art") == ("active", in_days(20))
    assert subscription(site, "band") == ("inactive", in_days(-1))
    assert site.sql("SELECT DISTINCT price_minor FROM invoices") == [(0,)]
    assert "old-hash" not in site.dump()


def test_mixed_case_minor_units_refunds_and_more_withdrawn_than_earned(site, old_site):
    said = old_site(MIXED_CASE).imported()

    assert site.balance("sample-adeola") == {"available": 149990, "reserved": 200000}
    assert site.balance("sample-adeola-2") == {"debt": 15000, "reserved": 5000}
    assert "@sample-adeola-2 took out ₦150 more than they earned" in said
    assert site.ledger()["platform:fees"] == -(50000 + 10000 + 2500)
    assert columns(site.export("donations"), "status", "refunded")[1] == ("refunded", "2000.00")
    assert re.match("2024-03-01.23:30:00", site.export("donations")[0]["created_at"])
    assert subscription(site, "sample-adeola") == ("active", in_days(3))
    assert site.sql("SELECT email FROM users WHERE is_admin") == [("two@example.com",)]
    statuses = [row["status"] for row in site.export("withdrawals")]
    assert statuses == ["completed", "approved", "completed", "sending"]


def test_text_columns_and_emails_kept_in_another_table(site, old_site):
    said = old_site(ALL_TEXT).imported()

    assert site.balance("joao-exemplo") == {"available": 10550, "reserved": 2000}
    assert [row["paid_at"][:10] for row in site.export("payments")] == ["2024-03-01", "2024-03-02"]
    assert site.sql("SELECT kind, key_type FROM payout_destinations") == [("pix", "email")]
    assert subscription(site, "joao-exemplo")[0] == "active"
    assert "subscribed with no end date" in said


@pytest.mark.parametrize(
    ("rule", "available"), [("after_open_withdrawals", 9000), ("before_open_withdrawals", 7000)]
)
def test_a_differing_balance_is_reported_and_posted_only_if_asked(site, old_site, rule, available):
    old = old_site(ALL_TEXT)
    said = old.imported().replace("\xa0", " ")
    assert "stored balance is R$ 90,00, but the history gives R$ 105,50" in said
    assert "platform:adjustments" not in site.ledger()

    for _ in range(2):
        old.imported(stored_balance=rule)
        assert site.balance("joao-exemplo") == {"available": available, "reserved": 2000}
        assert site.ledger()["platform:adjustments"] == available - 10550


@EACH_SITE
def test_a_dry_run_and_a_second_run_change_nothing_on_either_side(site, old_site, script):
    old = old_site(script)
    theirs, empty = old.dump(), site.dump()

    said = old.imported(*BDT, "--dry-run")
    assert re.search(r'amount +"\w+" in m\w+ units', said) and re.search(
        r"donations: \d read", said
    )
    assert site.dump() == empty

    old.imported(*BDT)
    once = site.dump()
    assert "no new rows" in old.imported(*BDT)
    assert site.dump() == once != empty
    assert old.dump() == theirs


def test_a_later_run_adds_new_rows_and_refuses_changed_ones(site, old_site):
    old = old_site(SUPABASE)
    old.imported(*BDT)
    old.run(
        "INSERT INTO donations (id, creator_id, amount, payment_status, created_at) "
        "VALUES (5, '{b}', 10, 'paid', '{now}');\n"
        "UPDATE withdrawals SET status = 'completed' WHERE id = 2"
    )

    assert 'withdrawals row "2": it has changed' in old.refused(*BDT)
    old.imported(*BDT, withdrawals={"rows": {"2": "skip"}})
    assert site.balance("band") == {"available": 1000}


def test_a_failure_half_way_leaves_nothing(site, old_site, monkeypatch):
    def fail(books, _withdrawal):
        assert books.balance.available_minor
        raise OSError("The disk is full")

    old, before = old_site(SUPABASE), site.dump()
    monkeypatch.setattr(MoneyImporter, "add_withdrawal", fail)
    with pytest.raises(OSError, match="disk is full"):
        old.imports(*BDT)
    assert site.dump() == before


def test_nothing_is_kept_if_the_audit_fails(site, creator, old_site):
    creator.receives()
    site.sql("UPDATE balances SET held_minor = held_minor + 1")
    site.corrupted = True
    assert "the audit would fail" in old_site(SUPABASE).refused(*BDT)


@EACH_SITE
def test_no_mail_results_and_no_gateway_is_asked(site, smtp, admin, old_site, script):
    old = old_site(script)
    if script is SUPABASE:  # Large and recent enough for an alert.
        old.run("UPDATE donations SET amount = 90000, created_at = '{now}' WHERE id = 2")
    old.imported(*BDT)

    site.run_jobs("subscriptions", "pledges", "poll", "release", "payouts", "alerts", "outbox")
    assert smtp.received == [] and site.count("outbox") == 0
    assert not site.sandbox.calls
    site.run_jobs("reconcile", "audit")
    assert site.count("reconciliation_items") == 0


def test_only_those_still_subscribed_are_reminded_later(site, smtp, old_site, wait):
    old_site(SUPABASE).imported(*BDT)
    wait(days=14)
    site.run_jobs("subscriptions", "outbox")
    assert [(mail["To"], mail["Subject"]) for mail in smtp.received] == [
        ("art@example.com", "Your subscription ends soon")
    ]


def test_people_set_a_password_by_the_reset_link_and_carry_on(site, smtp, old_site):
    old_site(SUPABASE).imported(*BDT)
    for guess in (PASSWORD, "old-hash", ""):
        assert site.visitor().log_in("art@example.com", guess).status == 422

    art = sets_a_password(site, smtp, "art@example.com")
    for page in ("", "/donations", "/withdrawals", "/subscription", "/statement", "/payout-method"):
        assert art.get(f"/dashboard{page}").status == 200, page
    assert "Shy Donor" not in art.get("/dashboard/donations").text + art.get("/@art").text
    assert "<b>ধন্যবাদ</b>" in art.get("/@art").text

    site.checkout(art.submit("/dashboard/subscription", gateway="rupantorpay")).pay().come_back()
    assert in_days(47) < subscription(site, "art")[1] < in_days(52)
    assert sets_a_password(site, smtp, "boss@example.com").get("/admin/payments").status == 200


def test_a_first_password_leaves_open_withdrawals_open(site, smtp, old_site):
    old_site(SUPABASE).imported(*BDT)
    sets_a_password(site, smtp, "art@example.com")
    assert site.balance("art") == {"available": 75410, "reserved": 30000}


def test_a_payout_method_that_cannot_be_paid_takes_no_new_withdrawal(site, smtp, old_site):
    old_site(SUPABASE + ";\nUPDATE withdrawals SET account_number = NULL").imported(*BDT)
    art = sets_a_password(site, smtp, "art@example.com")
    assert "Add a payout method first" in art.submit("/dashboard/withdrawals", amount="200").text


def test_a_second_run_does_not_bring_back_an_erased_donor(site, old_site):
    old = old_site(SUPABASE)
    old.imported(*BDT)
    assert site.cli("privacy", "erase", "donor@example.com", "--yes").exit_code == 0
    old.imported(*BDT)
    assert "Sample Donor" not in site.dump() and "donor@example.com" not in site.dump()


@EACH_SITE
def test_every_page_opens_on_imported_records(site, admin, old_site, script):
    old_site(script).imported(*BDT)
    pages = ["/admin/" + name for name in ("payments", "withdrawals", "creators", "refunds")]
    pages += [
        "/admin",
        "/admin/cash",
        "/admin/log",
        "/admin/monitoring?from=2024-03-01&to=2024-03-31",
    ]
    for row in site.export("payments"):
        own = f"/payments/{row['reference']}"
        pages += [own, f"/admin{own}", f"/admin/creators/{row['creator']}", f"/@{row['creator']}"]
        pages += [f"{own}/receipt.pdf"] if row["status"] == "refunded" else []
        for original_id in filter(None, (row["gateway_id"], row["checkout_id"])):
            assert row["reference"] in admin.get("/admin/payments", q=original_id).text
        assert admin.get(f"/return/legacy/{row['reference']}").status == 303
        assert "switched off" in admin.submit(f"/admin{own}/verify").text
    pages += [f"/admin/withdrawals/{row['reference']}" for row in site.export("withdrawals")]
    pages += [f"/admin/exports?kind={kind}" for kind in ("payments", "withdrawals", "ledger")]
    assert [page for page in set(pages) if admin.get(page).status != 200] == []


def test_admins_finish_open_withdrawals_and_refund_old_payments(site, admin, old_site):
    old_site(SUPABASE).imported(*BDT)
    reference = site.export("withdrawals")[1]["reference"]
    assert "01812345678" in admin.get(f"/admin/withdrawals/{reference}").text
    admin.pays_out(reference)
    for row in site.export("payments"):
        if row["gateway_id"] in ("TXN-2", "SUB-3"):
            fields = {"amount": row["amount"], "reason": "Sample", "bank_reference": "BANK-2"}
            assert (
                admin.submit(f"/admin/payments/{row['reference']}/refund", **fields).status == 303
            )

    assert site.balance("art") == {"available": 25410}
    assert subscription(site, "art") == ("active", in_days(20))


def test_a_payout_under_way_can_be_ended_and_an_incomplete_one_is_not_transferred(
    site, admin, old_site
):
    old_site(MIXED_CASE).imported()
    _, no_bank, _, under_way = (row["reference"] for row in site.export("withdrawals"))

    assert admin.on_withdrawal(under_way, "fail", reason="Never sent").status == 303
    assert site.balance("sample-adeola-2") == {"debt": 10000}
    assert admin.on_withdrawal(no_bank, "send").status in (409, 422)
    assert site.export("withdrawals")[1]["status"] == "approved"


@EACH_SITE
def test_a_creators_totals_of_imported_donations_add_up(site, old_site, smtp, script):
    old_site(script).imported(*BDT)
    earners = "SELECT email, earned_minor FROM users JOIN creators ON user_id = users.id"
    earners += " JOIN balances ON creator_id = creators.id WHERE earned_minor > 0"
    (email, earned_minor), *_ = site.sql(earners + " ORDER BY earned_minor DESC")
    assert assert_all_agree(sets_a_password(site, smtp, email))[-1] * 100 == earned_minor
