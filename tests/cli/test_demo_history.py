"""The demo's sample history, on awkward days."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy import func, select

from app import wiring
from app.cli.samples.history import add_history
from app.cli.samples.people import PLATFORM_SITE, SOLO_SITE
from app.core import clock
from app.core.days import DateRange
from app.core.db.base import Base, UtcDateTime
from app.core.errors import SetupError
from app.core.settings import Settings
from app.jobs.registry import JOBS
from app.ledger.models import Entry, Posting
from app.monitoring.payment_health import PaymentHealth
from app.payments.models import Charge, Payment
from app.reconciliation.bank.models import BankSettlement
from app.sandbox import state

PIX = {"DIRECT_CURRENCY": "BRL", "DIRECT_ACCOUNT_NAME": "S", "DIRECT_ACCOUNTS": "pix:a@example.com"}
# They say what is yet to come.
PLANS = ("due_at", "expires_at", "next_check_at", "next_step_at", "next_run_at", "payable_until")
PERIODS = ("paid_until", "period_start", "period_end")


def make(site, sample_site):
    with site.session() as session:
        add_history(session, wiring.context(), site.sandbox, sample_site)


def dated_in_the_future(site):
    with site.session() as session:
        return [
            str(column)
            for table in Base.metadata.tables.values()
            for column in table.columns
            if isinstance(column.type, UtcDateTime) and column.name not in (*PLANS, *PERIODS)
            if session.scalar(select(func.count()).where(column > clock.now()))
        ]


def require_six_months_in_order(site, sample_site):
    assert dated_in_the_future(site) == []
    with site.session() as session:
        posted = session.scalars(select(Entry.created_at).order_by(Entry.id)).all()
        paid = select(Payment, Charge.paid_at).join(Charge).where(Payment.verified)
        paid = session.execute(paid).all()
    assert posted == sorted(posted)
    assert posted[-1] < clock.now() - timedelta(minutes=10)  # None was left to the first poll.
    ages = {number: [] for number in range(1, len(sample_site.creators) + 1)}
    for payment, paid_at in paid:
        assert abs(paid_at - payment.created_at) < timedelta(minutes=5)
        if payment.gateway != "direct":
            at_gateway = site.sandbox.order_for(payment.reference).attempts[-1].at
            assert abs(at_gateway - paid_at) < timedelta(minutes=5)
        if payment.purpose == "donation":
            ages[payment.creator_id].append((clock.now() - paid_at).days)
    for days in ages.values():
        by_month = Counter(age // 30 for age in days)
        assert min(by_month[month] for month in range(6)) >= 3
        assert len({age for age in days if age < 30}) >= 8


def require_settled_and_never_overdrawn(site, gateways):
    held = Counter()
    with site.session() as session:
        cash = select(Posting).where(Posting.account.startswith("cash:"))
        for posting in session.scalars(cash.order_by(Posting.entry_id)):
            currency = session.get(Entry, posting.entry_id).currency
            held[posting.account, currency] += posting.amount_minor
            assert min(held.values()) >= 0, held
        settled = Counter(session.scalars(select(BankSettlement.gateway)))
    assert set(settled) == gateways
    assert min(settled.values()) >= 5


def per_creator(site, table, where):
    rows = site.sql(f"SELECT count(*) FROM {table} WHERE {where} GROUP BY creator_id")
    return [count for (count,) in rows]


def test_a_live_sites_clock_cannot_be_set_back():
    with pytest.raises(SetupError), clock.set_back(Settings(mode="live"), clock.now()):
        pass


def test_a_clock_that_is_set_back_only_goes_forward_and_ends_in_the_present():
    present, day = datetime(2027, 5, 5, tzinfo=UTC), timedelta(days=1)
    with time_machine.travel(present, tick=False):
        with (
            pytest.raises(KeyboardInterrupt),
            clock.set_back(Settings(), present - 3 * day) as skip_to,
            state.time_from(clock.now),
        ):
            skip_to(present - day)
            skip_to(present - 2 * day)
            assert clock.now() == state.now() == present - day
            raise KeyboardInterrupt
        assert clock.now() == state.now() == present
        with clock.set_back(Settings(), present - day) as skip_to:
            skip_to(present + day)
            assert clock.now() == present


@pytest.mark.parametrize("start", ["2028-02-29 23:50", "2027-03-01 00:05", "2027-08-31 12:00"])
def test_a_platforms_history(site, start):
    with time_machine.travel(datetime.fromisoformat(f"{start}Z")):
        make(site, PLATFORM_SITE)

        require_six_months_in_order(site, PLATFORM_SITE)
        require_settled_and_never_overdrawn(site, {"rupantorpay", "mercadopago", "safepay"})
        for table, where, count in [
            ("payments", "purpose = 'donation' AND status = 'refunded'", 1),
            ("payments", "purpose = 'donation' AND status = 'partially_refunded'", 1),
            ("payments", "purpose = 'donation' AND renewal_id IS NOT NULL", 6 + 3),
            ("withdrawals", "status = 'completed'", 7),
            ("withdrawals", "status = 'requested'", 1),
        ]:
            assert per_creator(site, table, where) == [count] * 4, where
        subscribed = per_creator(site, "payments", "purpose = 'subscription'")
        assert len(subscribed) == 4
        assert set(subscribed) <= {6, 7}
        directory = site.visitor().get("/creators").text
        for sample in PLATFORM_SITE.creators:
            assert sample.name in directory
            assert sample.goal in site.visitor().get(f"/@{sample.handle}").text
        assert site.sql("SELECT count(reply) FROM donations")[0][0] >= 12
        assert 0 < site.count("kept_mail") < 50

        payments, mails, calls = site.count("payments"), site.count("kept_mail"), site.calls("")
        site.run_jobs()
        assert (site.count("payments"), site.count("kept_mail")) == (payments, mails)
        assert site.calls("") - calls < 20
        assert site.count("alerts") == 0

        for gateway in ("rupantorpay", "mercadopago", "safepay"):
            assert site.reconcile(gateway, "--from", "2026-01-01")[0] == 0
        site.reconcile("paystack", "--from", "2026-01-01")
        still_open = site.sql("SELECT kind FROM reconciliation_items WHERE resolved_at IS NULL")
        assert sorted(still_open) == [("missing_at_gateway",), ("orphan",)]


def test_the_creators_differ_and_paystacks_balance_is_as_in_the_books(site, monkeypatch):
    monkeypatch.setattr("app.cli.samples.history._add_differences", lambda _stage: None)
    make(site, PLATFORM_SITE)

    with site.session() as session:
        balances = wiring.context().gateways["paystack"].http.read("GET", "/balance")
        today = clock.now().date()
        month = DateRange(today - timedelta(days=29), today)
        rates = PaymentHealth(session, month, UTC).by_creator()
    assert {"currency": "NGN", "balance": site.ledger()["cash:paystack"]} in balances.body["data"]
    assert len({rate.percent for rate in rates}) == len({rate.decided for rate in rates}) == 4


@pytest.mark.parametrize("settings_overrides", [PIX], ids=[""])
def test_the_history_of_a_site_of_one_creator(site):
    with time_machine.travel(datetime(2027, 1, 1, 0, 1, tzinfo=UTC)):
        make(site, SOLO_SITE)
        site.run_jobs(*JOBS)

        require_six_months_in_order(site, SOLO_SITE)
        require_settled_and_never_overdrawn(site, {"direct", "mercadopago"})
        assert [site.count(table) for table in ("users", "invoices", "withdrawals")] == [1, 0, 0]
        assert "platform:fees" not in site.ledger()
        assert {"cash:direct", "cash:mercadopago"} <= set(site.ledger())
        assert per_creator(site, "payments", "renewal_id IS NOT NULL") == [6 + 3]
        assert per_creator(site, "payments", "refunded_minor > 0") == [2]
        claimed = "SELECT gateway FROM payments WHERE status = 'pending' AND claimed_at IS NOT NULL"
        assert site.sql(claimed) == [("direct",)]
        assert site.count("reconciliation_items") == 0
        assert site.count("alerts") == 0
