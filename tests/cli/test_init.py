"""`tipjar init` with no terminal: what it makes, keeps, refuses and undoes."""

import errno
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.accounts.passwords import password_matches
from app.core.currencies import CURRENCIES
from app.core.environment import parse_env_file
from app.core.errors import SetupError
from app.core.i18n import LANGUAGES
from app.operations.env_file import with_settings
from app.web import create_app
from tests.support.new_site import (
    LIVE,
    PIX,
    filed,
    files,
    is_untouched,
    owner_and_policy,
    tables,
)
from tests.support.processes import TIPJAR, at_once, default_signals_in_children, executable, run
from tests.support.site import cli

ENV = Path(".env")
PLATFORM = ("init", "--email", "Owner@Example.com")
SOLO = (*PLATFORM, "--solo", "@Ana", "--currency", "brl")


def succeeds(environ, *arguments, stdin=None):
    result = cli(environ, *arguments, stdin=stdin)
    assert result.exit_code == 0, result.output
    return result


def test_a_site_of_one_creator_works_in_a_shell_that_has_no_settings(database):
    options = ("--name", "Ana d'Ávila", "--password-stdin")
    said = succeeds(database | PIX, *SOLO, *options, stdin="a sample password\n")
    owner, policy = owner_and_policy()
    assert (owner.email, owner.is_admin, owner.language) == ("owner@example.com", True, "pt_BR")
    assert owner.email_confirmed_at and password_matches(owner.password_hash, "a sample password")
    creator = owner.creator
    assert (creator.handle, creator.name, creator.currency) == ("ana", "Ana d'Ávila", "BRL")
    assert policy == {
        "site_kind": "solo",
        "site_name": "Ana d'Ávila",
        "timezone": "America/Sao_Paulo",
        "language": "pt_BR",
    }
    assert ENV.stat().st_mode & 0o777 == 0o600 and len(filed()["SECRET_KEY"]) == 64
    assert filed()["SECRET_KEY"] not in said.output and "a sample password" not in said.output
    assert "tipjar serve\n" in said.stdout and "/admin/mail" in said.stdout
    assert not Path("service").exists() and "TIPJAR_BASE_URL" not in filed()

    page = create_app().test_client().get("/")
    assert page.status_code == 200 and 'action="/@ana/donate"' in page.text
    succeeds({}, "audit")


def test_a_platform_needs_only_an_email(database):
    said = succeeds(database, *PLATFORM).stdout
    owner, policy = owner_and_policy()
    assert password_matches(owner.password_hash, re.search("Password: (.+)", said)[1])
    assert (owner.is_admin, owner.creator, policy) == (True, None, {})
    assert "nobody can pay" in said


def test_it_needs_no_standard_input():
    subprocess.run(["sh", "-c", 'exec "$@" <&-', "sh", TIPJAR, *PLATFORM], check=True)
    assert owner_and_policy()[0].is_admin


def test_a_platforms_name_and_currency_make_no_creator(database):
    keys = {"PAYSTACK_SECRET_KEY": "sk_test_sample"}
    said = succeeds(database | keys, *PLATFORM, "--name", "Sample Tips", "--currency", "KES").stdout
    owner, policy = owner_and_policy()
    assert not owner.creator
    assert policy == {"site_name": "Sample Tips", "timezone": "Africa/Nairobi"}
    assert filed()["PAYSTACK_CURRENCIES"] == "KES" and "/webhooks/paystack" in said


def test_the_only_currency_of_the_gateways_needs_no_flag():
    succeeds(PIX | {"DIRECT_CURRENCY": "BRL"}, *PLATFORM, "--solo", "ana")
    assert owner_and_policy()[0].creator.currency == "BRL"


@pytest.mark.parametrize("currency", CURRENCIES.values(), ids=list(CURRENCIES))
def test_each_currency_has_a_real_zone_and_one_of_our_languages(currency):
    assert ZoneInfo(currency.timezone) and currency.language in LANGUAGES


