from pathlib import Path

import pytest

from app import wiring
from app.core.environment import read_environment
from app.core.errors import SetupError

LIVE = {"TIPJAR_MODE": "live", "TIPJAR_BASE_URL": "https://tips.example", "SECRET_KEY": "k" * 32}
ENV_FILE = "# Sample\nTIPJAR_APP_NAME=doação\nTIPJAR_GATEWAY_TIMEOUT=9\n"


@pytest.mark.parametrize(
    ("environ", "named"),
    [
        ({"TIPJAR_MODE": "production"}, "TIPJAR_MODE"),
        ({"TIPJAR_GATEWAY_TIMEOUT": "soon"}, "TIPJAR_GATEWAY_TIMEOUT"),
        ({"TIPJAR_BASE_URL": "tips.example"}, "TIPJAR_BASE_URL"),
        ({"DATABASE_URL": "mysql://user:hush@host/db"}, "DATABASE_URL"),
        ({"DATABASE_URL": "postgres://user:hush@host:port/db"}, "DATABASE_URL"),
        ({"TIPJAR_SMTP_URL": "smtp://user:hush@host"}, "TIPJAR_MAIL_FROM"),
        ({"PAYSTACK_WEBHOOK_SECRET": "hush"}, "PAYSTACK_SECRET_KEY is not set"),
        ({"PAYSTACK_SECRET_KEY": "sk_live_hush"}, "PAYSTACK_SECRET_KEY"),
        ({"PAYSTACK_SECRET_KEY": "sk_test_hush", "PAYSTACK_CURRENCIES": "EUR"}, "CURRENCIES"),
        ({"PAYSTACK_SECRET_KEY": "sk_test_hush", "PAYSTACK_WEBHOOK_IPS": "x"}, "WEBHOOK_IPS"),
        ({"RUPANTORPAY_API_KEY": "hush"}, "RUPANTORPAY_BASE_URL"),
        (LIVE | {"SECRET_KEY": "hush"}, "SECRET_KEY"),
        (LIVE | {"TIPJAR_BASE_URL": "http://tips.example"}, "TIPJAR_BASE_URL"),
        (LIVE | {"PAYSTACK_SECRET_KEY": "sk_test_hush"}, "PAYSTACK_SECRET_KEY"),
        (
            LIVE | {"RUPANTORPAY_API_KEY": "hush", "RUPANTORPAY_BASE_URL": "https://127.0.0.1:9"},
            "RUPANTORPAY_BASE_URL",
        ),
    ],
)
def test_a_bad_setting_stops_start_up_by_name_and_shows_no_secret(environ, named):
    with pytest.raises(SetupError, match=named) as stopped:
        wiring.build_app(environ)
    assert "hush" not in str(stopped.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_an_env_file_reads_the_same_however_it_was_saved(encoding, newline):
    Path(".env").write_text(ENV_FILE, encoding, newline=newline)
    environ = read_environment()
    assert (environ["TIPJAR_APP_NAME"], environ["TIPJAR_GATEWAY_TIMEOUT"]) == ("doação", "9")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SECRET_KEY hush", "Line 4"),
        ("TIPJAR_APP_NAME=other", "set again"),
        ("SECRET_KEY=“hush”", "curly quotes"),
    ],
)
def test_an_unclear_env_file_is_refused(line, cause):
    Path(".env").write_text(ENV_FILE + line, "utf-8")
    with pytest.raises(SetupError, match=cause):
        read_environment()


def test_a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value():
    Path(".env").write_text("# Configuração\nTIPJAR_APP_NAME=tips\n", "cp1252")
    assert read_environment()["TIPJAR_APP_NAME"] == "tips"
    Path(".env").write_text(ENV_FILE, "cp1252")
    with pytest.raises(SetupError, match=r"Line 2 .* not UTF-8"):
        read_environment()


def test_the_environment_outranks_the_file(monkeypatch):
    Path(".env").write_text(ENV_FILE, "utf-8")
    monkeypatch.setenv("TIPJAR_APP_NAME", "outside")
    assert read_environment()["TIPJAR_APP_NAME"] == "outside"


def test_a_database_refuses_the_other_mode(databases):
    with databases.migrated() as url:
        live = wiring.build_app(LIVE | {"DATABASE_URL": url})
        with live.app_context(), pytest.raises(SetupError, match="holds sandbox data"):
            wiring.require_usable_database()


@pytest.mark.parametrize(
    ("name", "value"),
    [("TIPJAR_DATA_DIR", "~no-such-user/data"), ("DATABASE_URL", "sqlite:///~no-such-user/db")],
)
def test_a_home_folder_that_does_not_exist_is_named(name, value):
    with pytest.raises(SetupError, match=f"{name}: no user has the name"):
        wiring.build_app({name: value})
