"""One person's request changes and shows nobody else's records."""

import json
import re
from datetime import UTC, datetime

import pytest

from app.privacy.free_text import without_identifiers
from tests.support.clients import PASSWORD

EMAIL = "ali@example.com"
ALI = {"name": "Ali", "email": EMAIL}
PRIVACY, NAMES = "/admin/privacy", "/admin/privacy/names"


def import_rows(admin, *descriptions, amount=777):
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    rows = "".join(f"{today},{description},{amount}\n" for description in descriptions)
    assert admin.uploads(f"Date,Description,Amount\n{rows}".encode()).status == 303


def bank_lines(site):
    return [text for (text,) in site.sql("SELECT description FROM bank_lines ORDER BY id")]


def find(admin, email=EMAIL):
    return admin.submit(PRIVACY, email=email, action="find")


def offered(page):
    boxes = page.html.select("[name=tick]")
    return {box.parent.get_text(strip=True): box["value"] for box in boxes}


def shown(page, section):
    return [text.text for text in page.html.select(f"#{section} p.words")]


def erase(admin, *ticks, email=EMAIL):
    return admin.submit(PRIVACY, email=email, action="erase", tick=ticks)


def reply(creator, paid, text):
    assert creator.submit(f"/dashboard/donations/{paid.reference}", reply=text).status == 303


@pytest.fixture
def namesake(site, creator, admin):
    """Ali gave to one creator. Another Ali gave to a second, and is in the bank's rows."""
    reply(creator, creator.receives(message="My own words", **ALI), "Thanks, my friend")
    other = site.creator("other", "NGN")
    reply(other, other.receives(name="Ali", email="vali@example.com"), "Thank you Ali")
    import_rows(admin, "IBFT ALI RAZA", "From Alison")
    admin.uploads(b"A,B\nAli,1")


@pytest.mark.parametrize("way", ["page", "command"])
def test_with_no_tick_a_namesake_keeps_everything(site, admin, namesake, way):
    if way == "page":
        assert "Matches left: 3" in admin.follow(erase(admin)).text
    else:
        said = site.cli("privacy", "erase", EMAIL, "--yes").stderr
        assert all(left in said for left in ("IBFT ALI RAZA", "Thank you Ali", "Unread upload 2"))
    assert bank_lines(site) == ["IBFT ALI RAZA", "From Alison"]
    assert "Thank you Ali" in site.visitor().get("/@other").text
    assert site.sql("SELECT state FROM uploads WHERE content IS NOT NULL") == [("needs_mapping",)]
    assert site.sql("SELECT email FROM payers WHERE name = 'Ali'") == [("vali@example.com",)]
    assert not re.search("My own words|my friend", site.dump())


def test_all_is_shown_first_and_only_what_is_ticked_goes(site, admin, namesake):
    assert "Thank you Ali" in site.visitor().get("/@other").text  # The page is now cached.
    before, page = site.dump(), find(admin)
    assert shown(page, "linked") == ["My own words", "Thanks, my friend"]
    ticks = offered(page)
    assert list(ticks) == ["Thank you Ali", "IBFT ALI RAZA", "sample.csv"]
    assert not page.html.select("[name=tick][checked]")
    for link in page.html.select("section a"):
        assert admin.get(link["href"]).status == 200
    preview = site.cli("privacy", "erase", EMAIL)
    assert all(text in preview.stdout for text in ("My own words", *ticks, *ticks.values()))
    assert (preview.exit_code, site.dump()) == (2, before)

    assert erase(admin, ticks["Thank you Ali"], ticks["sample.csv"]).status == 303
    assert "Thank you [erased]" in site.visitor().get("/@other").text
    assert bank_lines(site)[0] == "IBFT ALI RAZA"
    assert site.sql("SELECT id FROM uploads WHERE content IS NOT NULL") == []


def test_a_namesakes_mail_is_offered_by_its_line_and_without_its_links(site, admin, namesake):
    site.run_jobs()
    page = find(admin)
    assert "Paid by: Ali" in offered(page) and "/receipts/" not in page.text
    erase(admin)
    assert site.sql("SELECT recipient FROM kept_mail WHERE text LIKE '%Ali%' ORDER BY 1") == [
        ("other@example.com",),
        ("vali@example.com",),  # Their receipt, and the reply to them.
        ("vali@example.com",),
    ]


