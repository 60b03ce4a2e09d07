import pytest

from app.payments import inbox
from app.sandbox.faults import Fault
from app.sandbox.state import Outcome
from tests.ledger.interruptions import interrupted, race


def raising(error):
    def interruption(_connection):
        raise error

    return interruption


def test_a_signal_that_is_repeated_while_it_is_followed_is_followed_again(site):
    checkout = site.creator("radio", "BRL").is_given("100").leave_pending()
    checkout.notify()  # Now its id is known, so the next signal causes only one call.

    def pay_meanwhile(call):
        if call.endswith(f"/payments/{checkout.attempt.id}"):
            site.sandbox.before_answering = None
            checkout.attempt.outcome = Outcome.PAID
            checkout.webhook().deliver()

    site.sandbox.before_answering = pay_meanwhile
    checkout.notify()
    assert (checkout.status, site.count("inbox")) == ("succeeded", 1)


def test_a_signal_whose_worker_died_is_taken_up_when_its_lease_ends(site, creator, wait):
    checkout = creator.is_given().pay()
    with interrupted(site, raising(SystemExit), "insert charges"), pytest.raises(SystemExit):
        checkout.notify()
    site.run_jobs("inbox")
    assert checkout.status == "pending"

    wait(minutes=3)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_a_settlement_that_fails_halfway_leaves_nothing_and_is_made_later(site, creator, wait):
    checkout = creator.is_given("5000").pay()
    with interrupted(site, raising(RuntimeError), "insert outbox"):
        checkout.notify()
    assert (checkout.status, site.ledger()) == ("pending", {})

    wait(minutes=1)
    site.run_jobs("inbox")
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 4575_00})


def test_of_two_charges_that_are_settled_together_the_second_goes_to_suspense(site):
    creator = site.creator("kitchen", "BDT")
    checkout = creator.is_given("500")
    first, second = checkout.pay().webhook(), checkout.pay().webhook()
    first.deliver()

    race(site, lambda: site.run_jobs("inbox"), lambda: checkout.notify(second), "lock balances")
    assert (creator.balance(), site.ledger().get("suspense")) == ({"held": 475_00}, -500_00)


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_GATEWAY_TIMEOUT": "120"}], ids=[""])
def test_a_returning_payer_does_not_wait_for_a_gateway_that_hangs(site, creator, wait, monkeypatch):
    monkeypatch.setattr(inbox, "PAYER_PATIENCE_SECONDS", 0.2)
    checkout = creator.is_given().pay()
    site.sandbox.faults.add(Fault("timeout", "/verify"))
    assert "safe to leave" in checkout.come_back().text

    site.sandbox.faults.clear()
    wait(minutes=5)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_a_signal_under_which_two_workers_died_waits_for_an_admin(site, creator, wait):
    checkout = creator.is_given().pay()
    checkout.webhook().deliver()
    for _ in range(2):
        with interrupted(site, raising(SystemExit), "insert charges"), pytest.raises(SystemExit):
            site.run_jobs("inbox")
        wait(minutes=3)
    site.run_jobs("inbox")
    admin = site.admin()
    assert (checkout.status, site.sql("SELECT state FROM inbox")) == ("pending", [("given_up",)])
    assert "The process stopped while" in admin.get("/admin/queues/inbox").text

    assert admin.submit("/admin/queues/inbox/1/retry").status == 303
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


@pytest.mark.parametrize("ending", ["", "/cancelled"])
def test_a_payer_whose_return_fails_to_settle_still_gets_their_page(site, creator, ending):
    checkout = creator.is_given(email="d@example.com").pay()
    with interrupted(site, raising(RuntimeError), "insert outbox"):
        answer = site.visitor().get(f"/return/paystack/{checkout.reference}{ending}")
    assert answer.location == f"/payments/{checkout.reference}"
    assert checkout.notify().status == "succeeded"
