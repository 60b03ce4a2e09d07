"""What is unclear is refused, and the map entry that the refusal shows settles it."""

import json
import os

import pytest
from sqlalchemy import make_url

from app.core.errors import UserError
from app.importer.mapping import read_mapping
from app.importer.old_database import open_source
from tests.importer.old_sites import SUPABASE

BDT = ("--currency", "BDT")
SMALL = """
CREATE TABLE users (id integer PRIMARY KEY, email text, handle text);
CREATE TABLE donations (
    id integer PRIMARY KEY, user_id integer, amount text, status text, txn_id text, date text);
INSERT INTO users VALUES (1, 'art@example.com', 'art');
INSERT INTO donations VALUES (1, 1, '100', 'paid', 'T1', '2024-03-01');
"""
SECOND = "INSERT INTO donations VALUES (2, {}, '{}', '{}', '{}', '2024-03-02')"
PAYMENT = """CREATE TABLE payments (
    id integer, user_id integer, type text, amount text, status text, txn_id text, date text);
INSERT INTO payments VALUES (7, 1, 'donation', '{}', '{}', {}, '2024-03-01')"""
SKIP_SECOND = {"donations": {"rows": {"2": "skip"}}}
SKIP_PAYMENT = {"payments": {"rows": {"7": "skip"}}}

QUESTIONS = {
    "two columns": (
        "ALTER TABLE donations ADD total integer DEFAULT 120",
        {"donations": {"columns": {"amount": "total"}}},
        120,
    ),
    "two tables": ("CREATE TABLE tips (id integer)", {"donations": {"table": "donations"}}, 100),
    "whose fee": (
        "ALTER TABLE donations ADD fee integer DEFAULT 5",
        {"donations": {"columns": {"platform_fee": "fee"}}},
        95,
    ),
    "other money": (
        "CREATE TABLE sent_out (id int, user_id int, amount text, status text, date text);\n"
        "INSERT INTO sent_out VALUES (1, 1, '30', 'paid', '2024-04-01')",
        {"withdrawals": {"table": "sent_out"}},
        70,
    ),
    "deleted": (
        "ALTER TABLE donations ADD deleted_at text DEFAULT '2024-03-05'",
        {"donations": {"ignore": ["deleted_at"]}},
        100,
    ),
    "three decimals": (SECOND.format(1, "9.995", "paid", "T2"), {"round_amounts": True}, 110),
    "negative": (SECOND.format(1, "-5", "paid", "T2"), SKIP_SECOND, 100),
    "not a number": (SECOND.format(1, "NaN", "paid", "T2"), SKIP_SECOND, 100),
    "no such creator": (SECOND.format(9, "5", "paid", "T2"), SKIP_SECOND, 100),
    "one transaction twice": (
        SECOND.format(1, "100", "paid", "t1"),
        {"donations": {"rows": {"2": {"transaction": None}}}},
        200,
    ),
    "a repeat that failed": (PAYMENT.format(100, "failed", "'T1'"), SKIP_PAYMENT, 100),
    "a repeat of another amount": (PAYMENT.format(90, "paid", "'T1'"), SKIP_PAYMENT, 100),
    "a repeat with no id": (PAYMENT.format(100, "paid", "NULL"), {"payments": None}, 100),
    "a repeat with another id": (
        PAYMENT.format(100, "paid", "'OTHER'"),
        {"payments": {"rows": {"7": {"distinct": True}}}},
        200,
    ),
}


@pytest.mark.parametrize(("change", "answer", "balance"), QUESTIONS.values(), ids=QUESTIONS)
def test_the_entry_that_is_shown_settles_it(site, old_site, change, answer, balance):
    old = old_site(SMALL + change)
    assert json.dumps(answer) in old.refused(*BDT)
    old.imported(*BDT, **answer)
    assert site.balance("art") == {"available": balance * 100}


def test_words_dates_units_and_the_currency_are_asked_for(site, old_site):
    old = old_site(SMALL + "UPDATE donations SET status = '1', date = '02/03/2024 10:00'")
    assert '{"currency": "BDT | PKR' in old.refused("--dry-run")
    assert '{"donations": {"statuses": {"1": "paid | pending' in old.refused(*BDT)
    donations = {"statuses": {"1": "paid"}, "units": {"amount": "minor"}}
    assert '{"dates": "day_first | month_first"}' in old.refused(*BDT, donations=donations)

    old.imported(currency="pkr", dates="day_first", donations=donations)
    (row,) = site.export("donations")
    assert (row["amount"], row["currency"], row["paid_at"][:10]) == ("1.00", "PKR", "2024-03-02")


def test_approved_may_mean_paid_where_no_other_word_does(site, old_site):
    old = old_site(SUPABASE + ";\nUPDATE withdrawals SET status = 'approved' WHERE id = 1")
    assert 'the status "approved"' in old.refused(*BDT)
    old.imported(*BDT, withdrawals={"statuses": {"approved": "completed"}})
    assert site.balance("art") == {"available": 75410, "reserved": 30000}


