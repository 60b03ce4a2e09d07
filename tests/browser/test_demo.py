"""`tipjar demo`, walked as a new user would."""

from contextlib import chdir, contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from tests.support.browsing import fill, follow, go_by, log_in, press
from tests.support.processes import eventually, executable, free_port, run, running
from tests.support.site import cli


@dataclass
class Demo:
    url: str
    environ: dict
    folder: Path
    welcome: str

    def require_clean_audit(self):
        audit = cli(self.environ, "audit")
        assert audit.exit_code == 0, audit.output


@contextmanager
def started(databases, folder, *options):
    port = free_port()
    with databases.empty() as url, chdir(folder):
        environ = {} if url.startswith("sqlite") else {"DATABASE_URL": url}
        with running(environ, "demo", *options, port=port, start=executable) as process:
            welcome = "".join(takewhile(lambda line: "Ctrl+C" not in line, process.stdout))
            yield Demo(f"http://127.0.0.1:{port}", environ, folder, welcome)


@pytest.fixture(scope="module")
def running_demo(databases, tmp_path_factory):
    """One for all the walks, since it takes as long to start as to walk. Any order will do."""
    with started(databases, tmp_path_factory.mktemp("demo")) as demo:
        yield demo


@pytest.fixture
def demo(running_demo, monkeypatch):
    monkeypatch.chdir(running_demo.folder)  # Where other commands find its data.
    return running_demo


def test_from_signup_to_payout(demo, new_browser):
    for told in (demo.url, "admin@example.com", "demo-password"):
        assert told in demo.welcome

    creator = new_browser(demo.url)
    creator.goto("/")
    follow(creator, "Create your page")
    fill(creator, name="Sample Singer", handle="singer", email="s@example.com", password="a" * 12)
    expect(creator.get_by_text("/@singer is free")).to_be_visible()
    creator.get_by_label("Currency").select_option("BDT")
    press(creator, "Create my page")
    follow(creator, "Pay your subscription")
    press(creator, "Pay ৳100 for a month")
    press(creator, "Pay")
    follow(creator, "Go to your dashboard")
    expect(creator.get_by_text("Paid until")).to_be_visible()

    donor = new_browser(demo.url)
    donor.goto("/@singer")
    fill(donor, amount="১,০০০")
    press(donor, "Donate ৳1,000")
    press(donor, "Pay")
    expect(donor.get_by_role("heading", name="Thank you")).to_be_visible()

    creator.reload()
    expect(creator.locator(".figure", has_text="Ready to withdraw")).to_contain_text("৳950.00")
    follow(creator, "Add a payout method")
    fill(creator, account="+880 1712-345678", account_name="Sample Singer", password="a" * 12)
    press(creator, "Save payout method")
    admin = log_in(new_browser(demo.url), "admin@example.com", "demo-password")
    link = admin.locator("a[href*='/confirm-email/']")
    eventually(lambda: admin.goto("/admin/mail") and link.count())
    new_browser(demo.url).goto(link.get_attribute("href"))
    fill(creator, amount="950")
    press(creator, "Request withdrawal")

    admin.goto("/admin")
    follow(admin, "Payouts waiting")
    go_by(admin.get_by_role("row", name="@singer").get_by_role("link"))
    press(admin, "Approve ৳950.00")
    press(admin, "Take this payout")
    fill(admin, bank_reference="SAMPLE-42")
    press(admin, "I have sent ৳950.00")
    expect(admin.get_by_role("status")).to_have_text("Recorded ৳950 to @singer as paid.")

    follow(admin, "Email")
    eventually(lambda: admin.reload() and admin.get_by_text("withdrawal of ৳950 was paid").count())
    creator.reload()
    expect(creator.get_by_role("row", name="SAMPLE-42")).to_contain_text("Completed")
    audit = run(demo.environ, "audit", start=executable)
    assert audit.returncode == 0, audit.stdout + audit.stderr


