"""A month of a sample site, which leaves rows in every table and work of every kind unfinished."""

from dataclasses import replace
from datetime import timedelta
from io import BytesIO

from PIL import Image

from app import wiring
from app.core import clock
from app.core.days import DateRange
from app.gateways.registry import GATEWAYS
from app.reconciliation import runs
from app.sandbox.state import Progress
from tests.support.clients import PASSWORD
from tests.support.integrations import Api, Receiver

DONOR = {"name": "Sample João “রহিম” 🎉", "email": "donor@example.com"}


def done(page):
    assert page.status == 303, page.text
    return page


def live(site, shift):
    """Returns what a later version needs in order to check it."""

    def wait(**span):
        shift(timedelta(**span))
        site.run_jobs()

    site.set_policy("timezone", "Africa/Lagos")
    site.set_policy("hold_days", 0)
    admin = site.admin()
    creators = {
        name: site.creator(
            f"via-{name}", next(iter(kind.currency_support)), gateway=name, free_months=2
        )
        for name, kind in GATEWAYS.items()
        if name != "direct"  # The sandbox leaves it off.
    }
    paystack = creators["paystack"]
    member = site.creator("member", "NGN", free_months=0)
    member.subscribes(automatic="on").pay().notify()
    paystack.receives(monthly="on", **DONOR)
    creators["rupantorpay"].receives(monthly="on", anonymous="on", **DONOR)
    site.creator("lapsed", "BRL", free_months=0).subscribes().pay().notify()
    for creator in creators.values():
        payments(admin, creator)
        wait(minutes=11)
    reversals(site, admin, paystack)
    payouts(site, admin, paystack, creators["jazzcash"])
    batch = batch_of(admin, creators["mercadopago"])
    debt(site, admin)
    bank(site, admin, creators["raast"])
    differences(site, admin, paystack)
    page_and_tools(site, creators["safepay"])
    for days in (2, 20, 6):
        wait(days=days)
    site.set_policy("hold_days", 7)
    site.run_jobs("audit")

    for person in (admin, paystack, site.clerk):
        person.log_in(getattr(person, "email", "admin@example.com"))
    authenticator, recovery_codes = paystack.turn_on_second_factor()
    done(admin.submit("/admin/creators/via-easypaisa/suspend", reason="A sample reason"))
    done(site.visitor().post("/receipts", email=DONOR["email"]))
    done(site.visitor().post("/forgot-password", email=member.email))
    newcomer = {"handle": "newcomer", "name": "Sample Newcomer", "currency": "NGN"}
    done(site.visitor().submit("/signup", email="new@example.com", password=PASSWORD, **newcomer))
    retried = retries(site, creators["jazzcash"])
    interrupted_reconciliation(site)
    site.run_jobs("outbox")
    done(admin.submit("/admin/pauses", what="easypaisa", action="pause", reason="A sample reason"))
    return {
        "password": PASSWORD,
        "authenticator_secret": authenticator.secret,
        "recovery_code": recovery_codes[0],
        "batch": batch,
        "declined_then_paid": retried,
        **unfinished(site, creators),
    }


def payments(admin, creator):
    paid = creator.receives("9000", message='=a\\b, "c"\nd %s', **DONOR)
    done(admin.refunds(paid, "1000", **by_hand(creator)))
    creator.is_given().decline().come_back()
    creator.is_given().cancel()
    creator.is_given()


def by_hand(creator):
    refunds = hasattr(GATEWAYS[creator.gateway], "refund")
    return {} if refunds else {"bank_reference": f"SAMPLE-{creator.gateway}"}


def reversals(site, admin, creator):
    done(admin.refunds(creator.receives(), "5000"))
    creator.receives().refund(700_00, Progress.OPEN)
    for progress in Progress:
        checkout = creator.receives()
        checkout.announce(checkout.dispute(), progress)
    creator.is_given().pay(amount_minor=4000_00).notify()
    credited = creator.is_given().pay(amount_minor=6000_00).notify()
    done(admin.on_payment(credited, "credit", reason="A sample reason"))


def payouts(site, admin, by_transfer, by_wallet):
    said = {"reason": "A sample reason", "note": "A sample note", "bank_reference": "SAMPLE-1"}
    for actions in (
        "note",
        "reject",
        "approve",
        "approve take",
        "approve take fail",
        "approve take complete",
        "approve take complete return",
    ):
        reference = by_wallet.withdraws("500")
        for action in actions.split():
            done(admin.on_withdrawal(reference, action, **said))
    done(by_wallet.submit(f"/dashboard/withdrawals/{by_wallet.withdraws('500')}/cancel"))
    for outcome in ("success", "failed", "otp", "pending"):
        site.sandbox.state.switches.transfers = outcome
        reference = by_transfer.withdraws("1000")
        done(admin.on_withdrawal(reference, "approve"))
        done(admin.on_withdrawal(reference, "send"))
    done(admin.submit(f"/admin/creators/{by_wallet.handle}/add", amount="25", **said))


