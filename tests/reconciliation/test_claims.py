"""The pages and the command say only what was checked."""

from app import wiring
from app.audit import auditor
from app.jobs.registry import JOBS
from app.jobs.runner import run_if_due
from tests.support.statements import day, on_row, statement


def books(admin):
    return admin.get("/admin/reconciliation").text


def run_page(site, admin, gateway, **days):
    asked = admin.submit("/admin/reconciliation", gateway=gateway, **days)
    site.run_jobs("requests")
    return admin.follow(asked).text


def test_a_future_month_checks_nothing_and_stands_for_nothing(site, creator, admin, wait):
    site.run_jobs("reconcile")
    unheard = creator.is_given().pay()
    page = run_page(site, admin, "paystack", **{"from": day(-3), "to": day(-33)})
    result = site.cli("reconcile", "paystack", "--from", day(-3), "--to", day(-33))
    for said in (page, result.output):
        assert "Nothing was checked." in said and "These days had not come yet" in said
    assert (result.exit_code, "agree" in page, "No discrepancy" in page) == (0, False, False)

    wait(days=40)
    site.run_jobs("reconcile")
    assert unheard.status == "succeeded"


def test_confirmations_stay_unchecked_until_their_statement_comes(site, poet, wait):
    poet.receives("500")
    admin = site.admin()
    assert "Nothing was checked. Confirmations" in run_page(site, admin, "raast")
    assert site.reconcile("raast") == (
        0,
        {"checked": 0, "items": [], "complete": True, "problem": None, "unchecked": 1},
    )
    for _ in range(3):
        site.run_jobs("reconcile", "audit")
        wait(minutes=1)
    assert "Not fully checked: Raast" in books(admin) and "agree" not in books(admin)

    admin.uploads(statement("Another,1,"))
    for _ in range(2):
        wait(days=10)
        site.run_jobs("reconcile")
    assert site.sql("SELECT kind FROM reconciliation_items") == [("missing_at_gateway",)]


def test_the_headline_agrees_only_while_everything_is_checked(site, creator, admin, wait):
    site.run_jobs("reconcile", "audit")
    assert "no payment to check" in books(admin) and "agree" not in books(admin)
    creator.receives()
    site.run_jobs("reconcile")
    assert "the ledger agree. The bank has not been compared" in books(admin)

    admin.uploads(statement("Sample,500,"))
    assert "agree" not in books(admin)
    on_row(admin, 1, "explain", note="A sample note")
    assert "bank lines and the ledger agree" in books(admin)

    wait(hours=13)
    admin = site.admin()
    assert "Audited 13 hours ago" in books(admin) and "agree" not in books(admin)
    assert "agree" in admin.follow(admin.submit("/admin/reconciliation/audit")).text

    wait(days=2)
    admin = site.admin()
    site.run_jobs("audit")
    site.reconcile("paystack", "--from", day(300), "--to", day(290))
    assert "agree" not in books(admin)


def test_a_large_ledgers_audit_is_left_to_its_job(site, creator, admin, monkeypatch):
    monkeypatch.setattr(auditor, "QUICK_ENTRIES_MAX", 0)
    creator.receives()
    site.run_jobs("audit")
    assert "under way" in admin.follow(admin.submit("/admin/reconciliation/audit")).text
    assert site.count("audit_runs") == 1
    with site.session() as session:
        run_if_due(session, wiring.context(), JOBS["audit"], lambda: False)
    assert (site.count("audit_runs"), "Audit now" in books(admin)) == (2, True)