def test_a_stale_or_forged_tick_changes_nothing(site, admin, namesake):
    ticks = offered(find(admin))
    anothers = offered(admin.submit(NAMES, name="Alison", action="find"))["From Alison"]
    site.sql("UPDATE donations SET reply = 'Thank you, Ali Raza' WHERE reply = 'Thank you Ali'")
    before = site.dump()
    for bad in (ticks["Thank you Ali"], anothers, "1", "\0"):
        page = erase(admin, ticks["IBFT ALI RAZA"], bad)
        assert page.status == 409 and "Nothing was erased" in page.text
        assert [box["value"] for box in page.html.select("[checked]")] == [ticks["IBFT ALI RAZA"]]
    assert site.cli("privacy", "erase", EMAIL, "--yes", "--tick", anothers).exit_code == 1
    assert admin.submit(NAMES, name="Ali", action="strike", tick=anothers).status == 409
    assert site.dump() == before


def test_what_was_left_is_found_again_by_name(site, admin, namesake):
    said = site.cli("privacy", "erase", EMAIL, "--yes").stderr
    key = re.search(r"(\w+)  Bank line 1", said)[1]
    assert key in site.cli("privacy", "strike", "ali").stdout
    assert site.cli("privacy", "strike", "ali", "--tick", key).exit_code == 2
    assert bank_lines(site)[0] == "IBFT ALI RAZA"
    assert site.cli("privacy", "strike", "ali", "--tick", key, "--yes").exit_code == 0
    assert bank_lines(site)[0] == "IBFT [erased] RAZA"

    ticks = offered(admin.submit(NAMES, name="Ali", action="find"))
    assert admin.submit(NAMES, name="A", action="find").status == 422
    assert admin.submit(NAMES, name="Ali", action="strike").status == 422
    page = admin.submit(NAMES, name="Ali", action="strike", tick=ticks["Thank you Ali"])
    assert "Texts changed: 1. Uploads discarded: 0." in admin.follow(page).text
    assert "Thank you [erased]" in site.visitor().get("/@other").text


@pytest.mark.parametrize(
    ("text", "struck"),
    [
        ("Wrote to ALI@example.com.", True),
        ("<ali@example.com>", True),
        ("'ali@example.com'", True),
        ("vali@example.com", False),
        ("first.ali@example.com", False),
        ("al-ali@example.com", False),
        ("x+ali@example.com", False),
        ("ali@example.com.au", False),
        ("ali@example.community", False),
    ],
)
def test_an_address_is_theirs_only_when_it_is_whole(text, struck):
    assert (without_identifiers(text, [EMAIL]) != text) == struck


def test_their_address_goes_everywhere_but_what_they_typed_as_a_name_does_not(site, creator, admin):
    for name in ("Ali", "from", "vali@example.com", "erased", "%_"):
        creator.receives(name=name, email=EMAIL)
    import_rows(admin, "Ali ali@example.com", "Paid vali@example.com", "From a shop", "Rent")
    page = find(admin)
    assert shown(page, "exact") == ["Ali ali@example.com"]
    assert list(offered(page)) == ["Ali [erased]", "Paid vali@example.com", "From a shop"]
    erase(admin, offered(page)["Ali [erased]"])
    assert bank_lines(site) == ["[erased] [erased]", "Paid vali@example.com", "From a shop", "Rent"]


@pytest.fixture
def by_transfer(site):
    return site.creator("studio", "PKR", gateway="raast")


def match(admin, line_id, reference):
    page = admin.submit(f"/admin/bank/{line_id}/match", reference=reference)
    assert page.status == 303, page.text


