"""Rows that name who paid: fans' subscriptions to creators, and donors who have an id."""

import json
import re

import pytest

BDT = ("--currency", "BDT")
USERS = """
CREATE TABLE users (id integer PRIMARY KEY, email text, username text, name text, role text);
INSERT INTO users VALUES (1, 'painter@example.org', 'painter', 'Painter', 'creator'),
    (2, 'fan@example.org', 'fan', 'Mitu Sample', 'supporter');
"""
FANS = """
CREATE TABLE fans (id integer PRIMARY KEY, full_name text, is_anonymous boolean);
INSERT INTO fans VALUES (1, 'Mitu Sample', false), (2, 'Shy Sample', true);
"""
MONEY = "amount numeric, status text, created_at text"
PAID = "500, 'paid', '2026-05-14 10:00:00'"
AS_DONATIONS = {"subscriptions": {"purposes": {"": "donation"}}}


def table(name, columns, *rows):
    values = ", ".join(f"({n}, {row}, {PAID})" for n, row in enumerate(rows, 1))
    return (
        f"CREATE TABLE {name} (id integer PRIMARY KEY, {columns}, {MONEY});\n"
        f"INSERT INTO {name} VALUES {values};\n"
    )


def offered(output):
    return [json.loads(each) for each in re.findall(r"(?:--map|or) (\{.*)", output)]


def shares(site):
    """The painter's and the platform's."""
    platform_minor = -site.ledger().get("platform:subscriptions", 0)
    return site.balance("painter").get("available", 0), platform_minor


def donors(site):
    return [name for (name,) in site.sql("SELECT name FROM payers ORDER BY id")]


FAN_SUBSCRIPTIONS = [
    ("supporter_id integer REFERENCES users, creator_id integer REFERENCES users", "2, 1"),
    ("fan_id integer REFERENCES fans, creator_id integer", "1, 1"),
    ("fan_id integer, creator_id integer", "1, 1"),
    ("subscriber_id integer, user_id integer", "2, 1"),
    ("user_id integer, creator_id integer", "2, 1"),
    ('"PatronID" integer, artist_id integer', "2, 1"),
    ("subscriber integer REFERENCES users, creator integer REFERENCES users", "2, 1"),
    ("paying_party integer REFERENCES users, creator_id integer", "2, 1"),
    ("user_id integer, author_id integer", "2, 1"),
    ("user_id integer REFERENCES users, subscribed_to integer REFERENCES users", "2, 1"),
    ("subscriber_name text, creator_id integer", "'Mitu Sample', 1"),
    ("member_name text, creator_id integer", "'Mitu Sample', 1"),
]


@pytest.mark.parametrize(("columns", "row"), FAN_SUBSCRIPTIONS)
def test_a_fans_subscription_is_asked_about_and_can_go_to_its_creator(site, old_site, columns, row):
    old = old_site(USERS + FANS + table("subscriptions", columns, row))
    problems = old.refused(*BDT).partition("Problems")[2]
    assert "both a payer" in problems
    old.imported(*BDT, **offered(problems)[0])
    assert (shares(site), donors(site)) == ((500_00, 0), ["Mitu Sample"])
    assert (site.count("creators"), site.count("invoices")) == (1, 0)


@pytest.mark.parametrize(
    ("answer", "expected"), [(0, (1000_00, 500_00)), (1, (500_00, 1000_00)), (2, (500_00, 500_00))]
)
def test_each_answer_works_beside_donations_and_the_creators_own(site, old_site, answer, expected):
    old = old_site(
        USERS
        + table("subscriptions", "supporter_id integer, creator_id integer", "2, 1", "NULL, 1")
        + table("donations", "creator_id integer", "1")
    )
    choices = offered(old.refused(*BDT, "--dry-run"))[answer]
    old.imported(*BDT, **choices)
    assert "no new rows" in old.imported(*BDT, **choices)
    assert shares(site) == expected


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ("user_id integer, creator_id integer", "1, 1"),
        ("user_id integer, subscriber_id integer", "1, NULL"),
        ("user_id integer, approved_by integer REFERENCES users", "1, 2"),
        ("user_id integer, customer_id text", "1, 'cus_1'"),
        ("user_id integer, payer_email text", "1, 'Painter@example.org'"),
        ("user_id integer, name text, sender_name text", "1, 'Pro plan', 'A Sample'"),
    ],
)
def test_a_creators_own_subscription_is_not_asked_about(site, old_site, columns, row):
    old_site(USERS + table("subscriptions", columns, row)).imported(*BDT)
    assert shares(site) == (0, 500_00)


def test_the_two_columns_can_be_the_other_way_round(site, old_site):
    old = old_site(
        USERS + table("subscriptions", "user_id integer, star integer REFERENCES users", "2, 1")
    )
    old.imported(*BDT, **offered(old.refused(*BDT))[-1])
    assert (shares(site), donors(site)) == ((500_00, 0), ["Mitu Sample"])


def test_a_fans_monthly_payments_each_count_once(site, old_site):
    old = old_site(
        USERS
        + table("subscriptions", "fan_id integer, creator_id integer", "2, 1")
        + table("payments", "subscription_id integer", "1", "1", "1")
    )
    old.imported(*BDT, **AS_DONATIONS)
    assert (shares(site), donors(site)) == ((1500_00, 0), ["Mitu Sample"] * 3)


