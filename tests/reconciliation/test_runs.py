from datetime import UTC, date, datetime

import pytest

from app import wiring
from app.accounts.registration import find_creator
from app.core.days import DateRange
from app.donations.checkout import donate, recipient_of
from app.donations.pricing import DonationRequest
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.reconciliation import runs
from app.sandbox.faults import Fault
from app.sandbox.state import Outcome

PAYSTACK_HEADERS = (
    "Reference,Transaction Date,Amount Paid,Total Fees,Amount Due,Transaction ID,Currency,Status"
    ",Gateway Response"
)


def found(answer):
    return sorted((item["kind"], item["reference"], item["resolved"]) for item in answer["items"])


def stray(site, gateway, metadata=None, **more):
    simulator = site.sandbox.simulators[gateway]
    request = {"email": "stray@example.com", "metadata": metadata or {}}
    fields = {"merchant_reference": None, "amount_minor": 700_00, "currency": "NGN", **more}
    simulator.attempt(simulator.open(request=request, **fields), Outcome.PAID)


def table(tmp_path, *rows):
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    lines = [f"{today},Sample,{amount},{reference}" for reference, amount in rows]
    (tmp_path / "export.csv").write_text("\n".join(["Date,Description,Amount,Reference", *lines]))
    return "--file", str(tmp_path / "export.csv")


def test_one_difference_of_each_kind_among_500_payments(site, creator, admin):
    with site.session() as session:
        context, to = wiring.context(), recipient_of(session, find_creator(session, "comics"))
        for number in range(495):
            payment = donate(
                session, context, to, DonationRequest(1000_00 + number, "paystack"), None
            ).payment
            site.sandbox.simulators["paystack"].attempt(
                site.sandbox.order_for(payment.reference), Outcome.PAID
            )
            verify_and_commit(session, context, payment.id, Source.POLL)
    missing, reversed_, amount, fee = (creator.receives() for _ in range(4))
    unheard = creator.is_given().pay()
    del site.sandbox.state.orders[missing.order.token]
    reversed_.attempt.refund(5000_00)
    amount.attempt.amount_minor = 4000_00
    fee.attempt.fee_minor = 200_00
    stray(site, "paystack")
    stray(site, "paystack", {"app": "another-shop"})
    creator.is_given().decline()
    site.sandbox.calls.clear()

    code, answer = site.reconcile("paystack")
    unresolved = [
        ("amount_mismatch", amount.reference, False),
        ("missing_at_gateway", missing.reference, False),
        ("orphan", None, False),
    ]
    mended = [
        ("fee_mismatch", fee.reference, True),
        ("paid_but_pending", unheard.reference, True),
        ("reversed_at_gateway", reversed_.reference, True),
    ]
    assert (code, answer["checked"], found(answer)) == (1, 501, sorted(unresolved + mended))
    assert (unheard.status, reversed_.status, site.calls("/verify")) == ("succeeded", "refunded", 5)

    assert found(site.reconcile("paystack")[1]) == unresolved
    assert site.count("reconciliation_items") == 6
    page = admin.get("/admin/reconciliation")
    assert (len(page.rows("Discrepancies")), page.rows("By creator")) == (3, ["@comics 2 5"])
    for link in page.html.select("[href*='/items/']"):
        assert admin.submit(f"{link['href']}/resolve", note="Looked into").status == 303
    assert site.reconcile("paystack")[0] == 0


def test_every_gateway_is_reconciled_by_the_best_means_that_it_has(site, online_creator):
    online_creator.receives()
    gone, unheard = online_creator.receives(), online_creator.is_given().leave_pending()
    unheard.come_back()
    unheard.pay()
    gone.attempt.outcome = Outcome.DECLINED

    code, answer = site.reconcile(online_creator.gateway)
    assert (code, answer["checked"], answer["complete"]) == (1, 3, True)
    assert found(answer) == [
        ("missing_at_gateway", gone.reference, False),
        ("paid_but_pending", unheard.reference, True),
    ]

    gone.attempt.outcome = Outcome.PAID
    assert site.reconcile(online_creator.gateway)[0] == 0
    assert site.sql("SELECT count(*) FROM reconciliation_items WHERE resolved_at IS NULL") == [(0,)]


@pytest.mark.parametrize(("gateway", "currency"), [("mercadopago", "BRL"), ("safepay", "PKR")])
def test_another_shops_sale_is_skipped_and_a_nameless_one_is_an_orphan(site, gateway, currency):
    stray(site, gateway, currency=currency, merchant_reference="shop-order-1")
    stray(site, gateway, currency=currency)
    assert found(site.reconcile(gateway)[1]) == [("orphan", None, False)]


def test_a_payment_that_the_list_leaves_out_is_looked_up_before_it_is_called_missing(site, creator):
    creator.receives().order.at = datetime(2020, 1, 1, tzinfo=UTC)
    assert site.reconcile("paystack") == (
        0,
        {"checked": 1, "items": [], "complete": True, "problem": None},
    )


@pytest.mark.parametrize("path", ["/transaction", "/verify"])
def test_a_run_that_could_not_finish_says_so(site, creator, admin, path):
    creator.is_given().pay()
    site.sandbox.faults.add(Fault("500", path))
    code, answer = site.reconcile("paystack")
    assert (code, answer["complete"], answer["items"]) == (1, False, [])
    site.run_jobs("alerts")
    assert "could not finish" in admin.get("/admin").text
    assert "agree" not in admin.get("/admin/reconciliation").text


