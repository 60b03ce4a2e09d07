import json
import re
import signal
from pathlib import Path

import pytest

from app import wiring
from app.gateways.registry import GATEWAYS
from app.sandbox.faults import Fault
from app.sandbox.state import Progress
from tests.conftest import ONLINE
from tests.support.processes import eventually, executable
from tests.support.replay import replay
from tests.support.site import IMPATIENT, cli
from tests.support.trials import trial_of

OUTCOMES = {
    "rupantorpay": "ok ok ok skipped skipped",
    "paystack": "ok ok ok ok ok",
    "mercadopago": "ok ok ok ok ok",
    "jazzcash": "ok ok ok skipped ok",
    "easypaisa": "ok ok ok skipped skipped",
    "safepay": "ok ok ok ok ok",
}
SHORT_WAIT = 4


@pytest.fixture(autouse=True)
def _refunds_finish_at_once(sandbox):
    sandbox.state.switches.refunds = Progress.DONE


@pytest.mark.parametrize("gateway", ONLINE)
def test_a_trial_needs_no_creator_and_no_worker_and_what_it_saves_plays_back(site, gateway):
    with trial_of(site, gateway, "--save", "saved.json") as trial:
        paid = trial.pays()
        assert trial.ends() == OUTCOMES[gateway], trial.details
    assert "█" in trial.said and site.count("creators") == 0

    kept_minor = 0 if OUTCOMES[gateway].endswith("ok") else paid.order.amount_minor
    fee_minor = paid.attempt.fee_minor if gateway in ("paystack", "mercadopago", "safepay") else 0
    books = {
        f"cash:{gateway}": kept_minor - fee_minor,
        "platform:adjustments": -kept_minor,
        "platform:costs": fee_minor,
    }
    assert site.ledger() == {account: debit for account, debit in books.items() if debit}
    assert trial.answer["held"] and trial.answer["against"] == "simulator"

    saved = json.loads(Path("saved.json").read_bytes())
    assert "simulator" in saved["about"]
    assert {"lookup", "parse_webhook"} <= {call["call"] for call in saved["calls"]}
    assert [replay(saved, call) for call in saved["calls"]] == [c["result"] for c in saved["calls"]]
    site.run_jobs()
    assert site.reconcile(gateway)[0] == 0
    assert site.sql("SELECT last_error FROM outbox WHERE state <> 'done'") == []


def test_it_takes_the_smallest_amount_and_can_keep_it(site, admin):
    site.start(PAYSTACK_CURRENCIES="NGN,KES")
    admin.submit("/admin/pauses", what="paystack", action="pause", reason="Not proven yet.")
    with trial_of(site, "paystack", "--no-refund", "--currency", "kes") as trial:
        paid = trial.pays()
        assert trial.ends() == "ok ok ok ok skipped"
    assert (paid.order.currency, site.ledger()["platform:adjustments"]) == ("KES", -3_00)

    assert "The trial payment of" in paid.come_back().text
    assert site.visitor().get(f"/payments/{paid.reference}/receipt.pdf").status == 200
    assert [(row["purpose"], row["creator"]) for row in site.export("payments")] == [("trial", "")]
    assert site.export("donations") == []
    assert admin.refunds(paid, "3").status == 303
    assert "platform:adjustments" not in site.ledger()
    for page in ("", "/payments", f"/payments/{paid.reference}", "/refunds", "/monitoring"):
        assert admin.get(f"/admin{page}").status == 200


def test_a_webhook_that_never_comes_fails_its_step_and_the_rest_go_on(site):
    with trial_of(site, "paystack", wait=SHORT_WAIT * 2) as trial:
        trial.opens_link().pay().come_back()
        assert trial.ends() == "ok failed ok ok ok"
    assert "None has come. Check that the site is running" in trial.details["webhook"]
    assert "None has come yet." in trial.said and "Check that" not in trial.said


def test_a_wrong_webhook_secret_is_named_and_ticks_nothing_about_webhooks(site):
    site.start(SAFEPAY_WEBHOOK_SECRET="another-sample-secret")
    with trial_of(site, "safepay", "--save", "saved.json", wait=SHORT_WAIT * 2) as trial:
        assert trial.opens_link().pay().webhook().deliver().status_code == 401
        assert trial.ends() == "ok failed ok ok ok"
    assert "bad signature (1)" in trial.details["webhook"]
    of_webhooks = {a.text for a in GATEWAYS["safepay"].assumptions if a.shown_by == "webhook"}
    assert of_webhooks and not of_webhooks & set(trial.answer["held"])
    saved = json.loads(Path("saved.json").read_bytes())
    (refused,) = (call for call in saved["calls"] if call["call"] == "parse_webhook")
    assert replay(saved, refused) == refused["result"] == {"error": "BadSignature"}