@pytest.mark.parametrize(
    ("environ", "arguments", "code", "cause"),
    [
        ({}, ["init"], 2, "Give --email, or"),
        ({}, ["init", "--solo", "ana"], 2, "Give --email and --currency"),
        ({}, [*SOLO, "--solo", "admin"], 2, "@admin is reserved"),
        ({}, [*SOLO, "--email", "nobody"], 2, "not an email address"),
        ({}, [*SOLO, "--name", "x" * 41], 2, "at most 40 characters"),
        ({}, [*SOLO, "--password-stdin"], 1, "a password of 8 to"),
        ({"TIPJAR_MODE": "live"}, SOLO, 1, "TIPJAR_BASE_URL must be an https://"),
        (LIVE | {"SECRET_KEY": "short"}, SOLO, 1, "at least 32 random"),
        (LIVE | {"TIPJAR_BASE_URL": "https://a{b}.example"}, SOLO, 1, "not a valid domain"),
        (LIVE | {"PAYSTACK_SECRET_KEY": "sk_test_sample"}, SOLO, 1, "starts with sk_live_"),
        ({"TIPJAR_SMTP_URL": "smtp://127.0.0.1"}, SOLO, 1, "TIPJAR_MAIL_FROM is not set"),
        ({"MERCADOPAGO_ACCESS_TOKEN": "sample"}, SOLO, 1, "MERCADOPAGO_WEBHOOK_SECRET is not set"),
        (PIX | {"DIRECT_ACCOUNTS": "pix:123"}, SOLO, 1, "DIRECT_ACCOUNTS: account 1"),
        ({"SECRET_KEY": "a\xa0key"}, SOLO, 1, "SECRET_KEY has a character that .env cannot"),
    ],
)
def test_a_refusal_names_its_cause_and_makes_nothing(database, environ, arguments, code, cause):
    result = cli(database | environ, *arguments, stdin="short")
    assert (result.exit_code, result.stdout) == (code, "") and cause in result.stderr
    assert is_untouched(database)


def test_a_database_with_accounts_is_refused_and_no_file_is_touched(database):
    succeeds(database, "migrate")
    succeeds(database, "admin", "create", "first@example.com")
    ENV.write_text("# Mine\n")
    before = (ENV.read_bytes(), ENV.stat().st_mode)
    result = cli(database, "init")
    assert result.exit_code == 1 and "already has accounts" in result.stderr
    assert (ENV.read_bytes(), ENV.stat().st_mode) == before


def test_a_migrated_database_keeps_its_mode_and_its_generated_key(database):
    succeeds(database, "migrate")
    assert "this database holds sandbox data" in cli(database | LIVE, *SOLO).stderr
    assert not ENV.exists()
    succeeds(database, *SOLO)
    assert filed()["SECRET_KEY"] == Path("instance/secret_key").read_text().strip()


def test_a_key_in_a_file_of_its_own_gets_no_rival():
    Path("key").write_text("a sample key\n")
    succeeds({"SECRET_KEY_FILE": "key"}, *SOLO)
    assert filed() == {"SECRET_KEY_FILE": "key", "TIPJAR_MODE": "sandbox"}


@pytest.mark.parametrize("in_shell", ["another key", ""])
def test_the_files_value_stays_when_the_shell_has_another(in_shell):
    ENV.write_text("SECRET_KEY=the first key\n")
    said = succeeds({"SECRET_KEY": in_shell}, *SOLO)
    assert filed()["SECRET_KEY"] == "the first key" and "disagree about SECRET_KEY" in said.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_existing_file_keeps_its_lines_and_comments(encoding, line_end):
    lines = ["# Doações", "export secret_key= # Fill in", "", "OTHER='a # b'", 'TIPJAR_MODE=""']
    ENV.write_bytes(line_end.join(lines).encode(encoding))
    succeeds({}, *SOLO)
    lines[1] = f"export SECRET_KEY={filed()['SECRET_KEY']} # Fill in"
    lines[4] = "TIPJAR_MODE=sandbox"
    kept_as = "cp1252" if encoding == "cp1252" else "utf-8"
    assert ENV.read_bytes() == line_end.join(lines).encode(kept_as)
    assert ENV.stat().st_mode & 0o777 == 0o600


def test_a_copy_of_the_example_is_added_to_through_a_link():
    example = (Path(__file__).parents[2] / ".env.example").read_text()
    Path("settings").write_text(example)
    ENV.symlink_to("settings")
    succeeds(PIX, *SOLO)
    assert ENV.is_symlink() and ENV.read_text().startswith(example)
    assert filed().items() >= PIX.items()


