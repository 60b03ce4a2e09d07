"""What the owner of a site of one creator sees and can do."""

import re
from urllib.parse import urlsplit

import pytest

from app.core.i18n import translations
from tests.support.clients import PASSWORD
from tests.support.mail import text_of
from tests.support.solo import go_solo

OF_A_PLATFORM = re.compile(
    r"sign ?up|subscri(?<!unsubscri)|platform fee|\bhold\b|\bheld\b|withdraw|payout"
    r"|\bdebt|\bowed?\b|another admin (has to|can act)",
    re.IGNORECASE,
)


def act(owner, checkout, action, **fields):
    return owner.submit(f"/admin/payments/{checkout.reference}/{action}", **fields)


def figures(page):
    cards = page.html.select("main > .grid > .card.figure")
    return {card.span.text: card.strong.text for card in cards}


def test_the_page_is_the_home_page_and_takes_donations_with_no_subscription(site, owner):
    home = site.visitor().get("/", amount="700")
    assert (home.html.h1.text.strip(), home.value("amount")) == ("Sample Comics", "700")
    assert home.html.select_one("[rel=canonical]")["href"] == f"{site.url}/"
    assert "Set-Cookie" not in home.headers
    give = site.visitor().filled("/", "/@comics/donate")
    thanks = site.checkout(give(amount="5000", name="Sample Donor")).pay().come_back()
    assert "Sample Donor" in site.visitor().get("/").text
    assert thanks.html.select_one("main a.quiet[href='/']").text == "Back to Sample Comics"
    assert site.visitor().get("/@comics").status == 200


def test_no_fee_or_hold_applies_whatever_policy_has_stored(site, owner):
    for key, value in (("platform_fee_percent", 10), ("gateway_fee_payer", "platform")):
        site.set_policy(key, value)
    owner.receives("5000")
    assert owner.balance() == {"available": 4825_00}
    assert site.ledger() == {"cash:paystack": 4825_00}
    shown = figures(owner.get("/dashboard"))
    assert shown == {"Came in": "₦5,000.00", "Fees": "₦175.00", "Net": "₦4,825.00"}


@pytest.mark.parametrize(
    "path",
    [
        *("/signup", "/signup/handle", "/account/close", "/dashboard/subscription"),
        *("/dashboard/withdrawals", "/dashboard/payout-method"),
        *("/admin/withdrawals", "/admin/batches", "/admin/creators"),
    ],
)
def test_what_only_a_platform_has_is_not_found(site, owner, path):
    owner.receives()
    fields = {"email": "new@example.com", "handle": "new", "name": "New", "currency": "NGN"}
    assert owner.get(path).status == 404
    assert owner.submit(path, amount="1000", password=PASSWORD, **fields).status in (404, 405)
    assert (site.count("users"), site.count("withdrawals")) == (1, 0)


def test_the_owner_cannot_suspend_their_own_site(site, owner):
    assert owner.submit("/admin/creators/comics/suspend", reason="Sample").status == 404


def test_the_owner_verifies_and_refunds_on_the_donation_itself(site, owner):
    unheard = owner.is_given(name="Sample Donor", message="Hello").pay()
    assert owner.filled(*_form_of(unheard, "verify"))().status == 303
    link = owner.get("/dashboard/donations").html.select_one("td a")["href"]
    assert link == owner.get(f"/dashboard/donations/{unheard.reference}").location

    replied = owner.filled(link, f"/dashboard/donations/{unheard.reference}")(reply="Thank you")
    page = owner.follow(owner.follow(replied))
    assert ("Hello" in page.text, page.value("reply")) == (True, "Thank you")
    assert "Your reply is on the donor's receipt" in page.text

    sent = owner.filled(*_form_of(unheard, "refund"))(amount="2000", reason="Asked for")
    assert "₦2,000" in owner.follow(sent).html.select_one("[role=status]").text
    site.run_jobs("poll")
    assert owner.balance() == {"available": 2895_00}


def _form_of(checkout, action):
    page = f"/admin/payments/{checkout.reference}"
    return page, f"{page}/{action}"


def test_the_owner_confirms_a_transfer_in_their_own_language_even_one_that_they_made(site):
    owner = go_solo(site, "PKR", gateway="raast").reading("ur")
    sent = site.checkout(owner.post("/@comics/donate", amount="500", gateway="raast"))
    page = owner.follow(act(owner, sent, "confirm", amount="500", bank_reference="FT1"))
    words = "%(amount)s is recorded as received. After fees, %(net)s is yours."
    assert page.html.html["lang"] == "ur"
    assert translations("ur").gettext(words) != words
    assert page.html.select_one("[role=status]").text == translations("ur").gettext(words) % {
        "amount": "Rs\xa0500",
        "net": "Rs\xa0500",
    }
    assert owner.balance() == {"available": 500_00}
    assert owner.get("/admin/cash").html.html["lang"] == "en"


