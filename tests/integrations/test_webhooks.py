from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from app import wiring
from app.core.queue import ATTEMPTS_MAX
from app.integrations import http_post
from app.sandbox.state import Progress
from tests.support.integrations import PAGE, Receiver
from tests.support.processes import eventually

DONOR = {"name": "Sample Donor", "email": "donor@example.com"}


def log(creator):
    return creator.get(PAGE).rows("Deliveries")


def test_each_thing_that_happens_to_a_donation_is_told_once(site, creator, receiver):
    receiver.listen_to(creator)
    site.creator("other", "NGN").receives()
    creator.is_given().leave_pending().come_back()
    creator.is_given().decline().come_back()
    paid = creator.receives("5000", message="Thanks", hide_amount="on", **DONOR)
    assert not receiver.calls
    for step in (paid.notify, lambda: paid.refund(1000_00), paid.notify):
        step()
        site.run_jobs("outbox")
    paid.dispute(4000_00, Progress.DONE)
    site.run_jobs("outbox")

    told = receiver.events()
    assert [(each["type"], each["data"]["refunded_minor"]) for each in told] == [
        ("donation.created", 0),
        ("donation.refunded", 1000_00),
        ("donation.refunded", 5000_00),
    ]
    wanted = {"reference": paid.reference, "amount_minor": 5000_00, "net_minor": 4575_00}
    wanted |= {"donor": "Sample Donor", "message": "Thanks", "hide_amount": True}
    assert told[0]["data"] | wanted == told[0]["data"]
    assert "donor" not in repr(site.sql("SELECT * FROM webhook_deliveries")).lower()
    assert receiver.secret not in site.dump() + creator.get(PAGE).response.text


def test_a_new_webhook_is_not_told_of_an_old_refund(site, creator, receiver):
    paid = creator.receives()
    paid.refund(1000_00)
    receiver.listen_to(creator)
    paid.notify()
    assert site.count("webhook_deliveries") == 0


def test_a_confirmation_by_mistake_is_taken_back(site, admin, receiver):
    creator = site.creator("poetry", "PKR", gateway="raast")
    receiver.listen_to(creator)
    paid = creator.receives("500")
    site.run_jobs("outbox")
    assert admin.on_payment(paid, "void", reason="A mistake").status == 303
    creator.submit(f"{PAGE}/deliveries/1/resend")
    site.run_jobs("outbox")
    created, voided = receiver.events()
    assert (voided["type"], voided["data"]["id"]) == ("donation.voided", created["data"]["id"])


def test_with_no_webhook_a_donation_costs_one_statement(site, creator):
    statements = []
    with site.session():
        event.listen(wiring.db.engine, "before_cursor_execute", lambda *a: statements.append(a[2]))
    creator.receives().notify()
    assert sum("webhook_endpoints" in sql or "webhook_deliveries" in sql for sql in statements) == 1


def test_retries_and_resending_keep_the_id(site, creator, receiver, wait):
    receiver.listen_to(creator)
    receiver.status = 500
    creator.receives()
    site.run_jobs("outbox", "outbox")
    assert "Waiting HTTP 500" in log(creator)[0] and len(receiver.calls) == 1
    receiver.status = 200
    wait(seconds=30)
    site.run_jobs("outbox", "outbox")
    assert "Succeeded HTTP 200 2" in log(creator)[0]
    assert creator.submit(f"{PAGE}/deliveries/1/resend").status == 303
    site.run_jobs("outbox")
    assert len(receiver.events()) == 3
    assert len({headers["webhook-id"] for _, headers, _ in receiver.calls}) == 1


def test_it_gives_up_in_the_end_and_the_log_is_pruned(site, creator, receiver, wait):
    receiver.listen_to(creator)
    receiver.answer = lambda reply: reply.write(b"Not HTTP\r\n")
    creator.receives()
    for _ in range(38):
        site.run_jobs("outbox")
        wait(hours=1)
    site.run_jobs("retention")
    assert "Given up" in log(creator)[0] and len(receiver.calls) == 36
    wait(days=29)
    site.run_jobs("retention")
    assert site.count("webhook_deliveries") == 0


