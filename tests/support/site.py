import csv
import io
import json
import re
from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import cached_property
from urllib.parse import urljoin

import pytest
from click.testing import CliRunner
from sqlalchemy import select, text
from werkzeug.serving import make_server

from app import wiring
from app.accounts import registration
from app.audit.auditor import run_checks
from app.cli import main
from app.core.db.base import Base
from app.core.policy import change_policy
from app.gateways.registry import MANUAL_GATEWAYS
from app.jobs.registry import JOBS
from app.jobs.runner import run_now
from app.ledger.journal import balance_of
from app.ledger.models import Posting
from app.payments.fees import policy_keys
from app.sandbox.serving import serve_in_background
from app.subscriptions.invoices import grant_free_months
from tests.support.apps import new_app
from tests.support.checkout import Checkout, ManualCheckout
from tests.support.clients import PASSWORD, AdminClient, CreatorClient, Visitor

IMPATIENT = pytest.mark.parametrize(
    "settings_overrides", [{"TIPJAR_GATEWAY_TIMEOUT": "1"}], ids=[""]
)

# The sandbox leaves this method off.
DIRECT = {
    "DIRECT_CURRENCY": "BDT",
    "DIRECT_ACCOUNT_NAME": "Sample Owner",
    "DIRECT_ACCOUNTS": "bkash:01712345678,nagad:01812345678",
}


def cli(environ, *arguments, stdin=None):
    """The `tipjar` command in this process, without the second or two that it takes to start."""
    return CliRunner().invoke(main, arguments, env=environ, input=stdin, catch_exceptions=False)


class Site:
    """Tipjar on a loopback port. Its jobs run only when a test says so."""

    def __init__(self, database_url, sandbox, overrides, open_app=new_app):
        self.sandbox, self.corrupted = sandbox, False
        self._server = make_server("127.0.0.1", 0, lambda *call: self.app(*call), threaded=True)
        self.url = f"http://127.0.0.1:{self._server.port}"
        self.environ = {
            "DATABASE_URL": database_url,
            "SECRET_KEY": "a sample key for tests",
            "TIPJAR_BASE_URL": self.url,
            "TIPJAR_RATE_LIMITS": "off",
            **sandbox.settings(),
            **overrides,
        }
        self._running = ExitStack()
        self._open(open_app, {})

    def start(self, **changes):
        """Again, as a new application, to which a test may add routes. None unsets a setting."""
        self._running.close()
        self._open(new_app, changes)

    def _open(self, open_app, changes):
        self.environ = {name: value for name, value in (self.environ | changes).items() if value}
        self.app = self._running.enter_context(open_app(self.environ))

    def __enter__(self):
        self._stop_serving = serve_in_background(self._server)
        return self

    def __exit__(self, *_error):
        self._stop_serving()
        self._running.close()

    @contextmanager
    def session(self):
        with self.app.app_context():
            yield wiring.session()
            wiring.session().commit()

    def visitor(self):
        return Visitor(self)

    def creator(self, handle, currency, *, gateway="", free_months=12, is_admin=False):
        client = CreatorClient(self, handle, currency, gateway)
        with self.session() as session:
            user = registration.vouch_for_user(session, client.email, PASSWORD)
            user.is_admin = is_admin
            name = f"Sample {handle.title()}"
            made = registration.create_creator(session, user, handle, name, currency)
            grant_free_months(session, made, free_months)
        client.log_in(client.email)
        return client

    def admin(self, email="admin@example.com"):
        with self.session() as session:
            registration.vouch_for_user(session, email, PASSWORD).is_admin = True
        client = AdminClient(self)
        client.log_in(email)
        return client

    def checkout(self, page):
        """Goes on as a browser would, to the page at which this answer lets the payer pay."""
        assert page.status == 303, page.text
        payer = self.visitor()
        while not (token := re.search("/pay/([0-9a-f]+)$", page.location or "")):
            if page.location:
                page = payer.get(urljoin(page.response.url, page.location))
            elif page.html.select_one(".to-copy"):
                page = self._open_in_an_app(payer, page)
            else:
                page = payer.send_form(page)
        order = self.sandbox.state.orders[token[1]]
        return (ManualCheckout if order.gateway in MANUAL_GATEWAYS else Checkout)(self, order)

    def _open_in_an_app(self, payer, page):
        copied = [each["data-copy"] for each in page.html.select("[data-copy]")]
        if not page.html.select_one(".qr"):
            account, *_, amount, note = copied
            typed = {"account": account, "amount": amount, "note": note}
            currency = self.environ["DIRECT_CURRENCY"]
            return payer.post(f"{self.sandbox.url}/direct/send", currency=currency, **typed)
        if "br.gov.bcb.pix" in copied[0]:
            return payer.post(f"{self.sandbox.url}/direct/scan", code=copied[0])
        return payer.post(f"{self.sandbox.url}/raast/scan", code=copied[-1], note=copied[-2])

    @cached_property
    def clerk(self):
        """The admin who reads the bank's record."""
        return self.admin("clerk@example.com")

    def run_jobs(self, *names):
        """By default, those that run all the time."""
        often = [name for name, job in JOBS.items() if job.every < timedelta(hours=1)]
        with self.session() as session:
            for name in names or often:
                run_now(session, wiring.context(), JOBS[name])

    def set_policy(self, key, value):
        with self.session() as session:
            change_policy(session, policy_keys()[key], str(value))

    def cli(self, *arguments, stdin=None):
        return cli(self.environ, *arguments, stdin=stdin)

    def export(self, *arguments):
        content = self.cli("export", *arguments).stdout_bytes.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(content, newline="")))

    def reconcile(self, gateway, *options):
        """The exit code, and the answer."""
        result = self.cli("reconcile", gateway, "--json", *options)
        return result.exit_code, json.loads(result.stdout)

    def payment_json(self, reference):
        wanted = {"Accept": "application/json"}
        return (
            self.visitor().request("GET", f"/payments/{reference}", headers=wanted).response.json()
        )

    def balance(self, handle):
        with self.session() as session:
            creator = registration.find_creator(session, handle)
            parts = balance_of(session, creator.id, creator.currency).parts()
        return {name.removesuffix("_minor"): amount for name, amount in parts.items() if amount}

    def ledger(self):
        """The net debit of each account that is not a creator's and not zero."""
        debits = Counter()
        with self.session() as session:
            for posting in session.scalars(select(Posting)):
                debits[posting.account] += posting.amount_minor
        return {name: debit for name, debit in debits.items() if debit and "creator" not in name}

    def sql(self, statement):
        with self.session() as session:
            result = session.execute(text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None

    def count(self, table):
        return self.sql(f"SELECT count(*) FROM {table}")[0][0]

    def dump(self):
        return repr({table: self.sql(f"SELECT * FROM {table}") for table in Base.metadata.tables})

    def calls(self, fragment):
        return sum(fragment in call for call in self.sandbox.calls)

    def audit_findings(self):
        with self.session() as session:
            return [finding for found in run_checks(session).values() for finding in found]
