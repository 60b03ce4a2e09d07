import pytest

from app.sandbox.faults import Fault
from app.sandbox.gateways import rupantorpay
from tests.reconciliation.test_runs import found, stray, table

CURRENCIES = {"jazzcash": "PKR", "easypaisa": "PKR", "rupantorpay": "BDT"}
ODD_REPLIES = [
    ("jazzcash", {"pp_PaymentResponseCode": "777", "pp_Status": "Odd"}),
    ("jazzcash", {"pp_ResponseCode": "199"}),
    ("easypaisa", {"transactionStatus": "ODD"}),
    ("rupantorpay", {"status": "ODD"}),
]


def creator_on(site, gateway):
    return site.creator("maker", CURRENCIES[gateway], gateway=gateway)


def items(site):
    """Each one's kind, and whether it is open."""
    rows = site.sql("SELECT kind, resolved_at FROM reconciliation_items ORDER BY id")
    return [(kind, not resolved_at) for kind, resolved_at in rows]


def run_states(site, gateway):
    query = f"SELECT state FROM reconciliation_runs WHERE gateway = '{gateway}' ORDER BY id"
    return [state for (state,) in site.sql(query)]


@pytest.mark.parametrize(("gateway", "reply"), ODD_REPLIES)
def test_an_unreadable_reply_is_one_item_that_closes_long_after_its_day(site, wait, gateway, reply):
    checkout = creator_on(site, gateway).receives()
    checkout.attempt.overrides = reply
    code, answer = site.reconcile(gateway)
    assert (code, answer["complete"]) == (1, True)
    assert found(answer) == [("unreadable", checkout.reference, False)]

    for _ in range(2):
        wait(days=10)
        site.run_jobs("reconcile")
    assert (run_states(site, gateway), items(site)) == (["finished"] * 3, [("unreadable", True)])

    checkout.attempt.overrides = {}
    assert (site.reconcile(gateway)[0], items(site)) == (0, [("unreadable", False)])


def test_an_admin_is_told_and_what_they_resolve_stays_resolved(site, admin):
    checkout = creator_on(site, "easypaisa").receives()
    checkout.attempt.overrides = {"transactionStatus": "ODD"}
    site.run_jobs("reconcile", "alerts")
    assert "Reconciliation found discrepancies" in admin.get("/admin").text
    page = admin.get("/admin/reconciliation")
    (row,) = page.rows("Discrepancies")
    assert "Could not be checked" in row and checkout.reference in row
    assert "agree" not in page.text

    admin.submit(page.html.select_one("[href*='/items/']")["href"] + "/resolve", note="It is paid")
    assert (site.reconcile("easypaisa")[0], items(site)) == (0, [("unreadable", False)])


def test_many_unreadable_replies_do_not_hide_the_payment_behind_them(site):
    creator = creator_on(site, "easypaisa")
    for _ in range(6):
        creator.is_given().pay(overrides={"transactionStatus": "ODD"})
    unheard = creator.is_given().pay()
    assert (site.reconcile("easypaisa")[1]["complete"], unheard.status) == (True, "succeeded")
    assert items(site).count(("unreadable", True)) == 6


def test_a_listed_payment_whose_lookup_was_unreadable_is_credited_later(site, creator, wait):
    checkout = creator.is_given().pay()
    site.sandbox.faults.add(Fault("nonsense", "/verify"))
    assert found(site.reconcile("paystack")[1]) == [("unreadable", checkout.reference, False)]

    site.sandbox.faults.clear()
    wait(days=30)
    assert (site.reconcile("paystack")[0], checkout.status) == (0, "succeeded")


def test_a_refusal_of_one_payment_is_an_item_where_others_are_answered(site):
    creator = creator_on(site, "rupantorpay")
    refused, _ = creator.receives(), creator.receives()
    del site.sandbox.state.orders[refused.order.token]
    answer = site.reconcile("rupantorpay")[1]
    assert (answer["complete"], found(answer)) == (True, [("unreadable", refused.reference, False)])


@pytest.mark.parametrize("payments", [1, 7])
@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("JAZZCASH_INTEGRITY_SALT", "unsigned code 110"),
        ("EASYPAISA_PASSWORD", "code 0010"),
        ("RUPANTORPAY_API_KEY", "Invalid API key"),
    ],
)
def test_a_wrong_key_stops_the_run_and_blames_no_payment(site, setting, reason, payments):
    gateway = setting.partition("_")[0].lower()
    creator = creator_on(site, gateway)
    for _ in range(payments):
        creator.receives()
    site.start(**{setting: "mistyped"})
    code, answer = site.reconcile(gateway)
    assert (code, answer["complete"], answer["items"]) == (1, False, [])
    assert reason in answer["problem"] and answer["checked"] <= 5
    assert site.sql("SELECT reached FROM reconciliation_runs") == [(None,)]


