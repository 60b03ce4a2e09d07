"""A payer says that they sent a transfer. Who hears of it, and how it is confirmed."""

from functools import partial
from urllib.parse import urlsplit

import pytest

from app.core import clock
from tests.support.clients import PASSWORD
from tests.support.mail import text_of
from tests.support.processes import at_once
from tests.support.site import DIRECT
from tests.support.solo import go_solo

ADMIN = "admin@example.com"
WHOLE_MESSAGE = (
    "Send Money Tk 500.00 to 01712345678 successful. Ref SAMPLE2027. Fee Tk 5.00. "
    "Balance Tk 7,654.32. TrxID 9AB7XK2LQ1 at 02/01/2027 14:20"
)
RECEIPTS = [
    ("02/01/2027 14:20 TrxID 9AB7XK2LQ1", "9AB7XK2LQ1"),
    ("2027-01-02 2:20 PM 9AB7XK2LQ1", "9AB7XK2LQ1"),
    ("Amount: Tk 290 Date 02/01/2027 TxnID: 75KQ2M9U", "75KQ2M9U"),
    ("4512345680 02-Jan-2027", "4512345680"),
    ("TID 03123456789 amount 500", "03123456789"),
    ("TID 123457 on 2 Jan 2027", "123457"),
    ("Session ID: 000013270102 142011000123456780", "000013270102142011000123456780"),
    ("To PK36SCBL0000001123456702 TID: 556677889900", "556677889900"),
    ("TrxID BKAQWERTYU 500 tk", "BKAQWERTYU"),
    ("TrxID:9AB7XK2LQ1,Tk500", "9AB7XK2LQ1"),
    ("Rs. 1,500.00 from 03001234567, TID: 884213900012", "884213900012"),
    ("R$ 25,50 às 14:20, ID da transação E2E778899AB", "E2E778899AB"),
    (WHOLE_MESSAGE, "9AB7XK2LQ1"),
]


@pytest.fixture
def settings_overrides():
    return DIRECT


@pytest.fixture
def maker(site):
    return site.creator("maker", "BDT", gateway="direct")


@pytest.fixture
def owner(site):
    return go_solo(site, "BDT", gateway="direct")


def claim(checkout, transaction_id="8N7A6D5EK2", name="Sample Payer"):
    path = f"/payments/{checkout.reference}/claim"
    assert (
        checkout.site.visitor().post(path, name=name, transaction_id=transaction_id).status == 303
    )
    return checkout


def withdraw(checkout):
    checkout.site.visitor().post(f"/payments/{checkout.reference}/claim/withdraw")


def page_of(admin, checkout):
    return admin.get(f"/admin/payments/{checkout.reference}")


def press(admin, page, action="confirm"):
    """Sends the form just as it was drawn."""
    form = page.html.select_one(f"form[action*='/{action}']")
    return admin.post(form["action"], **{i["name"]: i["value"] for i in form.select("input")})


def confirm(owner, checkout, typed):
    path = f"/admin/payments/{checkout.reference}/confirm"
    return owner.submit(path, amount="500", bank_reference=typed)


def warnings(page):
    return " ".join(each.text for each in page.html.select(".notice"))


def mailed(site, smtp, address):
    site.run_jobs()
    return [mail for mail in smtp.to(address) if "sent" in mail["Subject"]]


def test_the_owner_logs_in_from_the_mail_and_one_press_confirms(site, smtp, owner):
    checkout = claim(owner.is_given("500", email="donor@example.com"), name="<b>Sample</b>")
    (mail,) = mailed(site, smtp, owner.email)
    assert (
        "৳500" in mail["Subject"] and "<b>Sample</b>" not in mail.get_body(["html"]).get_content()
    )
    assert "unverified" in text_of(mail) and "admin" not in text_of(mail).replace("/admin/", "")

    phone, link = site.visitor(), smtp.link(owner.email, "payments")
    login = phone.get(link).location
    assert urlsplit(login).path == "/login"
    page = phone.follow(phone.filled(login)(email=owner.email, password=PASSWORD))
    assert "unverified" in page.text and "<b>Sample</b>" in page.text and not warnings(page)
    assert phone.get(f"{link}/confirm").status == 405
    assert (checkout.status, site.ledger()) == ("pending", {})

    assert [press(phone, page).status for _ in range(2)] == [303, 303]
    assert (checkout.status, owner.balance()) == ("succeeded", {"available": 500_00})
    assert site.sql("SELECT gateway_id FROM charges") == [("8N7A6D5EK2",)]
    site.run_jobs()
    assert len(smtp.to("donor@example.com")) == 1