def test_410_switches_it_off_until_the_creator_says_otherwise(site, creator, receiver):
    receiver.listen_to(creator)
    receiver.status = 410
    for _ in range(2):
        creator.receives()
        site.run_jobs("outbox")
    assert creator.submit(f"{PAGE}/webhooks/1/test").status == 409
    creator.submit(f"{PAGE}/webhooks/1/on")
    creator.submit(f"{PAGE}/webhooks/1/test")
    site.run_jobs("outbox")
    assert [each["type"] for each in receiver.events()] == ["donation.created", "ping"]


@pytest.mark.parametrize(
    ("opening", "outcome", "calls"),
    [(b"HTTP/1.1 200 OK\r\nA: ", "too long", 1), (b"HTTP/1.1 200 OK\r\n\r\n", "Succeeded", 2)],
    ids=["headers", "body"],
)
def test_a_reply_without_end_is_cut_off(
    site, creator, receiver, monkeypatch, opening, outcome, calls
):
    def trickle(reply):
        reply.write(opening)
        while not receiver.ending.wait(0.05):
            reply.write(b"a")

    monkeypatch.setattr(http_post, "CALL_SECONDS_MAX", 2)
    receiver.listen_to(creator)
    receiver.answer = trickle
    for _ in range(2):
        creator.submit(f"{PAGE}/webhooks/1/test")
    site.run_jobs("outbox")
    assert outcome in log(creator)[-1] and len(receiver.calls) == calls


def test_a_slow_receiver_holds_up_neither_mail_nor_other_creators(
    smtp, site, creator, receiver, monkeypatch
):
    monkeypatch.setattr(http_post, "CALL_SECONDS_MAX", 60)
    other = site.creator("other", "NGN")
    receiver.listen_to(other)
    with ThreadPoolExecutor() as threads, Receiver() as slow:
        slow.listen_to(creator)
        slow.answer = lambda _reply: slow.ending.wait()
        creator.receives()
        creator.receives()
        stuck = threads.submit(site.run_jobs, "outbox")
        eventually(lambda: slow.calls)
        with site.session():
            assert wiring.db.engine.pool.checkedout() == 0

        other.receives(**DONOR)
        site.run_jobs("outbox")
        assert (len(smtp.to(DONOR["email"])), len(receiver.calls)) == (1, 1)
        assert creator.submit(f"{PAGE}/webhooks/2/remove").status == 303
        assert not stuck.done()
    stuck.result()
    assert len(slow.calls) == 1
    assert site.sql("SELECT id FROM webhook_deliveries WHERE leased_until IS NOT NULL") == []


def test_the_secret_survives_a_new_key(site, creator, receiver):
    receiver.listen_to(creator)
    site.start(SECRET_KEY="a new sample key", SECRET_KEY_FALLBACKS=site.environ["SECRET_KEY"])
    site.run_jobs("retention")
    site.start(SECRET_KEY_FALLBACKS=None)
    creator.receives()
    site.run_jobs("outbox")
    assert len(receiver.events()) == 1


def test_a_wrong_key_costs_a_delivery_no_attempt(capfd, site, creator, receiver, wait):
    receiver.listen_to(creator)
    key = site.environ["SECRET_KEY"]
    site.start(SECRET_KEY="another sample key")
    creator.receives()
    for _ in range(ATTEMPTS_MAX + 1):
        site.run_jobs("outbox")
        wait(hours=1)
    assert site.sql("SELECT state, attempts FROM webhook_deliveries") == [("waiting", 0)]
    assert "SECRET_KEY does not open" in capfd.readouterr().err
    assert "webhook secrets (1 of 1)" in site.cli("doctor").stdout
    creator.log_in(creator.email)
    assert "the event waits" in log(creator)[0]

    site.start(SECRET_KEY=key)
    site.run_jobs("outbox")
    assert len(receiver.events()) == 1
