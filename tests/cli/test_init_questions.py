"""`tipjar init` on a terminal. A gateway is asked only at the sandbox's address."""

import signal
from pathlib import Path

import pytest
from aiosmtpd.smtp import AuthResult

from app.accounts.passwords import password_matches
from app.sandbox.faults import Fault
from tests.support.new_site import PIX_KEY, filed, is_untouched, owner_and_policy
from tests.support.processes import free_port
from tests.support.site import cli
from tests.support.terminal import CTRL_C, CTRL_D, terminal

PASSWORD = "a sample password"
TRYING = {"TIPJAR_MODE": "sandbox", "TIPJAR_BASE_URL": "http://127.0.0.1:8000"}


def flags(currency):
    return (
        "init",
        "--solo",
        "ana",
        "--name",
        "Ana",
        "--email",
        "a@example.com",
        "--currency",
        currency,
    )


def past_the_password(user):
    return user.answer("Password", PASSWORD).answer("again", PASSWORD)


@pytest.fixture
def addresses(sandbox):
    """Of the simulated gateways, with none of their keys."""
    return TRYING | {name: url for name, url in sandbox.settings().items() if name.endswith("_URL")}


def test_a_creator_goes_live_with_a_pix_key_and_each_wrong_answer_is_asked_again(database):
    name = 'Ana "d\'Ávila" #1 $HOME'
    with terminal(database, "init") as user:
        user.choose("Who is the site for", "3").shows("from 1 to 2").answer("Your choice")
        user.answer("short name", "Ana Draws").answer("short name", "admin")
        user.answer("short name", "ana").answer("Your name", b"Jo\xe3o").shows("not UTF-8")
        user.answer("Your name", name).choose("Which country").answer("Your choice", " Brazil ")
        user.choose("real money", "live")
        for wrong in ("", "http://example.org", "localhost", "example.org/tips", "a{b.example"):
            user.answer("The site's address", wrong)
        user.answer("The site's address", "my site").shows("It must be an address like")
        user.answer("The site's address", "Doação.example.org/")
        user.answer("Email", "ana").answer("Email", "ana@example.com")
        user.answer("Password", "short").answer("Password", PASSWORD).answer("again", "another")
        past_the_password(user.shows("differ")).answer("SMTP server")
        user.answer("Your Pix key", "529.982.247-26").shows("check digits")
        user.answer("Your Pix key", "529.982.247-25").answer("Name on the account")
        user.answer("Set up Mercado Pago", "maybe").answer("Set up Mercado Pago")
        assert user.exit_code() == 0, user.screen
    for told in ("two-factor", "tipjar gateway check", "tipjar doctor", "TIPJAR_SMTP_URL"):
        assert told in user.screen
    assert PASSWORD not in user.screen
    assert filed() == database | {
        "SECRET_KEY": filed()["SECRET_KEY"],
        "TIPJAR_MODE": "live",
        "TIPJAR_BASE_URL": "https://xn--doao-ioax.example.org",
        "TIPJAR_TRUSTED_PROXIES": "1",
        "DIRECT_CURRENCY": "BRL",
        "DIRECT_ACCOUNTS": "pix:529.982.247-25",
        "DIRECT_ACCOUNT_NAME": name,
    }
    owner, policy = owner_and_policy()
    assert password_matches(owner.password_hash, PASSWORD)
    assert owner.creator.name == policy["site_name"] == name


def test_a_platforms_key_is_hidden_and_asked_again_until_the_gateway_takes_it(sandbox):
    environ = {"PAYSTACK_BASE_URL": sandbox.settings()["PAYSTACK_BASE_URL"]}
    with terminal(environ, "init") as user:
        user.choose("Who is", "2").answer("name", "Sample Tips").choose("country", "ghs")
        user.choose("real money").answer("address", "localhost:9000")
        past_the_password(user.answer("Email", "a@example.com")).answer("SMTP server")
        user.answer("bank account number", "0123 456 789").answer("bank's name")
        user.answer("The bank's name", "Sample Bank, Accra").answer("Name on the account")
        user.answer("Set up Paystack", "y").answer("Secret key", "two words").shows("has a space")
        user.answer("Secret key", "sk_live_sample").shows("starts with sk_test_")
        assert sandbox.calls == []
        user.answer("Secret key", "sk_test_wrong").shows("Asking Paystack")
        user.answer("Secret key", " sk_test_sandbox ").shows("The keys work")
        assert user.exit_code() == 0, user.screen
    assert "sk_test_sandbox" not in user.screen and "serve --port 9000" in user.screen
    assert filed()["PAYSTACK_CURRENCIES"] == "GHS"
    assert filed()["DIRECT_ACCOUNTS"] == "bank:0123456789:Sample Bank Accra"
    assert owner_and_policy()[0].creator is None
    assert cli({}, "gateway", "check", "paystack").stdout.startswith("ok ")