def test_a_payment_that_may_repeat_a_fans_subscription_is_asked_about(site, old_site):
    old = old_site(
        USERS
        + table("subscriptions", "fan_id integer, creator_id integer", "2, 1")
        + table("payments", "creator_id integer, type text", "1, 'subscription'")
    )
    assert "may be the same money" in old.refused(*BDT, **AS_DONATIONS)
    distinct = {"rows": {"1": {"distinct": True}}}
    note = old.imported(*BDT, "--dry-run", **AS_DONATIONS, payments=distinct).partition("Notes")[2]
    old.imported(*BDT, **AS_DONATIONS, payments=distinct | offered(note)[0]["payments"])
    assert shares(site) == (1000_00, 0)


def test_another_answer_after_the_import_is_not_passed_over(old_site):
    old = old_site(USERS + table("subscriptions", "fan_id integer, creator_id integer", "2, 1"))
    old.imported(*BDT, subscriptions={"purposes": {"": "subscription"}})
    assert "changed since it was imported" in old.refused(*BDT, **AS_DONATIONS)


@pytest.mark.parametrize(
    ("column", "donor"),
    [
        ("donor_id integer REFERENCES users", 2),
        ("supporter_id integer", 2),
        ("user_id integer", 2),
        ("from_user_id integer", 2),
        ("donor integer REFERENCES users", 2),
        ("donor_id integer REFERENCES fans", 1),
        ("fan_id integer", 1),
    ],
)
def test_a_donor_with_an_id_keeps_their_name(site, old_site, column, donor):
    rows = (f"{each}, 1" for each in (donor, "NULL"))
    old_site(USERS + FANS + table("donations", f"{column}, creator_id integer", *rows)).imported(
        *BDT
    )
    assert (donors(site), shares(site)) == (["Mitu Sample", None], (1000_00, 0))
    assert site.count("creators") == 1


def test_anonymous_donors_stay_so_and_a_typed_name_comes_first(site, old_site):
    columns = (
        "donor_id integer REFERENCES fans, donor_name text, anonymous boolean, user_id integer"
    )
    rows = ("1, NULL, true, 1", "2, NULL, false, 1", "1, 'A Friend', false, 1")
    old_site(USERS + FANS + table("donations", columns, *rows)).imported(*BDT)
    assert [bool(a) for (a,) in site.sql("SELECT anonymous FROM donations ORDER BY id")] == [
        1,
        1,
        0,
    ]
    assert donors(site)[2] == "A Friend"


def test_a_donor_who_is_gone_or_skipped_has_no_name(site, old_site):
    old = old_site(
        USERS + table("donations", "donor_id integer, creator_id integer", "2, 1", "9, 1")
    )
    old.imported(*BDT, users={"rows": {"2": "skip"}})
    assert (donors(site), shares(site)) == ([None, None], (1000_00, 0))


def test_a_donors_id_is_not_looked_up_among_creators_alone(site, old_site):
    script = USERS + table("donations", "donor_id integer, creator_id integer", "2, 1")
    old_site(script.replace("users", "creators")).imported(*BDT)
    assert donors(site) == [None]


TIERS = """
CREATE TABLE tiers (id integer PRIMARY KEY, creator_id integer REFERENCES users);
INSERT INTO tiers VALUES (7, 1);
"""


@pytest.mark.parametrize(
    "columns",
    [
        "user_id integer, tier_id integer",
        "fan integer REFERENCES users, tier_id integer REFERENCES tiers",
    ],
)
def test_a_creator_who_is_named_through_a_tier_is_asked_about(site, old_site, columns):
    old = old_site(USERS + TIERS + table("subscriptions", columns, "2, 7"))
    problems = old.refused(*BDT).partition("Problems")[2]
    assert "both a payer" in problems
    by_view, as_income = offered(problems)
    old.imported(*BDT, "--dry-run", **as_income)

    old.run(
        "CREATE VIEW joined AS SELECT s.*, t.creator_id "
        "FROM subscriptions s JOIN tiers t ON t.id = s.tier_id"
    )
    by_view["subscriptions"] = {"table": "joined"}
    by_view["subscriptions"] |= offered(old.refused(*BDT, **by_view))[0]["subscriptions"]
    old.imported(*BDT, **by_view)
    assert shares(site) == (500_00, 0)


@pytest.mark.parametrize(("column", "owner"), [("user_id", 1), ("creator_id", 2)])
def test_a_creators_own_plan_is_not_asked_about(site, old_site, column, owner):
    tiers = TIERS.replace("(7, 1)", f"(7, {owner})")
    subscriptions = table("subscriptions", f"{column} integer, tier_id integer", "1, 7")
    old_site(USERS + tiers + subscriptions).imported(*BDT)
    assert shares(site) == (0, 500_00)


def test_a_donors_name_may_be_in_two_columns(site, old_site):
    script = "CREATE TABLE donors (id integer PRIMARY KEY, first_name text, last_name text);\n"
    script += "INSERT INTO donors VALUES (1, 'Mitu', 'Sample');\n"
    donations = table("donations", "donor_id integer, creator_id integer", "1, 1")
    old_site(USERS + script + donations).imported(*BDT)
    assert donors(site) == ["Mitu Sample"]
