import json

import pytest

POSTING = "INSERT INTO ledger_postings (entry_id, account, amount_minor) VALUES"


@pytest.mark.parametrize(
    ("corruption", "check"),
    [
        (f"{POSTING} (1, 'suspense', 1)", "entries_sum_to_zero"),
        ("UPDATE balances SET available_minor = 1", "balances_equal_their_postings"),
        (f"{POSTING} (1, 'creator:1:reserved', 999999)", "no_creator_balance_is_negative"),
        ("DROP TRIGGER payment_events_no_delete{on}", "append_only_tables_are_protected"),
        ("UPDATE earnings SET held_minor = 1", "held_money_equals_the_holds"),
        ("UPDATE withdrawals SET status = 'failed'", "reserved_money_equals_the_open_withdrawals"),
        ("UPDATE charges SET net_minor = 1", "each_paid_charge_is_booked_once"),
        (
            "UPDATE earnings SET frozen_minor = 1",
            "disputed_money_equals_the_open_refunds_and_disputes",
        ),
        ("UPDATE refunds SET amount_minor = 1", "reversals_equal_their_refunds_and_disputes"),
        (f"{POSTING} (1, 'creator:1:debt', 1)", "no_creator_has_debt_beside_available_money"),
        ("UPDATE balances SET raised_minor = 1", "public_totals_equal_their_postings"),
        ("UPDATE balances SET earned_minor = 1", "public_totals_equal_their_postings"),
        ("UPDATE daily_totals SET gross_minor = 1", "daily_gross_and_fees_equal_their_charges"),
        ("UPDATE refunds SET amount_minor = 500001", "refunds_never_exceed_the_gross"),
        (
            "UPDATE withdrawals SET status = 'completed'",
            "only_completed_withdrawals_have_left_cash",
        ),
        ("UPDATE subscriptions SET paid_until = anchor_at", "paid_until_follows_from_the_invoices"),
        (
            "UPDATE payments SET purpose = 'subscription'",
            "each_subscription_charge_bought_one_month",
        ),
        ("UPDATE charges SET booking = NULL", "verified_payments_have_a_credited_charge"),
    ],
)
def test_each_check_finds_its_corruption(site, creator, corruption, check):
    site.set_policy("hold_days", 0)
    creator.receives().refund(100_00)
    creator.withdraws("1000")
    assert site.audit_findings() == []

    on_postgres = site.environ["DATABASE_URL"].startswith("postgres")
    site.sql(corruption.format(on=" ON payment_events" if on_postgres else ""))
    site.corrupted = True

    result = site.cli("audit", "--json")
    assert result.exit_code == 1
    assert check in [each["name"] for each in json.loads(result.stdout)["checks"] if not each["ok"]]


def test_a_failed_audit_stops_payouts_until_an_admin_releases_them(site, creator, admin):
    site.set_policy("hold_days", 0)
    creator.receives()
    reference = creator.withdraws("1000")
    admin.on_withdrawal(reference, "approve")
    site.sql("UPDATE balances SET donations = 2")
    site.run_jobs("audit", "alerts")
    assert "failed its audit" in admin.get("/admin").text

    site.sql("UPDATE balances SET donations = 1")
    site.run_jobs("audit")
    assert [admin.on_withdrawal(reference, way).status for way in ("take", "send")] == [409, 409]
    admin.submit("/admin/pauses", what="payouts", action="release", reason="Mended")
    assert admin.on_withdrawal(reference, "take").status == 303
