from playwright.sync_api import expect

from tests.support.browsing import log_in, press
from tests.support.clients import PASSWORD
from tests.support.statements import camt


def test_an_admin_sees_a_warning_and_imports_anyway(site, admin, new_browser):
    page = log_in(new_browser(site.url), "admin@example.com", PASSWORD)
    page.goto("/admin/statements")
    content = camt(["1000 BOOK", "-50 PDNG"], OPBD=5000, CLBD=6500).encode()
    file = {"name": "bank.xml", "mimeType": "text/xml", "buffer": content}
    page.locator("[type=file]").set_input_files(file)
    page.locator("[name=currency]").select_option("PKR")
    press(page, "Upload")
    expect(page.get_by_role("alert")).to_contain_text("It is 6500.00, and they give 6000.00")
    expect(page.get_by_text("Not booked: pdng")).to_be_visible()
    assert site.count("bank_lines") == 0

    press(page, "Import anyway")
    expect(page.get_by_text("Rows read: 2. New: 1.")).to_be_visible()
