import csv
import io
import re

import pytest

from app.sandbox.faults import Fault

TOKEN = "a-sample-token"


@pytest.fixture
def traffic(site, creator, admin, wait):
    site.set_policy("hold_days", 0)
    creator.receives("5000").refund(2000_00)
    creator.receives("1000")
    creator.receives("1000")
    creator.is_given().decline().come_back()
    creator.is_given()
    admin.pays_out(creator.withdraws("1000"))
    site.visitor().post("/webhooks/paystack")
    site.set_policy("unsettled_minutes", 1)
    wait(seconds=61)


def test_the_page_shows_rates_reasons_and_totals(admin, traffic):
    page = admin.get("/admin/monitoring")
    assert "75% of payments succeeded" in page.text
    assert (page.rows("By gateway"), page.rows("By creator")) == (
        ["Paystack 3 / 4 75%"],
        ["comics 3 / 4 75%"],
    )
    assert page.rows("Why payments failed") == ["Insufficient funds Paystack 1"]
    assert (page.rows("Refused webhooks"), len(page.rows("Unsettled"))) == (
        ["bad signature Paystack 1"],
        1,
    )
    assert [total.text for total in page.html.select("figure strong")] == [
        "₦5,000.00",
        "₦250.00",
        "₦1,000.00",
    ]


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_METRICS_TOKEN": TOKEN}])
def test_metrics_give_the_same_figures_for_a_token(site, traffic):
    def scrape(token):
        return site.visitor().request(
            "GET", "/metrics", headers={"Authorization": f"Bearer {token}"}
        )

    assert scrape("é").status == 401
    for sample in (
        'tipjar_success_ratio{gateway="paystack"} 0.75',
        'tipjar_refused_webhooks{gateway="paystack",reason="bad signature"} 1.0',
        "tipjar_unsettled_payments 1.0",
        'tipjar_waiting{queue="differences"} 0.0',
        'tipjar_owed_minor{currency="NGN"} 361500.0',
    ):
        assert sample in scrape(TOKEN).response.text


def test_metrics_are_off_without_a_token(site):
    assert site.visitor().get("/metrics").status == 404


def test_one_id_follows_a_webhook_through_the_job_to_the_gateway(site, creator, capfd):
    checkout = creator.is_given().pay()
    request_id = checkout.webhook().deliver().headers["X-Request-Id"]
    site.run_jobs("inbox")
    assert re.search(f"gateway call .*{request_id}", capfd.readouterr().err)


def test_an_export_from_the_admin_area_opens_in_excel(site, creator, admin):
    creator.receives(name="=নমুনা", message="@نمونہ")
    content = admin.get("/admin/exports", kind="donations").response.content
    assert content == site.cli("export", "donations").stdout_bytes
    (row,) = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (content[:3], row["donor"], row["message"]) == (b"\xef\xbb\xbf", "'=নমুনা", "'@نمونہ")


def alerts(site):
    site.run_jobs("alerts", "outbox")
    return site.sql("SELECT kind, subject, count FROM alerts WHERE ended_at IS NULL ORDER BY kind")


def test_a_thousand_bad_webhooks_make_one_alert_and_one_mail(site, admin, smtp, wait):
    forger = site.visitor()
    for _ in range(4):
        for _ in range(250):
            forger.post("/webhooks/paystack")
        raised = alerts(site)
    assert raised == [("bad_signatures", "paystack", 1000)]
    assert smtp.subjects("admin@example.com") == [
        "Alert: Webhooks are failing their signature check"
    ]

    admin.submit("/admin/alerts/1/dismiss")
    assert (len(alerts(site)), "signature check" in admin.get("/admin").text) == (1, False)
    wait(hours=3)
    site.run_jobs("outbox")
    assert alerts(site) == []


def test_each_problem_raises_its_alert(site, creator, smtp, wait):
    for key in ("alert_failed_lookups", "alert_spike_minimum"):
        site.set_policy(key, 1)
    site.run_jobs("release")
    wait(minutes=20)
    smtp.refused.add("gone@example.com")
    creator.receives("500,000", email="gone@example.com")
    declined = creator.is_given().decline()
    declined.come_back()
    creator.is_given().pay(amount_minor=1_00).come_back()
    creator.is_given().pay()
    site.reconcile("paystack")
    site.sandbox.faults.add(Fault("500", "/verify"))
    declined.come_back()
    site.run_jobs("outbox")

    assert alerts(site) == [
        ("differences", "paystack", 1),
        ("donation_spike", "", 2),
        ("failed_lookups", "paystack", 1),
        ("failure_spike", "", 1),
        ("given_up", "outbox", 1),
        ("large_donation", "comics", 1),
        ("mismatches", "paystack", 1),
        ("stopped_job", "release", 1),
    ]


def test_a_signed_event_for_no_payment_becomes_an_orphan_until_it_is_dropped(
    site, creator, admin, wait
):
    checkout = creator.is_given()
    checkout.simulator.event(checkout.order, "charge.success", {"reference": "unknown"}).deliver()
    for _ in range(13):
        site.run_jobs("inbox", "outbox")
        wait(minutes=20)
    site.run_jobs("inbox", "outbox")
    assert alerts(site) == [("orphans", "paystack", 1)]
    admin.submit("/admin/queues/inbox/1/drop")
    assert alerts(site) == []


def test_the_overview_says_when_all_jobs_have_stopped(site, admin, wait):
    site.run_jobs()
    wait(hours=1)
    assert "jobs have stopped" in admin.get("/admin").text
