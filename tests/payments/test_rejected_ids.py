import pytest

from app.sandbox.faults import Fault

VERIFY = "verify-payment"


@pytest.fixture
def checkout(site):
    return site.creator("kitchen", "BDT").is_given("500")


def offer(site, checkout, gateway_id):
    path = f"/webhooks/rupantorpay/{checkout.reference}"
    assert site.visitor().post(path, transactionId=gateway_id).status == 200


def calls_after(site, wait, **span):
    wait(**span)
    site.run_jobs("inbox")
    return site.calls(VERIFY)


def test_made_up_ids_cost_two_refusals_each_and_few_rows(site, checkout, wait):
    events = site.count("payment_events")
    for number in range(20):
        offer(site, checkout, f"MADEUP{number}")
    spans = ({"seconds": 1}, {"minutes": 9}, {"minutes": 2}, {"days": 1})
    assert [calls_after(site, wait, **span) for span in spans] == [20, 20, 40, 40]
    assert (site.count("inbox"), site.count("payment_events") - events) == (0, 6)
    page = site.admin().get(f"/admin/payments/{checkout.reference}")
    assert "MADEUP17, MADEUP18, MADEUP19" in page.text
    assert site.count("refused_ids") == 3


def test_a_repeat_does_not_use_up_the_later_try(site, checkout, wait):
    for _ in range(3):
        offer(site, checkout, "MADEUP")
        calls_after(site, wait, minutes=1)
    assert [calls_after(site, wait, minutes=9) for _ in range(2)] == [4, 4]


@pytest.mark.parametrize("fault", ["500", "429", "html", "nonsense"])
def test_a_gateway_that_fails_has_refused_nothing(site, checkout, wait, fault):
    site.sandbox.faults.add(Fault(fault, VERIFY))
    checkout.pay().notify()
    for _ in range(2):
        calls_after(site, wait, minutes=20)
    site.sandbox.faults.clear()
    calls_after(site, wait, minutes=20)
    assert (checkout.status, site.count("refused_ids")) == ("succeeded", 0)


@pytest.mark.parametrize("remedy", ["verify again", "reconcile"])
def test_what_a_bad_key_refused_is_found_once_it_is_mended(site, checkout, wait, remedy):
    key = site.environ["RUPANTORPAY_API_KEY"]
    site.start(RUPANTORPAY_API_KEY="wrong")
    offer(site, checkout, "MADEUP")
    checkout.pay().notify()
    calls_after(site, wait, minutes=11)
    assert (checkout.status, site.count("inbox")) == ("pending", 0)

    for _ in range(4):
        wait(days=1)
        site.run_jobs("poll", "reconcile")
    site.start(RUPANTORPAY_API_KEY=key)
    if remedy == "reconcile":
        site.run_jobs("reconcile")
        assert site.sql("SELECT DISTINCT state FROM reconciliation_runs") == [("finished",)]
    else:
        assert site.admin().on_payment(checkout, "verify").status == 303
    assert checkout.status == "succeeded"


def test_an_id_that_was_verified_before_is_not_dropped_for_a_bad_key(site, checkout, wait):
    checkout.leave_pending().notify()
    key = site.environ["RUPANTORPAY_API_KEY"]
    site.start(RUPANTORPAY_API_KEY="wrong")
    checkout.notify()
    for _ in range(3):
        calls_after(site, wait, minutes=11)
    assert (site.sql("SELECT state FROM inbox"), site.count("refused_ids")) == ([("waiting",)], 0)
    site.start(RUPANTORPAY_API_KEY=key)
    calls_after(site, wait, minutes=11)
    assert site.sql("SELECT state FROM inbox") == [("done",)]