def test_money_going_back_and_going_out(demo, new_browser):
    donor = new_browser(demo.url)
    donor.goto("/@sample-radio")
    fill(donor, amount="1.000")
    press(donor, "Donate R$")
    donor.get_by_label("Pay with").select_option("Pix")
    back_office = urljoin(donor.url, "/")
    press(donor, "Pay")
    expect(donor.get_by_role("heading", name="Thank you")).to_be_visible()
    reference = donor.url.rpartition("/")[2]
    demo.require_clean_audit()

    admin = log_in(new_browser(demo.url), "admin@example.com", "demo-password")
    admin.goto(f"/admin/payments/{reference}")
    admin.get_by_text("Refund the payer").click()
    fill(admin, amount="200", reason="A sample reason")
    press(admin, "Send the refund")
    expect(admin.get_by_role("heading", level=1)).to_contain_text("Partly refunded")
    demo.require_clean_audit()

    creator = log_in(new_browser(demo.url), "sample-radio@example.com", "demo-password")
    follow(creator, "Money")
    fill(creator, amount="750")
    press(creator, "Request withdrawal")
    follow(admin, "Payouts")
    go_by(admin.get_by_role("row", name="750,00").get_by_role("link"))
    press(admin, "Approve")
    press(admin, "Take this payout")
    expect(admin.get_by_role("img", name="Pix BR Code")).to_be_visible()
    fill(admin, bank_reference="SAMPLE-PIX")
    press(admin, "I have sent")
    demo.require_clean_audit()

    donor.goto(back_office)
    for step in ("Open a dispute", "Lose the dispute"):
        go_by(donor.get_by_role("row", name=reference).get_by_role("button", name=step))
    eventually(lambda: creator.reload() and creator.get_by_text("so you owe").count())
    demo.require_clean_audit()

    follow(admin, "Payouts")
    go_by(admin.get_by_role("row", name="@sample-comics").get_by_role("link"))
    press(admin, "Approve")
    press(admin, "Transfer ₦2,500.00 to")
    expect(admin.get_by_role("heading", level=1)).to_contain_text("Completed")
    demo.require_clean_audit()


def test_giving_to_a_pakistani_creator_in_each_of_four_ways(demo, new_browser):
    donor = new_browser(demo.url)

    def donate(way):
        donor.goto("/@sample-poetry")
        donor.get_by_label(way).check()
        press(donor, "Donate Rs")

    for way in ("JazzCash", "Easypaisa", "Debit or credit card"):
        donate(way)
        go_by(donor.get_by_role("button", name="Pay", exact=True))
        expect(donor.get_by_role("heading", name="Thank you!")).to_be_visible()

    donate("Raast")
    expect(donor.get_by_role("img", name="QR code")).to_be_visible()
    fill(donor, name="Sample Payer", transaction_id="778899")
    press(donor, "I have paid")
    waiting = donor.url
    donor.goto("about:blank")  # The page reloads itself once it is paid, and would cut ours short.
    admin = log_in(new_browser(demo.url), "admin@example.com", "demo-password")
    follow(admin, "Transfers to confirm")
    go_by(admin.get_by_role("row", name="Sample Payer").get_by_role("link"))
    fill(admin, amount="Rs 500", bank_reference="SAMPLE-778899")
    press(admin, "Confirm for @sample-poetry")
    expect(admin.get_by_role("status")).to_contain_text("Rs 500 is credited to @sample-poetry")
    donor.goto(waiting)
    expect(donor.get_by_role("heading", name="Thank you!")).to_be_visible()
    demo.require_clean_audit()


def test_finding_and_resolving_the_discrepancies(demo, new_browser):
    admin = log_in(new_browser(demo.url), "admin@example.com", "demo-password")
    follow(admin, "Books")
    eventually(lambda: admin.reload() and admin.get_by_text("2 discrepancies").count())
    assert run(demo.environ, "reconcile", "paystack", start=executable).returncode == 1

    for kind in ("No such payment here", "Missing at the gateway"):
        follow(admin, kind)
        fill(admin, note="A sample note")
        press(admin, "Resolve it")
        follow(admin, "Back to reconciliation")
    eventually(lambda: admin.reload() and admin.get_by_text("the ledger agree").count())
    assert cli(demo.environ, "reconcile", "paystack").exit_code == 0
    demo.require_clean_audit()


def test_a_site_of_one_creator(databases, tmp_path, new_browser):
    with started(databases, tmp_path, "--solo") as demo:
        assert "sample-studio@example.com" in demo.welcome
        donor = new_browser(demo.url)
        donor.goto("/")
        expect(donor.get_by_role("heading", name="Sample Studio")).to_be_visible()
        expect(donor.get_by_text("A better camera")).to_be_visible()
        expect(donor.get_by_text("Sample Newcomer")).to_have_count(0)

        owner = log_in(new_browser(demo.url), "sample-studio@example.com", "demo-password")
        follow(owner, "Transfers to confirm")
        go_by(owner.get_by_role("row", name="Sample Newcomer").get_by_role("link").first)
        press(owner, "Confirm")
        donor.reload()
        expect(donor.get_by_text("Sample Newcomer")).to_be_visible()

        donor.get_by_label("Pix", exact=True).check()
        press(donor, "Donate R$")
        expect(donor.get_by_role("img", name="QR code")).to_be_visible()
        demo.require_clean_audit()