@pytest.mark.parametrize(
    "typed",
    ["", "n/a", "bKash", "---", "já paguei", "1", "500", "paid 500", "Rs 500", "8N7\u04106D5EK2"],
)
def test_one_press_is_enough_with_no_usable_id(site, owner, typed):
    for name in ("Sample One", "Sample Two"):
        checkout = claim(owner.is_given("500"), typed, name)
        page = page_of(owner, checkout)
        assert page.value("bank_reference") == checkout.reference and "same" not in warnings(page)
        assert ("letters that no real one has" in warnings(page)) == typed.startswith("8N7")
        assert press(owner, page).status == 303
    assert owner.balance() == {"available": 1000_00}


@pytest.mark.parametrize(
    ("pasted", "its_id"),
    [
        ("ট্রানজেকশন আইডি 9AB7XK2LQ1", "9AB7XK2LQ1"),
        ("ID da transação: 9AB7XK2LQ1", "9AB7XK2LQ1"),
        ("E2E 9AB7XK2LQ1", "9AB7XK2LQ1"),
        ("TrxID 9AB7XK2LQ1 at 02/01/2027 12:45", "9AB7XK2LQ1"),
        ("Session ID: 100004270102124500", "100004270102124500"),
        ("Ref No. 8842 1390", "88421390"),
        ("my transfer ft 2612 0001", "FT26120001"),
        ("ABCDEFGHJK", "ABCDEFGHJK"),
        ("9AB7XK2LQ1/01712345678", "9AB7XK2LQ1"),
        ("01712345678 8842 1390", "88421390"),
        ("88421390 thanks", "88421390"),
        ("2 Jan 2027 884213900012", "884213900012"),
        ("RS8842139", "RS8842139"),
        ("bKash-9AB7XK2LQ1", "BKASH9AB7XK2LQ1"),
        *RECEIPTS,
    ],
)
def test_words_around_an_id_do_not_make_it_another(site, owner, pasted, its_id):
    first = claim(owner.is_given("500"), pasted)
    press(owner, page_of(owner, first))
    assert site.sql("SELECT gateway_id FROM charges") == [(its_id,)]
    for typed in (its_id, pasted):
        page = page_of(owner, claim(owner.is_given("500"), typed, "Sample Other"))
        assert "already paid" in warnings(page) and press(owner, page).status == 422


@pytest.mark.parametrize(("pasted", "its_id"), RECEIPTS)
def test_the_owner_can_paste_a_line_of_their_receipt_too(site, owner, pasted, its_id):
    first, second, third = (owner.is_given("500") for _ in range(3))
    confirm(owner, first, pasted)
    for checkout, typed in ((second, its_id), (third, pasted)):
        assert "already" in confirm(owner, checkout, typed).error("bank_reference")
    ((stored,),) = site.sql("SELECT gateway_id FROM charges")
    assert stored.removeprefix("SESSIONID") == its_id


UNCLEAR = [
    "Rs 500 to PK36SCBL0000001123456702 on 02/01/2027 Ref {}",
    "019123456789 {}",
    "Transaction No. 2701020201001 Session ID {}",
    "{} 500",
    "Rocket {}",
    "TRANSACTION ID RECEIVED {}",
    "{}.Thanks",
    "TRXID{}AT020120271420",
]


@pytest.mark.parametrize("receipt", UNCLEAR)
@pytest.mark.parametrize("by_owner", [True, False])
def test_an_id_among_other_numbers_still_confirms_one_payment(owner, receipt, by_owner):
    def is_confirmed(typed):
        if by_owner:
            return confirm(owner, owner.is_given("500"), typed).status == 303
        page = page_of(owner, claim(owner.is_given("500"), typed))
        is_taken = press(owner, page).status == 303
        assert ("already paid" in warnings(page)) != is_taken
        return is_taken

    one, other = "4512345681", "4598765432"
    in_turn = (receipt.format(one), one, other, receipt.format(other), receipt.format("4577777777"))
    assert list(map(is_confirmed, in_turn)) == [True, False, True, False, True]
    assert owner.balance() == {"available": 1500_00}


def test_references_that_count_on_are_different(owner):
    for typed in ("TRANSFER-1", "TRANSFER-10", "FT26120001", "FT26120001-2"):
        assert confirm(owner, owner.is_given("500"), typed).status == 303