def test_a_fee_that_the_gateway_keeps_on_a_refund_is_shown_as_a_loss(owner):
    owner.receives("5000").refund(5000_00)
    page = owner.get("/dashboard")
    assert figures(page) == {"Came in": "₦5,000.00", "Fees": "₦175.00", "Net loss": "₦175.00"}
    assert "₦175.00 of this is fees kept on refunds" in page.text


def test_no_page_or_mail_speaks_of_what_only_a_platform_has(site, smtp, owner):
    words = {"name": "Sample Donor", "email": "d@example.com", "message": "Hello"}
    owner.receives(monthly="1", **words)
    owner.receives(**words).refund(1000_00)
    owner.receives(**words).dispute()
    owner.is_given(**words).pay(amount_minor=100_00).notify()
    owner.is_given(**words).decline().come_back()
    site.sandbox.order_for(owner.receives().reference).attempts[-1].fee_minor += 1
    site.reconcile("paystack")
    owner.submit("/admin/creators/comics/deduct", amount="90000", reason="Sample")
    assert figures(owner.get("/dashboard/statement"))["Loss"]
    statement = b"Date,Description,Amount\n2027-01-31,In,500\n2027-01-31,Out,-70"
    fields = {"csrf_token": owner.csrf_token, "currency": "NGN"}
    owner.request("POST", "/admin/statements", data=fields, files={"file": ("a.csv", statement)})
    owner.submit("/account", password=PASSWORD, new_password=PASSWORD)
    owner.log_in(owner.email)
    owner.submit("/account/email", email="moved@example.com", password=PASSWORD)
    site.run_jobs()
    site.run_jobs("outbox")
    said = {mail["Subject"]: text_of(mail) for mail in smtp.received}
    links = re.findall(r"http\S+", " ".join(said.values()))
    said |= dict(_crawl(site.visitor(), ["/", "/login"]))
    said |= dict(_crawl(owner, ["/dashboard"]))
    said |= {link: site.visitor().get(link).text for link in links}
    site.run_jobs("outbox")
    said |= {mail["Subject"]: text_of(mail) for mail in smtp.received}

    assert {"/admin/policy", "/admin/bank/2", "This is now your email"} < set(said)
    found = [(where, match[0]) for where in said for match in OF_A_PLATFORM.finditer(said[where])]
    assert found == []


def _crawl(client, paths):
    """Every page that links lead to. None of them is broken."""
    seen = set(paths)
    for path in paths:
        page = client.get(path)
        assert page.status in (200, 303), path
        if page.status == 200 and "text/html" in page.headers["Content-Type"]:
            yield path, page.text
            for link in page.html.select("a[href^='/']"):
                if (found := urlsplit(link["href"]).path) not in seen:
                    seen.add(found)
                    paths.append(found)


def test_one_login_leads_to_one_menu(site, owner):
    assert site.visitor().log_in(owner.email).location == "/dashboard"
    menus = {
        tuple(link.text for link in owner.get(path).html.select_one(".tabs").select("a"))
        for path in ("/dashboard", "/admin", "/account", "/admin/policy", "/dashboard/page")
    }
    assert menus == {("Overview", "Donations", "Page", "Books", "Settings", "Health", "Kept email")}


def test_a_second_admin_is_offered_only_what_they_can_open(site, owner):
    admin, paid = site.admin(), owner.receives()
    for path in (f"/admin/payments/{paid.reference}", "/admin", "/account"):
        links = [link["href"] for link in admin.get(path).html.select(".tabs a")]
        assert {admin.get(link).status for link in links} == {200}


def test_a_donor_is_not_promised_that_the_owner_cannot_see_them(site, owner):
    label = site.visitor().get("/").html.select_one("[name=anonymous]").parent
    assert label.text.strip() == "Hide my name from the public"


def test_switching_the_language_on_the_home_page_keeps_the_amount(site, owner):
    came_from = {"Referer": f"{site.url}/?amount=700"}
    answer = site.visitor().request("POST", "/language", data={"language": "bn"}, headers=came_from)
    assert answer.location == "/?amount=700"
