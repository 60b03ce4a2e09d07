import re

import pytest

from app.core.db.base import Base
from app.operations import encrypted_columns
from tests.support.clients import PASSWORD
from tests.support.processes import eventually, free_port, running

OTHER_KEY = "another sample key"


def verdict(site, **changes):
    site.environ |= changes
    return re.search(r"^(\w+) +secret key *(.*)$", site.cli("doctor").stdout, re.MULTILINE).groups()


def test_the_doctor_counts_what_the_key_does_not_open_and_gives_the_way_out(site, creator):
    old = site.environ["SECRET_KEY"]
    for _ in range(2):
        creator.receives(monthly="on", email="donor@example.com")
    creator.receives()
    creator.is_given()
    creator.turn_on_second_factor()
    assert verdict(site) == ("ok", "")

    outcome, detail = verdict(site, SECRET_KEY=OTHER_KEY)
    assert outcome == "FAIL"
    assert detail.startswith(
        "SECRET_KEY does not open these: saved cards (2 of 2), two-factor secrets (1 of 1), "
        "other recent payments' cards (1 of 1), recent checkouts' addresses (1 of 1). "
    )
    assert "SECRET_KEY_FALLBACKS" in detail and "lost for good" in detail
    assert old not in detail and OTHER_KEY not in detail
    assert verdict(site, SECRET_KEY_FALLBACKS=old) == ("ok", "")


def test_only_the_oldest_and_the_newest_are_tried(site, creator, monkeypatch, wait):
    monkeypatch.setattr(encrypted_columns, "TRIED_AT_EACH_END", 1)
    creator.receives(monthly="on", email="donor@example.com")
    site.start(SECRET_KEY=OTHER_KEY)
    for _ in range(2):
        wait(minutes=1)
        creator.receives(monthly="on", email="donor@example.com")
    assert "saved cards (1 of 2 tried, of 3 in all)" in verdict(site)[1]


def test_the_doctor_makes_no_key_where_there_is_none(site, creator, tmp_path):
    creator.receives()
    assert verdict(site, SECRET_KEY="", TIPJAR_DATA_DIR=str(tmp_path / "data"))[0] == "FAIL"
    assert not (tmp_path / "data" / "secret_key").exists()


def test_a_site_whose_key_is_lost_for_good_can_pass_again(site, creator, wait):
    creator.receives()
    _, codes = creator.turn_on_second_factor()
    site.start(SECRET_KEY=OTHER_KEY)
    user = site.visitor()
    user.log_in(creator.email)
    user.submit("/login/code", code=codes[0])
    del user.csrf_token
    assert user.submit("/account/two-factor", code=codes[1], password=PASSWORD).status == 303
    user.turn_on_second_factor()
    assert verdict(site)[0] == "FAIL"
    wait(days=8)
    assert verdict(site) == ("ok", "")


@pytest.mark.parametrize(("command", "ready"), [("serve", "serving"), ("worker", "running jobs")])
def test_the_log_names_a_wrong_key_at_start(site, creator, tmp_path, command, ready):
    def log_under(key):
        log, port = tmp_path / "log", free_port() if command == "serve" else None
        environ = site.environ | {"SECRET_KEY": key}
        with log.open("w") as stderr, running(environ, command, port=port, stderr=stderr):
            eventually(lambda: ready in log.read_text())
        return log.read_text()

    creator.turn_on_second_factor()
    assert "SECRET_KEY" not in log_under(site.environ["SECRET_KEY"])
    assert "SECRET_KEY does not open these: two-factor secrets (1 of 1)" in log_under(OTHER_KEY)


def test_no_encrypted_column_is_forgotten():
    columns = {column for table in Base.metadata.tables.values() for column in table.columns}
    stored = {str(column) for column in columns if column.name.startswith("sealed_")}
    assert stored == {str(column.expression) for column in encrypted_columns.ENCRYPTED}
    assert stored == {str(column.expression) for _, column, _ in encrypted_columns._in_use()}