def test_renewals_that_refer_to_one_subscription_each_count_once(site, old_site):
    old_site(
        SMALL
        + """CREATE TABLE subscriptions (
            id integer, user_id integer, plan_amount integer, status text, end_date text);
CREATE TABLE payments (id integer, subscription_id integer, amount integer, status text, date text);
INSERT INTO subscriptions VALUES (1, 1, 100, 'active', '{later}');
INSERT INTO payments VALUES
    (1, 1, 100, 'failed', '2024-01-01'), (2, 1, 100, 'paid', '2024-01-02'),
    (3, 1, 100, 'paid', '2024-02-02')"""
    ).imported(*BDT)
    assert site.ledger()["platform:subscriptions"] == -20000


def test_an_account_here_is_merged_and_promoted_only_when_the_map_says_so(site, old_site):
    art = site.creator("art", "BDT")
    art.set_payout_method(account="01511111111")
    until = art.subscription()
    old = old_site(SUPABASE + ";\nUPDATE admin_users SET email = 'art@example.com'")
    said = old.refused(*BDT)
    user, admin = (
        json.loads(line.split("--map")[1]) for line in said.splitlines() if 'merge"' in line
    )

    assert "make it an admin" in old.refused(*BDT, **user)
    old.imported(*BDT, **user, **admin)
    assert art.balance() == {"available": 75410, "reserved": 30000}
    assert art.subscription() == until
    assert "01511111111" in art.get("/dashboard/payout-method").text
    assert site.sql("SELECT email FROM users WHERE is_admin") == [("art@example.com",)]


def test_whoever_signed_up_with_the_address_or_the_handle_gets_nothing(site, old_site):
    fields = {"password": "a sample password", "name": "Sample", "currency": "BDT"}
    assert (
        site.visitor().submit("/signup", email="art@example.com", handle="art", **fields).status
        == 303
    )
    said = old_site(SMALL).refused(*BDT, users={"rows": {"1": {"merge": True}}})
    assert "has not confirmed the address" in said and "@art is taken" in said


def test_a_second_site_with_the_same_ids_is_not_taken_for_the_first(site, old_site):
    old_site(SMALL).imported(*BDT)
    other = old_site(SMALL.replace("art", "band").replace("T1", "U1"))
    assert '{"site": ' in other.refused(*BDT)
    other.imported(*BDT, site="second")
    assert site.balance("art") == site.balance("band") == {"available": 10000}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_map_is_read_as_editors_save_it(tmp_path, encoding):
    (path := tmp_path / "map").write_text('{"users":\r\n{"table": "usuários"}}', encoding)
    assert read_mapping(path).users.table == "usuários"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"donatoins": {}}', "donatoins"),
        (b'{"users": {}, "users": {}}', "twice"),
        (b'{"users": {},}', "line 1"),
        (b'{"site": "\xe1"}', "UTF-8"),
        (b"[]", "the whole file"),
        pytest.param(b"[" + b"1.0," * 50_000 + b"1]", "more than 50,000 entries", id="vast"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "map").write_bytes(content)
    with pytest.raises(UserError, match=cause):
        read_mapping(path)


def test_a_map_that_names_what_is_not_there_is_refused(old_site):
    old = old_site(SMALL)
    for donations in ({"table": "typo"}, {"columns": {"net": "typo"}}, {"rows": {"typo": "skip"}}):
        assert '"typo"' in old.refused(*BDT, donations=donations)


def test_the_source_cannot_be_written(old_site):
    url = old_site(SMALL).url
    with pytest.raises(UserError, match=r"read-?only"), open_source(url) as source:
        source.connection.exec_driver_sql("DELETE FROM donations")


def test_a_wrong_address_is_refused_without_its_password(site, tmp_path):
    addresses = [f"sqlite:///{tmp_path / 'absent'}", "mysql://me:sample-secret@/old"]
    addresses += ["postgresql://me:at@sample-secret@/old", site.environ["DATABASE_URL"]]
    if server := os.environ.get("TEST_DATABASE_URL"):
        url = make_url(server)
        url = url.set(password=url.password or "sample-secret", database="no-sample-secret")
        addresses += [] if make_url(server).password else [url.render_as_string(False)]
    for address in addresses:
        result = site.cli("import-legacy", address)
        assert result.exit_code == 1 and "sample-secret" not in result.output
    assert not (tmp_path / "absent").exists()


@pytest.mark.skipif("TEST_DATABASE_URL" not in os.environ, reason="Schemas need PostgreSQL")
def test_profiles_take_their_emails_from_another_schema(site, old_site):
    old_site(
        """CREATE SCHEMA auth;
CREATE TABLE auth.users (id uuid PRIMARY KEY, email text);
CREATE TABLE profiles (id int PRIMARY KEY, user_id uuid REFERENCES auth.users, username text);
CREATE TYPE outcome AS ENUM ('paid');
CREATE TABLE tips (
    id int, creator_id uuid REFERENCES auth.users, amount real, status outcome, created date);
INSERT INTO auth.users VALUES ('{a}', 'art@example.com');
INSERT INTO profiles VALUES (1, '{a}', 'art');
INSERT INTO tips VALUES (1, '{a}', 10.10, 'paid', '2024-03-01')"""
    ).imported(*BDT)
    assert site.balance("art") == {"available": 1010}
    assert site.sql("SELECT email FROM users") == [("art@example.com",)]
