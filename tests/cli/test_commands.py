import json
import re

import pytest
import requests

from tests.support.clients import PASSWORD
from tests.support.processes import eventually, executable, free_port, run, running


def test_commands_ask_for_a_migration_until_it_is_done(databases):
    with databases.empty() as url:
        environ = {"DATABASE_URL": url}
        refused = run(environ, "audit")
        assert (refused.returncode, refused.stdout) == (1, "")
        assert "tipjar migrate" in refused.stderr
        assert run(environ, "migrate", start=executable).returncode == 0
        assert [run(environ, name).returncode for name in ("migrate", "audit")] == [0, 0]


def test_an_admin_made_by_command_can_log_in(site):
    site.cli("admin", "create", "Boss@example.com", "--password-stdin", stdin=f"{PASSWORD}\r\n")
    assert site.visitor().log_in("boss@example.com").location == "/admin"


def test_whoever_signed_up_with_the_address_first_does_not_become_admin(site, creator):
    made = site.cli("admin", "create", creator.email)
    assert creator.get("/admin").status == 303
    assert site.visitor().log_in(creator.email).status == 422
    password = re.search("Password: (.*)", made.stdout)[1]
    assert site.visitor().log_in(creator.email, password).location == "/admin"


def test_a_creator_is_made_and_shown(site):
    create = ("creator", "create", "Maker", "--email", "m@example.com", "--currency", "ngn")
    assert site.cli(*create, "--free-months", "2").exit_code == 0
    again = site.cli(*create)
    assert (again.exit_code, again.stdout) == (1, "")

    shown = json.loads(site.cli("creator", "show", "maker", "--json").stdout)
    assert shown.pop("subscription_expires_at")
    parts = ("held", "available", "reserved", "disputed", "debt")
    assert shown == {
        "handle": "maker",
        "currency": "NGN",
        "subscription_status": "active",
        "balance": {f"{part}_minor": 0 for part in parts},
    }
    assert "₦0.00" in site.cli("creator", "show", "@maker").stdout
    assert site.export("payments") == []


def test_a_running_site_follows_policy(site, creator):
    assert site.cli("policy", "set", "min_donation.NGN", "₦1,000").exit_code == 0
    assert re.search(r"min_donation.NGN +1000\n", site.cli("policy", "show").stdout)
    assert site.visitor().post("/@comics/donate", amount="999").status == 422


@pytest.mark.parametrize(
    ("command", "exit_code", "cause"),
    [
        ("policy set hold_day 1", 1, "closest is hold_days"),
        ("policy set hold_days -1", 1, "from 0 to 365"),
        ("policy set max_donation.BDT 5", 1, "cannot be above"),
        ("creator show nobody", 1, "No creator"),
        ("export balances --to 2027-01-01", 1, "takes no dates"),
        ("export payments --from 03/04/2027", 2, "year-month-day"),
        ("jobs run", 2, "--all"),
        ("jobs run nap", 2, "inbox"),
        ("nap", 2, "No such command"),
    ],
)
def test_refusals_exit_with_1_and_wrong_usage_with_2(site, command, exit_code, cause):
    result = site.cli(*command.split())
    assert (result.exit_code, result.stdout) == (exit_code, "")
    assert cause in result.stderr


def test_jobs_run_by_name_and_remember_it(site, creator):
    checkout = creator.is_given().pay()
    assert site.cli("jobs", "run", "inbox", "poll").stdout == "inbox: 0 handled\npoll: 1 handled\n"
    assert checkout.status == "succeeded"
    listed = site.cli("jobs", "list").stdout
    assert re.search("poll +last ran", listed) and re.search("release +never ran", listed)


def test_serve_runs_the_jobs_and_will_not_share_its_port(site, creator):
    checkout, port = creator.is_given().pay(), free_port()
    with running(site.environ, "serve", "--workers", "1", port=port):
        eventually(lambda: checkout.status == "succeeded")
        assert "Cannot listen" in run(site.environ, "serve", "--port", str(port)).stderr


def test_the_sandbox_prints_settings_that_point_at_it():
    port = free_port()
    with running({}, "sandbox", port=port) as process:
        assert requests.get(f"http://127.0.0.1:{port}", timeout=30).ok
        process.terminate()
        assert f"PAYSTACK_BASE_URL=http://127.0.0.1:{port}/paystack\n" in process.stdout


def test_the_demo_keeps_out_of_a_database_with_accounts(site, creator):
    refused = run(site.environ, "demo", "--port", str(free_port()))
    assert (refused.returncode, site.count("users")) == (1, 1)
    assert "accounts of its own" in refused.stderr