def test_one_that_nobody_pays_fails_and_late_money_is_still_booked(site):
    with trial_of(site, "paystack", wait=1) as trial:
        checkout = trial.opens_link()
        assert trial.ends() == "ok failed failed skipped skipped"
    assert trial.answer["held"] == []
    checkout.pay().notify()
    assert site.ledger()["platform:adjustments"] == -50_00


def test_after_a_decline_it_waits_for_another_try(site):
    with trial_of(site, "paystack") as trial:
        checkout = trial.opens_link().decline()
        eventually(lambda: "It was declined" in trial.said)
        assert checkout.pay().webhook().deliver().status_code == 200
        assert trial.ends() == "ok ok ok ok ok"


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa"])
def test_a_decline_ends_it_where_the_link_takes_one_try(site, gateway):
    with trial_of(site, gateway, wait=3600) as trial:
        trial.opens_link().decline().come_back()
        eventually(lambda: site.sql("SELECT id FROM trials WHERE ended_at IS NOT NULL"))
        assert trial.ends() == "ok failed failed skipped skipped"
    assert "Start a new trial" in trial.details["lookup"]


def test_cancelling_ends_it_without_the_wait(site):
    with trial_of(site, "paystack", wait=3600) as trial:
        trial.opens_link().cancel()
        assert trial.ends() == "ok failed failed skipped skipped"
    assert "cancelled" in trial.details["lookup"] and "Check" not in trial.details["webhook"]


def test_a_second_payment_is_named(site):
    with trial_of(site, "mercadopago") as trial:
        checkout = trial.opens_link()
        trial.process.send_signal(signal.SIGSTOP)  # So that it sees both at once.
        checkout.pay().pay()
        trial.process.send_signal(signal.SIGCONT)
        eventually(lambda: "Waiting for the webhook" in trial.said)
        checkout.webhook().deliver()
        assert trial.ends() == "ok ok ok ok ok"
    assert "second payment" in trial.details["refund"]


def test_a_lookup_that_cannot_be_read_is_in_the_saved_file(site):
    site.sandbox.faults.add(Fault("nonsense", "verify-payment"))
    with trial_of(site, "rupantorpay", "--save", "saved.json", wait=SHORT_WAIT * 2) as trial:
        trial.pays()
        assert trial.ends() == "ok ok failed skipped skipped"
    saved = json.loads(Path("saved.json").read_bytes())
    (lookup,) = (call for call in saved["calls"] if call["call"] == "lookup")
    assert replay(saved, lookup) == lookup["result"] == {"error": "OutcomeUnknown"}


def test_a_refund_that_was_cut_short_is_not_called_done(site, wait):
    site.sandbox.faults.add(Fault("timeout", "/refund"))
    with trial_of(site, "jazzcash") as trial:
        trial.pays()
        eventually(lambda: site.calls("/refund"))
    site.sandbox.faults.clear()
    wait(minutes=10)
    site.run_jobs("requests")
    (results,) = site.sql("SELECT cast(results AS text) FROM trials")[0]
    status, detail = json.loads(results)["refund"]
    assert (status, "has not said" in detail, site.calls("/refund")) == ("failed", True, 1)


def test_a_terminal_without_unicode_stops_nothing(site):
    arguments = ("gateway", "trial", "paystack", "--wait", "0")
    with executable(site.environ | {"PYTHONIOENCODING": "latin-1"}, arguments) as process:
        assert "ok       start    Paystack opened a checkout for ?50." in process.stdout.read()


def test_a_wrong_amount_fails_the_lookup_and_still_goes_back(site):
    with trial_of(site, "mercadopago") as trial:
        trial.pays(amount_minor=2_00)
        assert trial.ends() == "ok ok failed ok ok"
    assert trial.answer["held"] == [] and "suspense" not in site.ledger()


def test_a_wrong_key_fails_the_start_with_the_gateways_reason(site):
    with trial_of(
        site, "paystack", "--save", "saved.json", PAYSTACK_SECRET_KEY="sk_test_hush"
    ) as trial:
        assert trial.ends() == "failed skipped skipped skipped skipped"
    assert "Invalid key" in trial.details["start"] and "Pay " not in trial.said
    saved = json.loads(Path("saved.json").read_bytes())
    assert [replay(saved, call) for call in saved["calls"]] == [{"error": "GatewayRejected"}]


@pytest.mark.parametrize(
    ("progress", "status", "words"),
    [(Progress.OPEN, "skipped", "has not finished"), (Progress.VOID, "failed", "down")],
)
def test_only_a_finished_refund_is_ok(site, progress, status, words):
    site.sandbox.state.switches.refunds = progress
    with trial_of(site, "paystack", wait=SHORT_WAIT * 2) as trial:
        paid = trial.pays()
        assert trial.ends() == f"ok ok ok ok {status}"
    assert words in trial.details["refund"] and len(paid.attempt.refunds) == 1