def test_a_payment_at_half_past_eleven_is_in_its_local_day(site, creator, wait):
    site.set_policy("timezone", "America/Sao_Paulo")
    wait(until=datetime.now(UTC).replace(hour=2, minute=30))
    creator.receives("5000")
    stray(site, "paystack")
    utc_day = datetime.now(UTC).date()
    day, next_day = (
        ["--from", str(d), "--to", str(d)]
        for d in (utc_day.fromordinal(utc_day.toordinal() - 1), utc_day)
    )
    wait(hours=3)

    assert (len(site.export("donations", *day)), site.export("donations", *next_day)) == (1, [])
    assert (
        site.reconcile("paystack", *day)[1]["checked"],
        site.reconcile("paystack", *next_day)[0],
    ) == (2, 0)
    admin = site.admin()
    assert len(admin.get("/admin/payments", **{"from": day[1], "to": day[1]}).rows("Payments")) == 1
    bars = [bar.text for bar in admin.get("/admin/monitoring").html.select("rect title")]
    shown = f"{date.fromisoformat(day[1]):%-d %b}"
    assert bars == [f"{shown}: ₦5,000", f"{shown}: ₦250"]


def test_a_file_alone_credits_nothing(site, creator, tmp_path):
    unpaid, paid, short = creator.is_given(), creator.is_given().pay(), creator.receives()
    ids = [each.simulator.reference(each.order) for each in (unpaid, paid, short)]
    export = table(tmp_path, *zip([*ids, "../../stray"], [5000, 5000, 4000, 10], strict=True))

    assert found(site.reconcile("paystack", *export)[1]) == sorted(
        [
            ("paid_but_pending", unpaid.reference, False),
            ("paid_but_pending", paid.reference, True),
            ("amount_mismatch", short.reference, False),
            ("orphan", None, False),
        ],
        key=str,
    )
    assert (unpaid.status, paid.status) == ("pending", "succeeded")
    site.reconcile("paystack")  # The list agrees with us, which does not answer the file.
    assert site.sql("SELECT count(*) FROM reconciliation_items WHERE resolved_at IS NULL") == [(3,)]


def test_a_file_finds_a_payment_whose_id_never_reached_us(site, tmp_path):
    checkout = site.creator("kitchen", "BDT").is_given("500").pay()
    export = table(tmp_path, (checkout.simulator.transaction_id(checkout.attempt), 500))
    assert (site.reconcile("rupantorpay", *export)[0], checkout.status) == (0, "succeeded")


def test_an_uploaded_export_corrects_a_fee_that_was_only_guessed(site, admin):
    checkout = site.creator("poetry", "PKR", gateway="jazzcash").receives("1000")
    row = f"{checkout.reference},{datetime.now(UTC):%Y-%m-%d},1000,20,980,1,PKR,success,Approved"
    upload = admin.uploads(f"{PAYSTACK_HEADERS}\n{row}", gateway="jazzcash")
    site.run_jobs("requests")
    run = admin.get(upload.location).html.select_one("[href*='/runs/']")["href"]
    assert "Another fee" in admin.get(run).rows("Discrepancies")[0]
    assert site.ledger()["platform:costs"] == 20_00


def test_confirmations_are_compared_with_the_banks_rows(site, admin, tmp_path):
    creator = site.creator("poetry", "PKR", gateway="raast")
    seen, by_amount, wrong, missing = (creator.receives(str(n)) for n in (100, 200, 300, 400))
    rows = (seen.attempt.id, 100), ("OTHER1", 200), (wrong.attempt.id, 350), ("OTHER2", 999)
    assert found(site.reconcile("raast", *table(tmp_path, *rows))[1]) == [
        ("amount_mismatch", wrong.reference, False),
        ("missing_at_gateway", missing.reference, False),
        ("orphan", None, False),
    ]
    admin.uploads((tmp_path / "export.csv").read_bytes())
    assert [item["kind"] for item in site.reconcile("raast")[1]["items"]] == [
        "amount_mismatch",
        "missing_at_gateway",
    ]
    assert by_amount.status == "succeeded"


def test_the_daily_job_catches_up_and_an_admin_can_ask_for_a_run(site, creator, admin, wait):
    site.run_jobs("reconcile")
    unheard = creator.is_given().pay()
    wait(days=20)
    site.run_jobs("reconcile")
    assert unheard.status == "succeeded"

    creator.receives()
    asked = admin.submit("/admin/reconciliation", gateway="paystack")
    assert "Waiting" in admin.follow(asked).text
    site.run_jobs("requests")
    assert "No discrepancy was found in the 1 checked" in admin.follow(asked).text


def test_no_transaction_waits_on_a_gateways_list(site):
    creator = site.creator("poet", "PKR", gateway="safepay")
    for _ in range(2):
        creator.receives()
    waiting = []
    with site.session() as session:
        site.sandbox.before_answering = lambda _call: waiting.append(session.in_transaction())
        run = runs.new_run(session, wiring.context(), "safepay", DateRange())
        list(runs.carry_out(session, wiring.context(), run))
    assert (run.checked, set(waiting)) == (2, {False})