def test_a_wrong_key_that_the_gateway_does_not_name_is_no_match_either(site, monkeypatch):
    creator_on(site, "rupantorpay").receives()
    site.start(RUPANTORPAY_API_KEY="mistyped")
    monkeypatch.setattr(rupantorpay, "_failure", lambda _: {"status": False, "message": "Sorry"})
    answer = site.reconcile("rupantorpay")[1]
    assert (answer["complete"], answer["items"], "Sorry" in answer["problem"]) == (False, [], True)


def test_a_wrong_key_does_not_pass_for_made_up_ids(site):
    checkout = creator_on(site, "rupantorpay").is_given().pay()
    site.start(RUPANTORPAY_API_KEY="mistyped")
    checkout.notify()
    assert [site.reconcile("rupantorpay")[0] for _ in range(2)] == [1, 1]
    assert items(site) == [("unreadable", True)]

    site.start(RUPANTORPAY_API_KEY=rupantorpay.API_KEY)
    assert (site.reconcile("rupantorpay")[0], checkout.status) == (0, "succeeded")


@pytest.mark.parametrize("fault", ["500", "429", "html"])
def test_an_outage_or_a_firewall_is_no_item_and_its_days_are_checked_again(site, wait, fault):
    checkout = creator_on(site, "jazzcash").is_given().pay()
    site.run_jobs("reconcile")
    late = site.creator("other", "PKR", gateway="jazzcash").is_given().pay()
    site.sandbox.faults.add(Fault(fault, "/jazzcash/"))
    wait(days=10)
    site.run_jobs("reconcile")
    site.sandbox.faults.clear()
    site.run_jobs("reconcile")
    assert run_states(site, "jazzcash") == ["finished", "incomplete", "finished"]
    assert (checkout.status, late.status) == ("succeeded", "succeeded")
    assert items(site) == [("paid_but_pending", False)] * 2


def test_a_row_of_a_file_that_the_gateway_refuses_is_an_item_until_it_answers(site, tmp_path):
    creator = creator_on(site, "rupantorpay")
    creator.receives()
    lost = creator.is_given("500").pay()
    export = table(tmp_path, (lost.simulator.transaction_id(lost.attempt), 500))
    lost.attempt.overrides = {"status": False}
    for _ in range(2):
        answer = site.reconcile("rupantorpay", *export)[1]
        assert (answer["complete"], items(site)) == (True, [("unreadable", True)])

    lost.attempt.overrides = {}
    assert (site.reconcile("rupantorpay", *export)[0], lost.status) == (0, "succeeded")
    assert items(site)[0] == ("unreadable", False)


@pytest.mark.parametrize(
    ("gateway", "currency", "garbled"),
    [
        ("paystack", "NGN", {"amount": "lots", "requested_amount": None}),
        ("mercadopago", "BRL", {"transaction_amount": "lots"}),
        ("safepay", "PKR", {"purchase_totals": "lots"}),
    ],
)
def test_an_unreadable_row_of_a_list_is_an_item_and_hides_no_other(
    site, gateway, currency, garbled
):
    creator = site.creator("maker", currency, gateway=gateway)
    before = creator.is_given().pay()
    stray(site, gateway, currency=currency)
    odd = site.sandbox.simulators[gateway].orders()[-1].attempts[0]
    odd.overrides, after = garbled, creator.is_given().pay()

    assert [site.reconcile(gateway)[1]["complete"] for _ in range(2)] == [True, True]
    assert (before.status, after.status) == ("succeeded", "succeeded")
    assert items(site) == [("paid_but_pending", False)] * 2 + [("unreadable", True)]

    odd.overrides = {}
    site.reconcile(gateway)
    assert items(site)[2:] == [("unreadable", False), ("orphan", True)]


def test_a_deposit_in_an_export_is_no_orphan(site, tmp_path):
    simulator = site.sandbox.simulators["mercadopago"]
    deposit, sale = (
        simulator.add_non_sale(kind, 10_00, site.url).attempts[0].id
        for kind in ("account_fund", "regular_payment")
    )
    answer = site.reconcile("mercadopago", *table(tmp_path, (deposit, 10), (sale, 10)))[1]
    assert [(item["kind"], item["gateway_id"]) for item in answer["items"]] == [
        ("orphan", str(sale))
    ]
