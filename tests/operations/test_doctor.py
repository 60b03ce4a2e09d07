import os
import re
import sqlite3
from pathlib import Path

import pytest

from app import wiring
from app.accounts import registration
from app.gateways.registry import GATEWAYS
from app.gateways.transport import Transport
from app.jobs.registry import JOBS
from app.sandbox.state import Progress
from tests.support.clients import PASSWORD
from tests.support.processes import eventually, free_port, running
from tests.support.site import cli

SECRETS = {
    "SECRET_KEY": "hush-" + "0" * 32,
    "PAYSTACK_SECRET_KEY": "sk_live_hush",
    "RUPANTORPAY_API_KEY": "hush",
}


class Doctor:
    """Examines, in live mode, a site whose history was made against the sandbox."""

    def __init__(self, site, monkeypatch):
        self.site, self.monkeypatch = site, monkeypatch
        kept = ("DATABASE_URL", "TIPJAR_SMTP_URL", "TIPJAR_MAIL_FROM")
        self.environ = {name: site.environ[name] for name in kept} | {
            "TIPJAR_MODE": "live",
            "TIPJAR_BASE_URL": "https://tips.example.com",
            "TIPJAR_TRUSTED_PROXIES": "1",
            "PAYSTACK_WEBHOOK_IPS": "192.0.2.0/24",
            "SECRET_KEY_FALLBACKS": site.environ["SECRET_KEY"],
            **SECRETS,
        }

    def __call__(self, **changes):
        """The checks that did not pass, with their outcomes."""
        with self.monkeypatch.context() as patch:
            patch.setattr(Transport, "_call", lambda *_: pytest.fail("A gateway was called."))
            result = cli(self.environ | changes, "doctor")
        self.output = result.output
        rows = re.findall(r"^(FAIL|warning|not yet) +(.+?)  ", result.stdout, re.MULTILINE)
        found = {check: outcome for outcome, check in rows}
        assert result.exit_code == ("FAIL" in found.values())
        assert "hush" not in result.output
        return found


@pytest.fixture
def doctor(site, smtp, admin, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 51, 3))  # Whatever this machine has.
    site.run_jobs(*JOBS)
    site.sql("UPDATE site_facts SET value = 'live' WHERE name = 'mode'")
    made = Doctor(site, monkeypatch)
    with site.session() as session:
        user = registration.vouch_for_user(session, "guarded@example.com", PASSWORD)
        user.is_admin, user.encrypted_totp_secret = True, wiring.context().vault.encrypt("SAMPLE")
    return made


@pytest.fixture
def proven(site, doctor, creator, admin):
    """Each gateway has had a webhook and a refund."""
    for maker in (creator, site.creator("maker", "BDT")):
        checkout = maker.is_given().pay().notify()
        assert admin.refunds(checkout, "100", bank_reference="BANK-1").status == 303
    assert doctor() == {}
    return doctor


def test_each_bad_setting_fails_its_own_check(proven):
    no_keys = {"PAYSTACK_SECRET_KEY": None, "RUPANTORPAY_API_KEY": None}
    for changes, failing, cause in [
        ({"TIPJAR_MODE": "sandbox"}, ["live mode", "schema current"], "holds live data"),
        ({"SECRET_KEY": "hush"}, ["settings"], "SECRET_KEY must be"),
        ({"TIPJAR_METRICS_TOKEN_FILE": "hush"}, ["settings"], "cannot be read"),
        ({"TIPJAR_GATEWAY_TIMEOUT": "hush"}, ["settings"], "TIPJAR_GATEWAY_TIMEOUT"),
        ({"PAYSTACK_SECRET_KEY": "sk_test_hush"}, ["no test keys"], "sk_live_"),
        ({"RUPANTORPAY_BASE_URL": "http://127.0.0.1"}, ["no test keys"], "RUPANTORPAY_BASE_URL"),
        (no_keys, ["live keys loaded"], "No gateway"),
        ({"JAZZCASH_PASSWORD": "hush"}, ["live keys loaded"], "JAZZCASH_MERCHANT_ID is not set"),
        ({"TIPJAR_BASE_URL": "http://tips.example.com"}, ["settings", "HTTPS"], "https://"),
        ({"TIPJAR_BASE_URL": "https://localhost"}, ["HTTPS"], "public"),
        ({"TIPJAR_SMTP_URL": None}, ["mail working"], "must both be set"),
        (
            {"TIPJAR_SMTP_URL": f"smtp://a:hush@127.0.0.1:{free_port()}"},
            ["mail working"],
            "refuses the connection",
        ),
        ({"DATABASE_URL": "mysql://a:hush@127.0.0.1/b"}, ["settings", "schema current"], "sqlite"),
        ({"DATABASE_URL": "postgres://a:b@hush@127.0.0.1/c"}, ["schema current"], "%40"),
        (
            {"DATABASE_URL": f"postgres://a:hush@127.0.0.1:{free_port()}"},
            ["schema current"],
            "opened",
        ),
        ({"DATABASE_URL": "sqlite:///new"}, ["schema current"], "tipjar migrate"),
    ]:
        found = proven(**changes)
        assert [check for check in found if found[check] == "FAIL"] == failing, proven.output
        assert cause in proven.output

    two_at_once = proven(TIPJAR_APP_NAME="x" * 99, PAYSTACK_SECRET_KEY="sk_test_hush")
    assert two_at_once == {"settings": "FAIL", "no test keys": "FAIL"}
    Path(".env").write_text("hush\n")
    assert proven() == {"settings": "FAIL"}


