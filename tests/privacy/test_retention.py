import pytest

from app.core import clock
from app.privacy import abandoned
from app.reports.exports import EXPORTS
from tests.support.integrations import Api, Receiver

DONOR = {"name": "Wavering Donor", "email": "wavering@example.com", "message": "Wavering words"}


@pytest.fixture
def settings_overrides():
    return {"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}


@pytest.fixture
def later(site, wait):
    """Lets days go by, and says whether the donor is still named anywhere."""

    def is_named(days):
        wait(days=days)
        site.run_jobs("poll", "retention")
        return "wavering" in site.dump().lower()

    return is_named


def abandon(site, wait):
    """Every open checkout expires."""
    wait(days=4)
    site.run_jobs("poll")


def test_a_donor_who_never_paid_is_forgotten_and_late_money_is_credited(site, creator, later, wait):
    checkout = creator.is_given(monthly="on", **DONOR).decline()
    checkout.come_back()
    site.sql("UPDATE payments SET gateway_message = 'Declined for WAVERING DONOR'")
    abandon(site, wait)
    assert [later(175), later(2)] == [True, False]
    assert site.visitor().get(f"/payments/{checkout.reference}").status == 200

    admin = site.admin()
    creator.log_in(creator.email)
    with Receiver() as receiver:
        receiver.listen_to(creator)
        assert checkout.pay().notify().status == "succeeded"
        site.run_jobs("outbox")
        (told,) = (event["data"] for event in receiver.events())
    assert (told["donor"], told["amount_minor"]) == (None, 5000_00)
    assert Api(creator).get("/donations")["data"] == [told]
    assert (creator.balance(), site.count("pledges")) == ({"held": 4575_00}, 0)
    assert site.sql("SELECT recipient FROM kept_mail") == [(creator.email,)]
    assert site.sql("SELECT last_error FROM outbox WHERE state <> 'done'") == []
    its_page = f"/payments/{checkout.reference}"
    for path in (its_page, f"{its_page}/receipt.pdf", "/@comics", "/dashboard/supporters"):
        assert creator.get(path).status == 200
    assert admin.get(f"/admin{its_page}").status == 200
    assert {site.cli("export", kind).exit_code for kind in EXPORTS} == {0}
    assert not later(1)


def test_a_donor_is_kept_while_the_checkout_is_polled(site, creator, later, wait):
    site.set_policy("raw_retention_days", 1)
    creator.is_given(**DONOR)
    abandon(site, wait)
    assert [later(10), later(60)] == [True, False]


@pytest.mark.parametrize("outcome", ["paid", "in review", "paid at the next try"])
def test_whoever_paid_keeps_every_record(site, creator, later, wait, outcome):
    checkout = creator.is_given(**DONOR)
    if outcome == "paid at the next try":
        checkout.decline().come_back()
        abandon(site, wait)
        checkout = site.checkout(site.visitor().post(f"/payments/{checkout.reference}/retry"))
    checkout.pay(**({"amount_minor": 1_00} if outcome == "in review" else {})).notify()
    for days in (200, 200):
        assert later(days)
    assert site.sql("SELECT DISTINCT name FROM payers") == [(DONOR["name"],)]


def test_an_unpaid_month_of_a_pledge_keeps_its_donor(site, smtp, later, wait):
    site.creator("kitchen", "BDT").receives(monthly="on", **DONOR)
    wait(days=32)
    site.run_jobs()
    site.checkout(site.visitor().post(smtp.link(DONOR["email"], "pledges")))
    abandon(site, wait)
    assert later(200)
    assert site.sql("SELECT name FROM payers") == [(DONOR["name"],)] * 2


def test_a_claim_is_kept_until_it_is_declined_however_late_it_comes(site, later, wait):
    checkout = site.creator("poet", "PKR", gateway="raast").is_given(**DONOR)
    for _ in range(2):
        claim = {"name": "Wavering Sender", "transaction_id": "WAVERING1"}
        assert site.visitor().post(f"/payments/{checkout.reference}/claim", **claim).status == 303
        assert later(181)
        reason = "Nothing came from Wavering Sender"
        assert site.admin().on_payment(checkout, "decline", reason=reason).status == 303
        site.run_jobs("outbox")
        assert not later(1)
    assert checkout.pay().notify().status == "succeeded"


def test_a_payment_that_arrives_during_the_job_keeps_its_donor(site, creator, wait):
    _, second = (creator.is_given(**DONOR) for _ in range(2))
    for days in (4, 177):
        wait(days=days)
        site.run_jobs("poll")
    with site.session() as session:
        steps = abandoned.forget_abandoned(session, clock.now())
        next(steps)
        second.pay().notify()
        list(steps)
    assert site.sql("SELECT name FROM payers ORDER BY id") == [(None,), (DONOR["name"],)]


def test_finished_signals_go_and_those_that_wait_for_somebody_stay(site, creator, wait):
    kinds = [("done", True), ("given_up", False), ("given_up", True), ("waiting", False)]
    checkouts = [creator.is_given().pay().notify() for _ in kinds]
    for row, (state, signed) in enumerate(kinds, 1):
        site.sql(f"UPDATE inbox SET state = '{state}', signed = {signed} WHERE id = {row}")

    def left_after(days):
        wait(days=days)
        site.run_jobs("retention")
        return [row for (row,) in site.sql("SELECT id FROM inbox ORDER BY id")]

    assert [left_after(179), left_after(2)] == [[1, 2, 3, 4], [2, 3, 4]]
    site.run_jobs("poll")
    site.sql("UPDATE inbox SET state = 'waiting' WHERE id = 4")  # That run followed it too.
    assert left_after(1) == [3, 4]
    earned = sum(creator.balance().values())
    assert checkouts[0].notify().status == "succeeded"
    assert sum(creator.balance().values()) == earned