def test_each_of_a_countrys_gateways_is_asked_for_by_its_own_settings(sandbox, addresses):
    keys = sandbox.settings()
    questions = {
        "JazzCash": ("Merchant ID", "Password", "Integrity salt", "MPIN"),
        "Easypaisa": ("Store ID", "Hash key", "Username", "Password", "Account number"),
        "Safepay": ("API key", "Secret key", "Webhook secret"),
        "Raast": ("IBAN", "Account title"),
    }
    with terminal(addresses, *flags("PKR")) as user:
        past_the_password(user).answer("SMTP server")
        user.answer("JazzCash number", "+92 300 1234567").answer("Easypaisa number")
        user.answer("Your IBAN").answer("Name on the account")
        for title, asked in questions.items():
            user.answer(f"Set up {title}", "yes")
            for words in asked:
                user.answer(words, keys[f"{title} {words}".upper().replace(" ", "_")])
            if title in ("JazzCash", "Safepay"):
                user.answer("Your choice")
        assert user.exit_code() == 0, user.screen
    assert user.screen.count("The keys work") == 3
    theirs = {
        key: value for key, value in keys.items() if key.split("_")[0] in map(str.upper, questions)
    }
    assert filed().items() >= (theirs | {"DIRECT_ACCOUNTS": "jazzcash:03001234567"}).items()


@pytest.mark.parametrize("step", ["keep", "skip"])
def test_a_gateway_that_hangs_can_be_retyped_kept_or_skipped(sandbox, addresses, step):
    sandbox.faults.add(Fault("timeout", "/balance"))
    with terminal(addresses | {"TIPJAR_GATEWAY_TIMEOUT": "0.3"}, *flags("NGN")) as user:
        past_the_password(user).answer("SMTP server").answer("account number")
        user.answer("Set up Paystack", "y").answer("Secret key", "sk_test_first")
        user.shows("were not tested").choose("What now")
        user.answer("Secret key", "sk_test_second").choose("What now", step)
        assert user.exit_code() == 0, user.screen
    assert filed().get("PAYSTACK_SECRET_KEY") == ("sk_test_second" if step == "keep" else None)
    assert ("nobody can pay in NGN" in user.screen) == (step == "skip")


def test_only_what_is_missing_is_asked_for(sandbox, addresses, smtp):
    keys = sandbox.settings()
    Path(".env").write_text(f"MERCADOPAGO_ACCESS_TOKEN={keys['MERCADOPAGO_ACCESS_TOKEN']}\n")
    mail = {"TIPJAR_SMTP_URL": smtp.settings["TIPJAR_SMTP_URL"]}
    with terminal(addresses | mail, *flags("BRL")) as user:
        past_the_password(user).answer("mail comes from").answer("Pix key")
        user.answer("Webhook secret", "sample").shows("The keys work")
        assert user.exit_code() == 0, user.screen
    assert filed()["TIPJAR_MAIL_FROM"] == "a@example.com"


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_the_mail_server_is_really_tried(smtp):
    password = "p@ss: #1/$x'"
    smtp.restart(
        auth_require_tls=False,
        authenticator=lambda *call: AuthResult(
            success=call[-1] == (b"ana@example.com", password.encode()), handled=False
        ),
    )

    def give(port, typed_password, encryption="none"):
        user.answer("SMTP server", "127.0.0.1").answer("Port", str(port))
        user.choose("encryption", encryption).answer("User name", "ana@example.com")
        return user.answer("Its password", typed_password).answer("mail comes from")

    with terminal(TRYING, *flags("BRL")) as user:
        past_the_password(user).shows("/admin/mail").answer("SMTP server", "smtp://x")
        give(closed := free_port(), password).shows(f"127.0.0.1, port {closed}, cannot be used")
        user.shows("refuses the connection").choose("What now")
        give(smtp.port, password, "starttls").shows("not offer that encryption").choose("What now")
        give(smtp.port, password, "tls").shows("not speak that encryption").choose("What now")
        give(smtp.port, "wrong").shows("refuses the login").choose("What now")
        give(smtp.port, password).shows("accepts the login").shows("unencrypted")
        user.answer("Pix key", PIX_KEY).answer("Name on").answer("Set up")
        assert user.exit_code() == 0, user.screen
    assert "TIPJAR_SMTP_URL" not in user.screen and "Error" not in user.screen
    assert password not in user.screen and smtp.received == []
    assert "accepts the login" in cli({}, "doctor").stdout


@pytest.mark.parametrize("stop", [CTRL_C, CTRL_D, signal.SIGTERM], ids=["ctrl-c", "eof", "term"])
def test_stopping_at_a_hidden_answer_leaves_nothing_and_gives_the_echo_back(
    database, addresses, stop
):
    with terminal(database | addresses, *flags("BRL")) as user:
        past_the_password(user).answer("SMTP server").answer("Pix key", PIX_KEY).answer("Name on")
        user.answer("Set up", "y").shows("Access token: ")
        assert not user.echoes
        (user.press if isinstance(stop, bytes) else user.process.send_signal)(stop)
        assert user.shows("Nothing was changed").exit_code() == 1 and user.echoes
    assert is_untouched(database)


def test_accounts_are_refused_before_any_question_and_again_after_the_last(database):
    with terminal(database | TRYING, *flags("BRL")) as user:
        past_the_password(user).answer("SMTP server").answer("Pix key")
        for command in (["migrate"], ["admin", "create", "first@example.com"]):
            assert cli(database, *command).exit_code == 0
        assert user.answer("Set up").shows("already has accounts").exit_code() == 1
    with terminal(database, "init") as user:
        assert user.exit_code() == 1 and user.screen.startswith("Error: This database already")
    assert not Path(".env").exists() and cli(database, "audit").exit_code == 0
