"""From an empty folder to a confirmed gift, as a creator who has only a Pix key."""

import re

from playwright.sync_api import expect

from tests.support.browsing import fill, go_by, press
from tests.support.mail import text_of
from tests.support.new_site import PIX_KEY
from tests.support.processes import eventually, executable, free_port, run, running
from tests.support.terminal import terminal

OWNER, DONOR, PASSWORD = "ana@example.com", "donor@example.com", "a sample password"


def set_up(environ, mail_port):
    with terminal(environ, "init", "--solo", "ana") as user:
        user.answer("Your name", "Ana Sample").choose("Which country", "Brazil")
        user.choose("real money").answer("The site's address")
        user.answer("Email", OWNER).answer("Password", PASSWORD).answer("again", PASSWORD)
        user.answer("SMTP server", f"127.0.0.1:{mail_port}").choose("encryption", "None")
        user.answer("User name").answer("mail comes from").shows("It accepts")
        user.answer("Your Pix key", PIX_KEY).answer("Name on the account").answer("Set up")
        assert user.shows("tipjar serve").exit_code() == 0, user.screen


def test_init_serve_give_claim_and_confirm_from_the_mail(databases, smtp, new_browser):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with databases.empty() as database:
        set_up({} if database.startswith("sqlite") else {"DATABASE_URL": database}, smtp.port)
        with running({}, "serve", port=port, start=executable):
            donor = new_browser(url, locale="en-US")
            donor.goto("/")
            expect(donor.get_by_role("heading", level=1)).to_contain_text("Ana Sample")
            donor.get_by_text("Add your name or a message").click()
            fill(donor, amount="25,50", name="Sample Donor", message="Obrigado!", email=DONOR)
            press(donor, "Donate R$")
            expect(donor.get_by_role("img", name="QR code")).to_be_visible()
            assert PIX_KEY in donor.content()
            fill(donor, name="Sample Donor", transaction_id="E0000000020270102SAMPLE000000001")
            press(donor, "I have paid")

            eventually(lambda: smtp.to(OWNER))
            donor.goto("/")
            expect(donor.get_by_text("Obrigado!")).to_have_count(0)  # Not on the donor's word.
            assert smtp.to(DONOR) == []

            # The link opens in the owner's language, so her buttons are not found by their words.
            owner = new_browser(url, locale="pt-BR")
            owner.goto(smtp.link(OWNER, "payments"))
            fill(owner, email=OWNER, password=PASSWORD)
            go_by(owner.locator("form:has([name=password]) button.primary"))
            go_by(owner.locator("form[action*='/confirm'] button.primary"))
            expect(owner.get_by_role("status")).to_contain_text(re.compile(r"R\$\s25,50"))

            donor.reload()
            wall = donor.locator("section", has_text="Recent supporters")
            expect(wall).to_contain_text(re.compile(r"Sample Donor.*25,50.*Obrigado!", re.DOTALL))
            eventually(lambda: smtp.to(DONOR))
            (receipt,) = smtp.to(DONOR)
            assert receipt["Subject"] == "Your donation to Ana Sample"
            assert "25,50" in text_of(receipt)
            donor.goto(smtp.link(DONOR, "receipts"))
            expect(donor.get_by_role("main")).to_contain_text("25,50")
        audit = run({}, "audit", start=executable)
        assert audit.returncode == 0, audit.stdout + audit.stderr