@IMPATIENT
def test_a_refund_whose_answer_is_lost_is_sent_once(site):
    site.sandbox.faults.add(Fault("timeout", "POST /paystack/refund", times=1, after_effect=True))
    with trial_of(site, "paystack") as trial:
        paid = trial.pays()
        assert trial.ends() == "ok ok ok ok ok"
    assert len(paid.attempt.refunds) == 1


def test_a_list_that_fails_is_its_own_steps_failure(site):
    site.sandbox.faults.add(Fault("500", "GET /paystack/transaction", exact=True))
    with trial_of(site, "paystack", "--save", "saved.json", wait=SHORT_WAIT * 2) as trial:
        trial.pays()
        assert trial.ends() == "ok ok ok failed ok"
    saved = json.loads(Path("saved.json").read_bytes())
    assert [replay(saved, call) for call in saved["calls"]] == [c["result"] for c in saved["calls"]]


def test_the_jobs_finish_a_trial_whose_command_was_stopped(site, wait):
    with trial_of(site, "paystack") as trial:
        checkout = trial.opens_link()
        eventually(lambda: "Waiting" in trial.said)
        trial.process.send_signal(signal.SIGINT)
        assert trial.process.wait() == 1 and "jobs finish the trial" in trial.said
    checkout.pay().notify()
    site.run_jobs("requests")
    assert checkout.status == "succeeded"  # For all that the job knows, the command still runs.
    for _ in ("sends the refund", "sees that it has finished"):
        wait(minutes=1)
        site.run_jobs("requests")
    assert checkout.status == "refunded"


def test_a_gateway_that_cannot_be_asked_only_shows_its_code(site, admin):
    with trial_of(site, "raast") as trial:
        assert trial.ends() == "ok skipped skipped skipped skipped"
        paid = trial.opens_link().pay()
    assert "banking app" in trial.said and trial.answer["held"] == []
    assert (
        "the site"
        in admin.get("/admin/review/transfers?claimed=no").text
        + admin.get(f"/admin/payments/{paid.reference}").text
    )
    assert paid.notify().status == "succeeded"


def test_doctor_shows_what_held_and_that_a_simulator_proves_nothing(site):
    assert "Paystack has had no trial" in site.cli("doctor").stdout
    with trial_of(site, "paystack") as trial:
        trial.pays()
        trial.ends()
    with trial_of(site, "paystack", wait=0) as unpaid:
        unpaid.ends()
    report = site.cli("doctor").stdout
    assert "start ok, webhook failed" in report and "Not proven of Paystack itself" in report
    for each in GATEWAYS["paystack"].assumptions:
        assert f"[{'x' if each.text in trial.answer['held'] else ' '}] {each.text}" in report
    assert "Proven of" not in report
    passed = [line for line in report.splitlines() if re.match("ok +paystack ", line)]
    assert len(passed) == 2 and all("In sandbox mode" in line for line in passed)

    site.sql("UPDATE trials SET against = 'live'")
    ((day,),) = site.sql("SELECT substr(cast(min(created_at) AS text), 1, 10) FROM trials")
    assert (
        f"Proven of Paystack on {day}, against Paystack in live mode" in site.cli("doctor").stdout
    )


def test_bad_input_starts_nothing(site):
    Path("precious").write_text("Not a trial.")
    for arguments, exit_code, words in [
        (["paystack", "--save", "precious"], 2, "not a saved trial"),
        (["paystack", "--save", "-"], 2, "a file's name"),
        (["nowhere"], 2, "nowhere"),
        (["paystack", "--currency", "BRL"], 1, "NGN only"),
        (["paystack", "--wait", "-1"], 2, "--wait"),
        (["paystack", "--save", "no/such/file.json"], 2, "does not exist"),
    ]:
        result = site.cli("gateway", "trial", *arguments)
        assert (result.exit_code, words in result.stderr) == (exit_code, True), result.output
    others = {name: value for name, value in site.environ.items() if "PAYSTACK" not in name}
    assert "PAYSTACK_SECRET_KEY" in cli(others, "gateway", "trial", "paystack").stderr
    assert site.count("payments") == 0


def test_live_mode_asks_first(site, monkeypatch):
    """Live mode refuses the simulator's address, so the mode is changed after the settings load."""
    build = wiring.build_context

    def as_live(environ):
        made = build(environ)
        live = made.settings.model_copy(update={"mode": "live"})
        return type(made)(live, made.vault, made.gateways, made.purposes)

    monkeypatch.setattr(wiring, "build_context", as_live)
    site.sql("UPDATE site_facts SET value = 'live' WHERE name = 'mode'")
    command = ("gateway", "trial", "paystack", "--wait", "0")
    for answer in ("n\n", "\n", ""):
        result = site.cli(*command, stdin=answer)
        assert result.exit_code == 1 and "₦50 of real money" in result.stderr
    assert site.count("payments") == 0
    assert "ok       start" in site.cli(*command, stdin="y\n").stdout
    assert "real money" not in site.cli(*command, "--yes").stderr
    assert site.count("payments") == 2