def test_text_on_their_records_goes_in_any_spelling(site, by_transfer, admin):
    theirs, anothers = by_transfer.is_given("500", **ALI), by_transfer.is_given("500", name="Ali")
    import_rows(admin, "MR ALEE", "MR ALI", amount=500)
    for line_id, paid, words in ((1, theirs, "Alee asked"), (2, anothers, "Ali asked")):
        match(admin, line_id, paid.reference)
        refund = {"amount": "100", "reason": words, "bank_reference": f"B{line_id}"}
        assert admin.on_payment(paid, "repaid", **refund).status == 303
        site.sql(
            "INSERT INTO reconciliation_items (key, gateway, kind, payment_id, only_in_file, "
            f"created_at) SELECT reference, gateway, 'amount_mismatch', id, false, created_at "
            f"FROM payments WHERE reference = '{paid.reference}'"
        )
        resolve = f"/admin/reconciliation/items/{line_id}/resolve"
        assert admin.submit(resolve, note=words).status == 303
    site.run_jobs()
    assert site.dump().count("Alee asked") == site.dump().count("Ali asked") == 4

    assert erase(admin).status == 303
    assert "alee" not in site.dump().lower() and EMAIL not in site.dump()
    assert (site.dump().count("Ali asked"), bank_lines(site)) == (4, ["[erased]", "MR ALI"])
    assert site.sql("SELECT explanation FROM bank_lines WHERE id = 1") == [(theirs.reference,)]


def test_a_row_whose_match_was_voided_is_not_theirs(site, by_transfer, admin):
    theirs = by_transfer.is_given("500", **ALI)
    import_rows(admin, "A STRANGER", amount=500)
    match(admin, 1, theirs.reference)
    assert "A STRANGER" in site.cli("privacy", "export", EMAIL).stdout
    assert admin.on_payment(theirs, "void", reason="The wrong row").status == 303
    assert "A STRANGER" not in site.cli("privacy", "export", EMAIL).stdout
    assert erase(admin).status == 303
    assert bank_lines(site) == ["A STRANGER"]


def exported_rows(site, email=EMAIL):
    rows = json.loads(site.cli("privacy", "export", email).stdout)["bank_rows"]
    return [row["description"] for row in rows]


def test_their_refunds_row_is_theirs_and_so_is_a_repeat_once_an_admin_says_so(
    site, by_transfer, admin
):
    theirs = by_transfer.is_given("500", **ALI)
    import_rows(admin, "MR ALEE", amount=500)
    match(admin, 1, theirs.reference)
    admin.on_payment(theirs, "repaid", amount="100", reason="Asked", bank_reference="B1")
    import_rows(admin, "TO ALEE", amount=-100)
    match(admin, 2, theirs.reference)
    import_rows(admin, "IBFT ALEE", amount=500)
    import_rows(admin, "A STRANGER", amount=500)
    assert site.sql("SELECT id FROM bank_lines WHERE resembles_id = 1 ORDER BY id") == [(3,), (4,)]
    for action in ("repeat", "undo", "explain"):
        assert admin.submit(f"/admin/bank/4/{action}", reason="No", note="A loan").status == 303
    assert exported_rows(site) == ["MR ALEE", "TO ALEE"]
    assert admin.submit("/admin/bank/3/repeat").status == 303
    assert exported_rows(site) == ["MR ALEE", "TO ALEE", "IBFT ALEE"]
    assert erase(admin).status == 303
    assert bank_lines(site) == ["[erased]"] * 3 + ["A STRANGER"]


def test_a_returned_payouts_row_is_theirs_and_a_batchs_is_nobodys(site, admin):
    site.set_policy("hold_days", 0)
    leaver = site.creator("studio", "PKR", gateway="raast")
    admin.submit("/admin/creators/studio/add", amount="5000", reason="A prize")
    admin.pays_out(returned := leaver.withdraws("5000"))
    assert admin.on_withdrawal(returned, "return", reason="Closed account").status == 303
    import_rows(admin, "RETURNED", amount=5000)
    match(admin, 1, returned)
    admin.on_withdrawal(batched := leaver.withdraws("5000"), "approve")
    admin.submit("/admin/batches", currency="PKR", kind="jazzcash")
    [(batch,)] = site.sql("SELECT reference FROM payout_batches")
    assert admin.on_withdrawal(batched, "complete", bank_reference="BANK-2").status == 303
    import_rows(admin, "BULK", amount=-5000)
    match(admin, 2, batch)
    assert exported_rows(site, leaver.email) == ["RETURNED"]
    assert erase(admin, email=leaver.email).status == 303
    assert bank_lines(site) == ["[erased]", "BULK"]