@pytest.mark.parametrize("typed", ["Ref 771234567 to 0123456789 " * 4, "9" * 3000])
def test_a_long_text_with_no_clear_id_is_refused(site, owner, typed):
    path = f"/payments/{owner.is_given('500').reference}/claim"
    refused = site.visitor().post(path, name="Sample Payer", transaction_id=typed)
    assert "id alone, in at most 80" in refused.error("transaction_id")


@pytest.mark.parametrize(
    "typed", ["FT261200 01", "IBFT/03001234567/AB123456", "TID 884213", "Deposit 02/01/2027"]
)
def test_all_of_a_banks_reference_counts(site, owner, typed):
    confirm(owner, owner.is_given("500"), typed)
    whole = "".join(filter(str.isalnum, typed)).upper()
    assert site.sql("SELECT gateway_id FROM charges") == [(whole,)]


@pytest.mark.parametrize("shared", ["01755555555", "02/01/2027 14:20", "Tk 500.00"])
def test_what_two_receipts_share_does_not_make_them_one(site, owner, shared):
    for number, typed in enumerate((shared, f"{shared} 5JK7XK2DDD", f"{shared} TrxID 8ZQ4WM9RRR")):
        page = page_of(owner, claim(owner.is_given("500"), typed, f"Sample {number}"))
        assert "already paid" not in warnings(page) and press(owner, page).status == 303
    assert owner.balance() == {"available": 1500_00}


def test_a_whole_message_does_not_give_the_payers_balance_away(site, owner):
    claim(owner.is_given("500"), WHOLE_MESSAGE)
    assert site.sql("SELECT claimed_transaction_id FROM payers") == [("9AB7XK2LQ1",)]


def test_a_used_id_is_found_among_others(owner):
    press(owner, page_of(owner, claim(owner.is_given("500"), "9AB7XK2LQ1")))
    page = page_of(owner, claim(owner.is_given("500"), "ORDER12345 9AB7 XK2LQ1", "Sample Other"))
    assert "already paid" in warnings(page) and press(owner, page).status == 422


def test_a_new_platforms_only_admin_hears_of_the_transfers_that_they_cannot_confirm(
    site, smtp, owner
):
    claim(owner.is_given("500"))
    assert "Transfers that wait for you: 1." in owner.get("/admin/site-kind").text
    assert "confirmed: 1." in site.cli("policy", "set", "site_kind", "platform").stderr
    later = claim(owner.is_given("500"), "")
    assert later.reference in text_of(mailed(site, smtp, owner.email)[-1])
    assert "tipjar admin create" in page_of(owner, later).text


def test_the_amount_can_be_corrected_and_then_waits_in_review(site, owner):
    checkout = claim(owner.is_given("500"))
    path = f"/admin/payments/{checkout.reference}"
    refused = owner.filled(path, f"{path}/confirm")(amount="4x0", bank_reference="MINE-1")
    assert (refused.status, refused.value("bank_reference")) == (422, "MINE-1")
    owner.filled(path, f"{path}/confirm")(amount="450", bank_reference="MINE-1")
    assert (checkout.status, owner.balance()) == ("review", {})


def test_it_did_not_come_and_then_it_did(site, smtp, owner):
    checkout = claim(owner.is_given("500", email="donor@example.com"), "")
    assert len(mailed(site, smtp, owner.email)) == 1
    assert press(owner, page_of(owner, checkout), "decline").status == 303
    text = site.visitor().get(f"/payments/{checkout.reference}").text
    assert "not in the bank's record" in text and "gateway" not in text

    claim(checkout)
    assert "8N7A6D5EK2" in text_of(mailed(site, smtp, owner.email)[1])
    press(owner, page_of(owner, checkout))
    assert checkout.status == "succeeded"


def test_corrections_and_repeats_do_not_flood(site, smtp, owner):
    checkout = owner.is_given("500")
    for number in range(4):
        claim(checkout, f"FT00{number}")
        assert len(mailed(site, smtp, owner.email)) == 1
    for _ in range(6):
        withdraw(checkout)
        claim(checkout)
        site.run_jobs("outbox")
    assert len(mailed(site, smtp, owner.email)) == 3


def test_only_what_still_waits_is_mailed(site, smtp, owner):
    confirmed, declined, withdrawn, again = (claim(owner.is_given("500"), "") for _ in range(4))
    press(owner, page_of(owner, confirmed))
    press(owner, page_of(owner, declined), "decline")
    withdraw(withdrawn)
    for _ in range(5):
        withdraw(again)
        claim(again)
    (mail,) = mailed(site, smtp, owner.email)
    assert again.reference in text_of(mail)