def test_warnings_and_assumptions_fail_nothing(proven):
    assert proven(TIPJAR_TRUSTED_PROXIES="0") == {"proxy": "warning"}
    assert proven(PAYSTACK_WEBHOOK_IPS=None) == {"paystack allow-list": "warning"}
    assert "PAYSTACK_WEBHOOK_IPS=52.31.139.75," in proven.output
    for name, kind in GATEWAYS.items():
        listed = {assumption.text in proven.output for assumption in kind.assumptions}
        assert listed == {name in ("paystack", "rupantorpay")}


def test_an_sqlite_release_with_the_wal_reset_bug_is_a_warning(site, proven, monkeypatch):
    def found_with(release):
        monkeypatch.setattr(sqlite3, "sqlite_version_info", tuple(map(int, release.split("."))))
        return proven()

    for fixed in ("3.44.6", "3.50.7", "3.51.3", "3.53.0"):
        assert found_with(fixed) == {}
    on_sqlite = site.environ["DATABASE_URL"].startswith("sqlite")
    for affected in ("3.40.1", "3.44.5", "3.45.0", "3.49.2", "3.50.6", "3.51.2"):
        assert found_with(affected) == ({"SQLite release": "warning"} if on_sqlite else {})
    assert ("3.51.3 or later" in proven.output) == on_sqlite


def test_a_mail_server_that_refuses_the_sender_fails(proven, smtp):
    async def refuse(*_arguments):
        return "550 Not your address"

    smtp.handle_MAIL = refuse
    assert proven() == {"mail working": "FAIL"}
    assert "550" in proven.output


def test_a_password_over_plain_smtp_is_a_warning(proven, smtp):
    smtp.restart(auth_require_tls=False, auth_callback=lambda *_login: True)
    url = f"smtp://a:hush@127.0.0.1:{smtp.port}"
    assert proven(TIPJAR_SMTP_URL=url) == {"mail password": "warning"}
    assert "mail password" not in proven(TIPJAR_SMTP_URL=url.replace("smtp:", "smtp+starttls:"))


def test_only_a_sender_that_is_not_ascii_before_its_at_needs_smtputf8(proven, smtp):
    assert proven(TIPJAR_MAIL_FROM="doações@example.org") == {}
    smtp.restart(enable_SMTPUTF8=False)
    assert proven(TIPJAR_MAIL_FROM="Sample <tips@doação.example.org>") == {}
    assert proven(TIPJAR_MAIL_FROM="doações@example.org") == {"mail working": "FAIL"}
    assert "SMTPUTF8" in proven.output


def test_stopped_jobs_and_an_unguarded_admin_fail(site, proven, wait):
    wait(minutes=10)
    assert proven() == {"jobs running": "FAIL"}
    site.run_jobs()
    site.sql("UPDATE users SET is_admin = false WHERE sealed_totp_secret IS NOT NULL")
    assert proven() == {"admin with two factors": "FAIL"}


def test_a_worker_whose_logs_are_thrown_away_fails(site, proven, tmp_path):
    site.sql("UPDATE site_facts SET value = 'sandbox' WHERE name = 'mode'")
    with Path(os.devnull).open("w") as nowhere, (tmp_path / "log").open("w") as log:
        for stderr, off in ((nowhere, True), (log, False)):
            site.sql("DELETE FROM job_runs WHERE name = 'release'")
            with running(site.environ, "worker", stderr=stderr):
                eventually(lambda: site.sql("SELECT 1 FROM job_runs WHERE name = 'release'"))
            site.run_jobs("release")
            site.sql("UPDATE site_facts SET value = 'live' WHERE name = 'mode'")
            assert proven() == ({"logs on": "FAIL"} if off else {})
            site.sql("UPDATE site_facts SET value = 'sandbox' WHERE name = 'mode'")


def test_webhooks_and_refunds_are_not_yet_until_a_payment_can_show_them(
    site, doctor, creator, admin, wait
):
    def paystack():
        found = doctor(RUPANTORPAY_API_KEY=None)
        return found.pop("paystack webhook", "ok"), found.pop("paystack refund", "ok"), found

    checkout = creator.receives()
    assert paystack() == ("not yet", "not yet", {})

    wait(minutes=61)
    site.run_jobs()
    assert paystack() == ("FAIL", "not yet", {})
    checkout.notify().refund(100_00)  # In the gateway's dashboard, which tests no call of ours.
    assert paystack() == ("ok", "not yet", {})

    admin = site.admin()
    admin.on_payment(checkout, "refund", amount="200", reason="A sample reason")
    checkout.announce(checkout.attempt.refunds[-1], Progress.VOID)
    assert paystack() == ("ok", "FAIL", {})
    admin.refunds(checkout, "300")
    assert paystack() == ("ok", "ok", {})


def test_an_unsigned_webhook_counts_only_once_its_payment_is_verified(site, doctor):
    checkout = site.creator("maker", "BDT").is_given().leave_pending().notify()
    assert doctor()["rupantorpay webhook"] == "not yet"
    checkout.pay().notify()
    assert "rupantorpay webhook" not in doctor()
