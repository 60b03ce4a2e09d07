"""Where `tipjar demo` keeps its data, and what it keeps away from."""

import json
import os
import sqlite3
from contextlib import closing, contextmanager
from itertools import takewhile
from pathlib import Path

import pytest

from tests.support.processes import free_port, run, running
from tests.support.site import cli

INIT = ["init", "--solo", "mine", "--email", "me@example.com", "--currency", "BRL"]


@pytest.fixture
def environ(databases):
    with databases.empty() as url:
        yield {} if url.startswith("sqlite") else {"DATABASE_URL": url}


@contextmanager
def demo(environ, *options, stderr=None):
    with running(environ, "demo", *options, port=free_port(), stderr=stderr) as process:
        yield "".join(takewhile(lambda line: "Ctrl+C" not in line, process.stdout))


def refusal(environ, *options):
    refused = run(environ, "demo", *options, "--port", str(free_port()))
    assert refused.returncode == 1
    return refused.stderr


def balance(environ, handle):
    shown = cli(environ, "creator", "show", handle, "--json")
    return shown.exit_code == 0 and json.loads(shown.stdout)


def test_each_demo_keeps_its_own_data_and_commands_reach_the_one_that_runs():
    with Path("said").open("w") as said, demo({}, stderr=said):
        assert Path("said").read_text() == "Making six months of sample history…\n"
        radio = balance({}, "sample-radio")
        assert radio
        assert "already running" in refusal({})
    with demo({}, "--solo") as welcome:
        assert "sample-studio@example.com" in welcome
        studio = balance({}, "sample-studio")
        assert studio
        assert not balance({}, "sample-radio")
        assert cli({}, "reconcile", "mercadopago").exit_code == 0
        assert cli({}, "backup", "solo.backup").exit_code == 0
    assert balance({"TIPJAR_DATA_DIR": "instance/solo"}, "sample-studio") == studio
    assert cli({"TIPJAR_DATA_DIR": "restored"}, "restore", "solo.backup").exit_code == 0
    assert balance({"TIPJAR_DATA_DIR": "restored"}, "sample-studio") == studio
    assert "holds the solo demo" in refusal({"TIPJAR_DATA_DIR": "instance/solo"})

    assert "holds the demo" in cli({}, *INIT).stderr

    Path("instance/solo/demo.env").write_text("TIPJAR_BASE_URL=http://127.0.0.1:1\n")  # Killed.
    assert balance({}, "sample-radio") == radio
    with closing(sqlite3.connect("instance/tipjar.sqlite3")) as database, database:
        database.execute("UPDATE site_facts SET value = 'yes' WHERE name = 'demo'")  # As of old.
    with demo({}):
        assert balance({}, "sample-radio") == radio


def test_a_solo_demo_is_never_taken_for_a_real_site_nor_a_real_site_for_it():
    def init_is_refused():
        refused = cli({}, *INIT)
        return refused.exit_code == 1 and "holds the demo" in refused.stderr

    with demo({}, "--solo"):
        assert init_is_refused()
    assert init_is_refused()
    assert not Path(".env").exists() and not Path("instance/tipjar.sqlite3").exists()
    audit = cli({}, "audit")
    assert audit.exit_code == 0 and "Using the demo in instance/solo." in audit.stderr
    assert balance({}, "sample-studio")

    with demo({}, "--solo"):
        cli({}, "migrate")  # The other way to begin a real site.
        assert cli({}, "admin", "create", "owner@example.com").exit_code == 0
        assert cli({}, "policy", "set", "site_name", "My own").exit_code == 0
        assert not balance({}, "sample-studio")
    assert "My own" in cli({}, "policy", "show").stdout
    assert "My own" not in cli({"TIPJAR_DATA_DIR": "instance/solo"}, "policy", "show").stdout


def test_a_first_start_that_is_interrupted_leaves_no_half_made_demo(environ, monkeypatch):
    def interrupt(*_arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", dict(os.environ))  # The demo changes it.
        patch.setattr("app.cli.samples.donors.refund", interrupt)  # Three months in.
        assert cli(environ, "demo", "--solo", "--port", str(free_port())).exit_code == 1
    assert not balance(environ | {"TIPJAR_DATA_DIR": "instance/solo"}, "sample-studio")

    with demo(environ, "--solo"):
        assert balance(environ, "sample-studio")
        assert cli(environ, "audit").exit_code == 0
        assert cli(environ, "reconcile", "mercadopago", "--from", "2026-01-01").exit_code == 0


@pytest.mark.parametrize("options", [[], ["--solo"]])
def test_the_folder_of_a_real_site_is_left_as_it_is(environ, options):
    settings = environ | {"SECRET_KEY": "a sample key for tests"}
    Path(".env").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    cli({}, "migrate")
    cli({}, "admin", "create", "owner@example.com")
    before = set(Path().rglob("*"))

    message = refusal({}, *options)

    assert "accounts of its own" in message
    assert "in an empty folder" in message
    assert {path for path in Path().rglob("*") if "sqlite3-" not in path.name} <= before
    assert not balance({}, "sample-radio")
    assert "in an empty folder" in refusal({"TIPJAR_MODE": "live"}, *options)