def test_a_stranger_cannot_fill_the_mailbox(site, smtp, owner, wait):
    checkouts = [owner.is_given("500") for _ in range(26)]
    site.start(TIPJAR_RATE_LIMITS="on")
    wait(minutes=60 - clock.now().minute)  # So that all of them come in one hour.
    for checkout in checkouts[:-1]:
        claim(checkout)
    mails = mailed(site, smtp, owner.email)
    lists = [mail for mail in mails if "/admin/review/transfers" in text_of(mail)]
    assert (len(mails), len(lists)) == (21, 1)
    assert len(owner.get("/admin/review/transfers").rows("Transfers to confirm")) == 25
    wait(minutes=61)
    claim(checkouts[-1])
    assert checkouts[-1].reference in text_of(mailed(site, smtp, owner.email)[21])


def test_a_platform_tells_the_admins_who_may_confirm_each_in_their_language(site, smtp, admin):
    involved = site.creator("maker", "BDT", gateway="direct", is_admin=True)
    site.admin("muted@example.com").submit("/account/mail")
    site.admin("rio@example.com").submit("/language", language="pt_BR")
    claim(involved.is_given("500"))
    site.run_jobs()
    assert sorted(mail["To"] for mail in smtp.received) == [ADMIN, "rio@example.com"]
    assert "Valor" in text_of(smtp.to("rio@example.com")[0])


@pytest.mark.parametrize(
    "spelling",
    ["8n7a 6d5e-k2", "TrxID: 8N7A6D5EK2", "８Ｎ７Ａ６Ｄ５ＥＫ２", "৮N৭A৬D৫EK২", "8N7Á6D5EK2"],
)
def test_an_id_confirms_one_payment_whatever_its_spelling_or_gateway(site, admin, maker, spelling):
    poet = site.creator("poetry", "PKR", gateway="raast")
    first = poet.is_given("500")
    admin.on_payment(first, "confirm", amount="500", bank_reference=spelling)
    for typed in ("8N7A6D5EK2", "Ref 8N7A6D5EK2"):
        page = page_of(admin, claim(maker.is_given("500"), typed))
        assert "already paid" in warnings(page) and first.reference in warnings(page)
        assert "already" in press(admin, page).error("bank_reference")
    assert maker.balance() == {}

    admin.on_payment(first, "void", reason="It was the other one")
    assert press(admin, admin.get(page.response.url)).status == 303


def test_of_many_confirmations_with_one_id_at_once_only_one_counts(site, admin, maker):
    poet = site.creator("poetry", "PKR", gateway="raast")
    tries = [
        partial(admin.on_payment, who.is_given("500"), "confirm", amount="500", bank_reference=id_)
        for who in (maker, poet)
        for id_ in ("8N7A6D5EK2", "TrxID 8n7a6d5ek2", "8N7A6D5EK2", "8N7A6D5EK2 500")
    ]
    assert sorted(page.status for page in at_once(*tries)) == [303, *[422] * 7]
    assert site.count("charges") == 1


@pytest.mark.parametrize(
    ("transaction_id", "name", "is_alike"),
    [
        ("8N0A6D5EK1", "Sample Other", True),
        ("8NOA6D5EKI", "Sample Other", True),
        ("my id is 8N0A6D5EK1", "Sample Other", True),
        ("", "sample payer", True),
        ("", "Sample Other", False),
        ("9P1B7E6FL3", "Sample Payer", False),
    ],
)
def test_a_claim_that_may_be_another_payments_transfer_is_pointed_out(
    owner, transaction_id, name, is_alike
):
    first = claim(owner.is_given("500"), "8N0A6D5EK1")
    second = claim(owner.is_given("500"), transaction_id, name)
    assert (first.reference in warnings(page_of(owner, second))) == is_alike
    assert (second.reference in warnings(page_of(owner, first))) == is_alike


def test_erasure_takes_the_payers_words_out_of_the_kept_mail(site, owner):
    claim(owner.is_given("500", email="donor@example.com"), name="Sample Zebedee")
    site.run_jobs()
    assert "Zebedee" in str(site.sql("SELECT * FROM kept_mail"))
    assert site.cli("privacy", "erase", "donor@example.com", "--yes").exit_code == 0
    assert "Zebedee" not in site.dump() and "8N7A6D5EK2" not in site.dump()
