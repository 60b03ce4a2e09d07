"""The contract of `Purpose`, run with one that Tipjar does not have: a sample ticket."""

import csv
import io
import re

import pytest
from pypdf import PdfReader

from app import wiring
from app.accounts.registration import find_creator
from app.core.ids import new_token
from app.core.policy import load_policy
from app.payments import checkout
from app.payments.intents import intent_of
from app.payments.purpose import Words
from app.sandbox.state import Outcome, Progress
from tests.support.checkout import Checkout
from tests.support.mail import text_of

BUYER = "buyer@example.com"
OTHERS_WORDS = re.compile("donation|subscription|month", re.IGNORECASE)


class Ticket:
    name = "ticket"
    words = Words(
        label="Sample ticket",
        recipient="Host",
        paid="Your seat with %(creator)s is booked for %(amount)s.",
        already_paid="This seat is already booked",
        receipt_subject="Your ticket from %(creator)s",
        receipt_text="Your seat cost %(amount)s.",
        on_credit="It books one seat.",
        on_refund="A full refund frees the seat.",
    )
    income_account = "platform:tickets"
    paid_once = True

    def __init__(self, pays_creator):
        self.pays_creator, self.sold_minor = pays_creator, {}

    def fulfil(self, locked):
        assert locked.charge.id not in self.sold_minor
        assert intent_of(locked.session, locked.payment.intent).paid  # It may read them anew.
        self.sold_minor[locked.charge.id] = locked.charge.amount_minor

    def reverse(self, locked):
        charge = locked.charge
        assert charge.id in self.sold_minor
        self.sold_minor[charge.id] = charge.remaining_minor if charge.booking else 0


@pytest.fixture(params=[True, False], ids=["for the creator", "for the operator"])
def ticket(request, monkeypatch):
    made = Ticket(pays_creator=request.param)
    monkeypatch.setitem(wiring.PURPOSES, made.name, made)
    return made


@pytest.fixture
def buy(site, creator, ticket):
    def begin(intent=None):
        with site.session() as session:
            context = wiring.context()
            request = checkout.PaymentRequest(
                creator=find_creator(session, creator.handle),
                policy=load_policy(session),
                purpose=ticket,
                intent=intent or new_token(),
                amount_minor=5000_00,
                currency="NGN",
                gateway=context.gateways["paystack"],
                idempotency_key=new_token(),
                payer_name="Sample Buyer",
                payer_email=BUYER,
                language=None,
                user_id=None,
            )
            history = checkout.history_of(session, request)
            payment = checkout.begin(session, context, request, history, lambda: 1).payment
        return Checkout(site, site.sandbox.order_for(payment.reference))

    return begin


def main_text(page):
    return " ".join(page.html.main.text.split())


def test_it_is_booked_by_its_own_rules_and_passes_the_audit(site, creator, admin, ticket, buy):
    creator.receives("5000")  # Its details have the same id as the ticket's entity.
    totals = "SELECT donations, raised_minor, earned_minor FROM balances"
    before = site.sql(totals)

    paid = buy().pay().notify()
    income_minor, net_minor = (250_00, 4575_00) if ticket.pays_creator else (5000_00, 0)
    assert site.ledger()["platform:tickets"] == -income_minor
    assert creator.balance() == {"held": 4575_00 + net_minor}

    admin.refunds(paid, "2000")
    paid.announce(paid.attempt.refunds[-1], Progress.DONE)
    assert list(ticket.sold_minor.values()) == [3000_00]
    assert (site.sql(totals), site.count("tips")) == (before, 1)
    assert site.cli("audit").exit_code == 0 and site.count("pauses") == 0


def test_the_payer_reads_its_words_and_no_others(site, smtp, buy):
    paid = buy().pay()
    page = main_text(paid.come_back())
    assert "Your seat with Sample Comics is booked for ₦5,000." in page and "Host" in page

    pdf = site.visitor().get(f"/payments/{paid.reference}/receipt.pdf").response.content
    receipt = PdfReader(io.BytesIO(pdf)).pages[0].extract_text()
    assert "Host" in receipt

    paid.refund(1000_00)
    paid.dispute()
    site.run_jobs()
    assert smtp.subjects(BUYER) == ["Your ticket from Sample Comics", "Your refund of ₦1,000"]
    assert "Your seat cost ₦5,000." in text_of(smtp.to(BUYER)[0])
    emails = [f"{each['Subject']} {text_of(each)}" for each in smtp.received]
    assert OTHERS_WORDS.findall(" ".join([page, receipt, *emails])) == []


def test_a_second_payment_waits_for_an_admin_who_is_told_what_follows(site, admin, ticket, buy):
    first, second, third = (buy("one seat") for _ in range(3))
    first.pay().notify()
    second.pay().notify()
    assert (second.status, len(ticket.sold_minor)) == ("review", 1)
    assert "already booked" in main_text(site.visitor().get(f"/payments/{third.reference}"))

    assert "It books one seat." in admin.get(f"/admin/payments/{second.reference}").text
    admin.on_payment(second, "credit", reason="They want two seats.")
    page = admin.get(f"/admin/payments/{second.reference}")
    assert "Sample ticket" in page.html.h1.text and "frees the seat" in page.text
    assert list(ticket.sold_minor.values()) == [5000_00, 5000_00]


def test_it_is_not_asked_to_reverse_what_it_never_fulfilled(admin, ticket, buy):
    underpaid = buy().pay(amount_minor=1_00).notify()
    underpaid.attempt.outcome = Outcome.DECLINED
    assert admin.on_payment(underpaid, "void", reason="It never came.").status == 303
    assert (underpaid.status, ticket.sold_minor) == ("failed", {})


def test_the_creators_statement_shows_their_share_of_it(creator, ticket, buy):
    buy().pay().notify()
    file = creator.get("/dashboard/statement.csv").response.content.decode("utf-8-sig")
    lines = [
        (
            *(line[name] for name in ("kind", "gross", "platform_fee", "net")),
            line["released_on"] > "",
        )
        for line in csv.DictReader(io.StringIO(file))
    ]
    assert lines == [("ticket", "5000.00", "250.00", "4575.00", True)] * ticket.pays_creator
    assert ("Sample ticket" in creator.get("/dashboard/statement").text) == ticket.pays_creator


def test_a_payer_who_never_paid_is_forgotten(site, buy, wait):
    buy().decline().come_back()
    for days in (4, 40, 200):
        wait(days=days)
        site.run_jobs("poll", "retention")
    assert BUYER not in site.dump()