def test_notes_on_a_removed_file_and_its_row_do_not_pass_to_theirs(site, by_transfer, admin):
    import_rows(admin, "A STRANGER")
    admin.submit("/admin/bank/1/explain", note="A loan")
    theirs = by_transfer.is_given("500", **ALI)
    assert admin.submit("/admin/statements/1/remove", reason="Another account").status == 303
    import_rows(admin, "MR ALEE", amount=500)
    match(admin, site.sql("SELECT id FROM bank_lines")[0][0], theirs.reference)
    assert erase(admin).status == 303
    assert "A loan" in site.dump() and "Another account" in site.dump()


@pytest.mark.parametrize("standing", ["paid into", "only typed", "shared"])
def test_an_account_number_is_theirs_once_they_alone_were_paid_into_it(site, admin, standing):
    site.set_policy("hold_days", 0)
    leaver = site.creator("kitchen", "BDT")
    leaver.set_payout_method()
    if standing != "only typed":
        leaver.receives("1000")
        assert "owed either way" in find(admin, leaver.email).text
        assert not find(admin, leaver.email).html.select("[value=erase]")
        admin.pays_out(leaver.withdraws("950"))
    if standing == "shared":
        site.creator("sister", "BDT").set_payout_method()
    import_rows(admin, "To 01712345678", "To 017123456789")
    assert len(offered(find(admin, leaver.email))) == (standing != "paid into")
    assert erase(admin, email=leaver.email).status == 303
    first = "To [erased]" if standing == "paid into" else "To 01712345678"
    assert bank_lines(site) == [first, "To 017123456789"]


def test_a_creators_adjustments_and_withdrawals_lose_their_reasons(site, admin):
    site.set_policy("hold_days", 0)
    for handle in ("kitchen", "other"):
        creator = site.creator(handle, "BDT")
        adjust = f"/admin/creators/{handle}/add"
        assert admin.submit(adjust, amount="900", reason=f"{handle} was ill").status == 303
        admin.on_withdrawal(creator.withdraws("900"), "reject", reason=f"{handle} was ill")
        admin.pays_out(creator.withdraws("900"))
    assert erase(admin, email="kitchen@example.com").status == 303
    assert (site.dump().count("kitchen"), site.dump().count("other was ill")) == (0, 4)


def test_a_creators_export_names_no_donor(site, creator):
    creator.receives(**ALI)
    creator.set_payout_method()
    site.run_jobs()
    assert "Ali gave you" in site.dump()
    own = site.cli("privacy", "export", creator.email).stdout
    assert json.loads(own)["mail"] and "Ali" not in own


def test_an_address_that_an_account_once_had_does_not_reach_its_subscription(site, creator, admin):
    site.sql(f"UPDATE users SET email = '{EMAIL}', email_confirmed_at = NULL WHERE NOT is_admin")
    assert "never confirmed" in find(admin).text
    creator.subscribes(automatic="on").pay().come_back()
    assert creator.submit("/account/email", email=creator.email, password=PASSWORD).status == 303
    donation = creator.receives(**ALI)
    payments = json.loads(site.cli("privacy", "export", EMAIL).stdout)["payments"]
    assert [payment["reference"] for payment in payments] == [donation.reference]
    assert erase(admin).status == 303
    assert site.sql("SELECT withdrawn_at FROM consents") == [(None,)]
    assert site.sql("SELECT id FROM supporters WHERE key LIKE '%@%'") == []


def test_the_log_keeps_its_mark_on_a_payment_with_the_admins_own_email(site, creator, admin):
    site.admin(EMAIL).refunds(creator.receives(**ALI), "100")
    assert erase(admin).status == 303
    assert "[erased] [The payer typed this admin's own email.]" in admin.get("/admin/log").text