def batch_of(admin, creator):
    done(admin.on_withdrawal(creator.withdraws("50"), "approve"))
    return done(admin.submit("/admin/batches", currency="BRL", kind="pix")).location


def debt(site, admin):
    debtor = site.creator("debtor", "NGN")
    checkout = debtor.receives()
    admin.pays_out(debtor.withdraws("4000"))
    checkout.refund(5000_00)
    assert list(debtor.balance()) == ["debt"]


def bank(site, admin, creator):
    checkout = creator.is_given("700")
    done(site.visitor().post(f"/payments/{checkout.reference}/claim", name="Sample Donor"))
    rows = ("Sample Donor;700,00", "Sample settlement;3.000,00", "Sample charge;-9,50")
    statement = "Wann;Was;Wieviel\n" + "".join(f"{clock.now():%Y-%m-%d};{row}\n" for row in rows)
    upload = done(admin.uploads(statement)).location
    done(admin.submit(upload, date="0", description="1", amount="2"))
    done(admin.submit(f"{upload}/accept"))
    done(admin.submit("/admin/bank/1/match", reference=checkout.reference))
    done(admin.submit("/admin/bank/2/settle", gateway="safepay"))
    done(admin.submit("/admin/bank/3/explain", note="A sample note"))
    done(admin.submit("/admin/cash", gateway="paystack", currency="NGN", amount="4000", fee="50"))
    done(admin.on_payment(creator.receives("800"), "void", reason="A sample reason"))
    done(admin.uploads("Quando;Quem;Quanto\n2027-01-04;Sample;1,00\n"))  # Waits for a mapping.


def differences(site, admin, creator):
    creator.is_given().pay()  # No signal comes.
    creator.receives().attempt.fee_minor = 200_00
    creator.receives().attempt.amount_minor = 4000_00
    creator.receives().order.attempts.clear()
    assert site.reconcile("paystack")[1]["items"]


def page_and_tools(site, creator):
    Image.new("RGB", (300, 300), "teal").save(picture := BytesIO(), "PNG")
    done(creator.uploads("avatar", picture.getvalue()))
    done(creator.edits_page(bio="A *sample* bio", thanks="Sample thanks"))
    creator.overlay_url()
    Api(creator)
    with Receiver() as receiver:
        receiver.listen_to(creator)
        donation = creator.receives(message="A sample message", **DONOR)
        done(creator.submit(f"/dashboard/donations/{donation.reference}", reply="A sample reply"))
        site.run_jobs("outbox")
    (endpoint_id,) = site.sql("SELECT id FROM webhook_endpoints")[0]
    done(creator.submit(f"/dashboard/integrations/webhooks/{endpoint_id}/off"))


def retries(site, creator):
    """The references of one monthly donation's attempts: two declined, then the paid one."""
    attempts = [creator.is_given("650", monthly="on", **DONOR)]
    for gateway in ("easypaisa", "safepay"):
        attempts[-1].decline().come_back()
        again = site.visitor().post(f"/payments/{attempts[-1].reference}/retry", gateway=gateway)
        attempts.append(site.checkout(again))
    attempts[-1].pay().come_back()
    return [attempt.reference for attempt in attempts]


def interrupted_reconciliation(site):
    """As a process that is killed leaves it."""
    first = clock.now().date() - timedelta(days=60)
    with site.session() as session:
        run = runs.new_run(session, wiring.context(), "paystack", DateRange(first))
        steps = runs.carry_out(session, wiring.context(), run)
        while not site.count("reconciliation_seen"):
            next(steps)


def unfinished(site, creators):
    """No job runs after this, so the inbox and the outbox keep what they are given."""
    creators["safepay"].receives(**DONOR)
    heard = [creators[name].is_given().pay() for name in ("paystack", "mercadopago", "rupantorpay")]
    for checkout in heard:
        assert checkout.webhook().deliver().status_code == 200
    assert replace(heard[0].webhook(), headers={}).deliver().status_code == 401
    left_open = creators["paystack"].is_given()
    return {
        "paid_but_not_booked": [checkout.reference for checkout in heard],
        "open_checkout": [left_open.reference, left_open.order.token],
    }
