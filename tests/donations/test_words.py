"""Replies, private messages and hiding."""

import io

import pytest
from pypdf import PdfReader

from tests.support.breakdown import csv_at
from tests.support.mail import text_of

EMAIL = "donor@example.com"
DONOR = {"name": "Sample Donor", "email": EMAIL}
REPLIED = "Sample Comics replied"


def page_of(paid):
    return f"/dashboard/donations/{paid.reference}"


def told(creator, path, **fields):
    return creator.follow(creator.submit(path, **fields)).html.select_one("main .notice").text


def replies(site, smtp):
    site.run_jobs("outbox")
    return [text_of(mail) for mail in smtp.to(EMAIL) if mail["Subject"] == REPLIED]


def receipts(site, smtp, paid):
    paths = (smtp.link(EMAIL, "receipts"), f"/payments/{paid.reference}")
    return [site.visitor().get(path).text for path in paths]


def in_public(site, creator):
    alerts = creator.overlay_url().replace("?", "/alerts?start=0&")
    return [site.visitor().get(path).response.text for path in ("/@comics", alerts)]


def test_a_reply_is_emailed_once_and_the_receipts_have_its_latest_words(site, creator, smtp):
    paid = creator.receives(message="Hello", **DONOR)
    assert "we are emailing it to them." in told(creator, page_of(paid), reply="<b>Thanks</b>")
    (mail,) = replies(site, smtp)
    assert "Your message: Hello" in mail and "Their reply: <b>Thanks</b>" in mail
    assert all(f"{REPLIED} <b>Thanks</b>" in text for text in receipts(site, smtp, paid))

    assert "Nothing was changed" in told(creator, page_of(paid), reply="<b>Thanks</b>")
    assert told(creator, page_of(paid), reply="") == "Your reply is removed."
    assert not any(REPLIED in text for text in receipts(site, smtp, paid))
    for words in ("One", "Two", "Latest"):
        assert "No further email" in told(creator, page_of(paid), reply=words)
        assert replies(site, smtp) == [mail]
    signed, by_reference = receipts(site, smtp, paid)
    assert f"{REPLIED} Latest" in signed and f"{REPLIED} Latest" in by_reference
    assert "Hello" not in by_reference and "Sample Donor" not in by_reference
    pdf = site.visitor().get(smtp.link(EMAIL, "receipts") + "/pdf").response.content
    assert "Latest" not in PdfReader(io.BytesIO(pdf)).pages[0].extract_text()


def test_a_reply_that_is_removed_in_time_does_not_use_up_the_email(site, creator, smtp):
    path = page_of(creator.receives(**DONOR))
    creator.submit(path, reply="For someone else")
    creator.submit(path, reply="")
    assert replies(site, smtp) == []
    creator.submit(path, reply="For you")
    assert ["For you" in mail for mail in replies(site, smtp)] == [True]


def test_the_creator_cannot_tell_whether_an_anonymous_donor_gave_an_address(site, creator, smtp):
    paths = [page_of(creator.receives(anonymous="on", **given)) for given in (DONOR, {})]
    for words in ("Thanks", "Thanks", "Many thanks", ""):
        assert len({told(creator, path, reply=words) for path in paths}) == 1
        assert len(replies(site, smtp)) == 1
    assert EMAIL not in creator.get(paths[0]).response.text
    named = page_of(creator.receives(name="No Address"))
    assert "They gave no email address" in told(creator, named, reply="Thanks")


def test_an_erased_donor_gets_no_reply(site, creator, smtp):
    path = page_of(creator.receives(**DONOR))
    creator.submit(path, reply="Before")
    assert site.cli("privacy", "erase", EMAIL, "--yes").exit_code == 0
    creator.submit(path, reply="After")
    assert replies(site, smtp) == []


def test_a_suspended_creators_reply_reaches_nobody(site, creator, admin, smtp):
    earlier, later = (creator.receives(**DONOR) for _ in range(2))
    told(creator, page_of(earlier), reply="Still waiting to be sent")
    admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert "not shown or emailed" in told(creator, page_of(later), reply="Too late")
    assert replies(site, smtp) == []
    assert not any(REPLIED in text for text in receipts(site, smtp, earlier))


def test_a_private_message_and_its_reply_are_never_public(site, creator, smtp):
    declined = creator.is_given(message="A secret", private_message="on", monthly="on", **DONOR)
    declined.decline().come_back()
    paid = site.checkout(site.visitor().post(f"/payments/{declined.reference}/retry")).pay()
    paid.come_back()
    creator.submit(page_of(paid), reply="About your secret")
    creator.submit(f"{page_of(paid)}/show")
    for text in in_public(site, creator):
        assert "Sample Donor" in text and "secret" not in text

    assert "which is not shown on your page" in creator.get(page_of(paid)).text
    for path in ("/dashboard", "/dashboard/donations", page_of(paid)):
        assert "Private message" in (shown := creator.get(path).text) and "A secret" in shown
    (row,) = csv_at(creator, "donations")
    assert (row["message"], row["private_message"]) == ("A secret", "yes")
    (mail,) = replies(site, smtp)
    assert "About your secret" in mail and "A secret" not in mail
    assert any("Private message: A secret" in text_of(each) for each in smtp.to(creator.email))
    assert site.export("donations")[-1]["message"] == "A secret"


def test_a_pledges_later_months_stay_private(site, creator, wait):
    creator.receives(message="A secret", private_message="on", monthly="on", **DONOR)
    wait(days=32)
    site.run_jobs("pledges", "poll", "inbox")
    creator.log_in(creator.email)
    assert [row["private_message"] for row in csv_at(creator, "donations")] == ["yes", "yes"]


@pytest.mark.parametrize(
    ("given", "what"),
    [
        ({"name": "Rude Name"}, "name"),
        ({"name": "Rude Name", "message": "Rude words"}, "name and message"),
        ({"name": "Rude Name", "message": "Rude words", "private_message": "on"}, "name"),
        ({"name": "Rude Name", "message": "Rude words", "anonymous": "on"}, "message"),
    ],
)
def test_what_the_public_sees_can_be_hidden_by_its_name(site, creator, given, what):
    creator.receives(**given)
    assert all("Rude" in text for text in in_public(site, creator))
    link = creator.get("/dashboard/donations").html.find("a", string="Reply or hide")
    button = creator.get(link["href"]).html.find("button", string=f"Hide the {what}")
    assert told(creator, button["formaction"]).startswith(f"The {what} ")
    assert not any("Rude" in text for text in in_public(site, creator))


def test_nothing_is_offered_for_hiding_where_nothing_shows(creator):
    page = creator.get(page_of(creator.receives()))
    assert not page.html.select("main [formaction]")
    assert "hide" not in creator.get("/dashboard/donations").rows("Donations")[0]


def test_hiding_saves_a_typed_reply_and_never_removes_one(site, creator):
    path = page_of(creator.receives(name="Rude Name"))
    assert "on the donor's receipt" in told(creator, f"{path}/hide", reply="Typed")
    for fields in ({}, {"reply": ""}, {"reply": "Typed"}):
        assert told(creator, f"{path}/show", **fields) == "This donation is no longer hidden."
        assert creator.get(path).value("reply") == "Typed"

    refused = creator.submit(f"{path}/hide", reply="x" * 5000)
    assert (refused.status, refused.value("reply")) == (422, "x" * 5000)
    assert refused.html.select_one("main form")["action"] == path
    assert "Rude Name" in site.visitor().get("/@comics").text