@given(st.text(" #'\"\\$={}`ãৎ\n\tan", min_size=1).map(str.strip).filter(bool))
def test_any_value_is_read_back_as_it_was_written(value):
    for before in (b"", b"NAME=\n", b"OTHER='x'"):
        written = with_settings(before, {"NAME": value, "LAST": "it's"}, ENV)
        assert parse_env_file(written, ENV)["NAME"] == value


def test_a_value_that_would_change_is_refused():
    with pytest.raises(SetupError, match="NAME has a character"):
        with_settings(b"", {"NAME": "a\rb"}, ENV)


@pytest.mark.parametrize(("make", "path"), [(Path.mkdir, ".env"), (Path.touch, "instance")])
def test_something_in_the_way_is_named(make, path):
    make(Path(path))
    result = cli({}, *SOLO)
    assert result.exit_code == 1 and path in result.stderr and list(files()) == [path]


@pytest.mark.parametrize("files_written", range(5))
def test_a_disk_that_fills_at_any_file_leaves_all_as_it_was(database, monkeypatch, files_written):
    def fsync(_descriptor):
        if next(calls) == files_written:
            raise OSError(errno.ENOSPC, "No space left on device")

    ENV.write_text("# Mine\n")
    calls, before = iter(range(100)), files()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        result = cli(database | LIVE, *SOLO)
    assert result.exit_code == 1 and "No space left" in result.stderr and not result.stdout
    assert files() == before and not (database and tables(database))
    succeeds(database | LIVE, *SOLO)


# The real command, which signals itself just after one of its steps.
INTERRUPTED = """
import os, pkgutil, sys
from app.cli import main
_, step, stop, *arguments = sys.argv
owner, name = pkgutil.resolve_name(step.rpartition(".")[0]), step.rpartition(".")[2]
usual = getattr(owner, name)
setattr(owner, name, lambda *given: (usual(*given), os.kill(os.getpid(), int(stop)))[0])
main(arguments)
"""
MIGRATED, OWNER_MADE = "app.core.schema.upgrade", "app.operations.new_site.create"
WRITING, WRITTEN = "os.fsync", "app.cli.init.saving._write_service_files"


def interrupted(environ, step, stop):
    command = [sys.executable, "-c", INTERRUPTED, step, str(stop), *SOLO]
    options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    return subprocess.run(command, env=os.environ | environ, **options)


@pytest.mark.parametrize(
    ("step", "stop"),
    [(MIGRATED, signal.SIGINT), (OWNER_MADE, signal.SIGTERM), (OWNER_MADE, signal.SIGHUP)],
)
def test_a_signal_undoes_the_work(database, step, stop):
    result = interrupted(database | LIVE, step, stop)
    assert (result.returncode, result.stderr.strip()) == (1, "Stopped. Nothing was changed.")
    assert is_untouched(database)


def test_a_hangup_does_not_stop_it_under_nohup_unless_a_test_means_it_to():
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with default_signals_in_children():
            assert interrupted(LIVE, OWNER_MADE, signal.SIGHUP).returncode == 1
        assert interrupted(LIVE, OWNER_MADE, signal.SIGHUP).returncode == 0
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_a_signal_at_the_last_moment_lets_it_finish(database):
    result = interrupted(database | LIVE, WRITTEN, signal.SIGTERM)
    assert result.returncode == 0 and "Password: " in result.stdout
    assert owner_and_policy()[0].creator


@pytest.mark.parametrize("step", [OWNER_MADE, WRITING, WRITTEN])
def test_it_runs_again_after_it_is_killed(database, step):
    assert interrupted(database | LIVE, step, signal.SIGKILL).returncode == -signal.SIGKILL
    assert tables(database) == []
    before = filed()
    succeeds(database | LIVE, *SOLO)
    assert filed().items() >= before.items() and owner_and_policy()[0].creator
    assert not [name for name in files() if name.endswith((".unfinished", ".new"))]


def test_of_two_runs_at_once_one_makes_the_site(database):
    def start(email):
        return lambda: run(database, *SOLO, "--email", email, start=executable)

    results = at_once(start("a@example.com"), start("b@example.com"))
    won, lost = sorted(results, key=lambda result: result.returncode)
    assert (won.returncode, lost.returncode) == (0, 1) and "already has accounts" in lost.stderr
    assert owner_and_policy()[0].email in won.stdout
