from tests.support.clients import PASSWORD
from tests.support.mail import text_of

DONOR = "donor@example.com"


def test_the_receipt_waits_for_the_mail_server_and_is_sent_once(site, creator, smtp, wait):
    creator.is_given(email="unpaid@example.com")
    smtp.__exit__()
    checkout = creator.receives(email="Donor@Example.com")
    site.run_jobs("outbox")

    smtp.__enter__()
    for _ in range(2):
        wait(minutes=1)
        checkout.notify()
        site.run_jobs()
    (mail,) = smtp.to(DONOR)
    for kind in ("plain", "html"):
        body = mail.get_body([kind]).get_content()
        assert all(fact in body for fact in ("₦5,000", checkout.reference, "Sample Comics", "UTC"))
    assert (mail["List-Unsubscribe"], smtp.to("unpaid@example.com")) == (None, [])


def test_a_refused_address_holds_up_no_other_mail(site, creator, smtp, admin):
    smtp.refused.add("gone@example.com")
    for address in ("gone@example.com", DONOR):
        creator.receives(email=address)
    site.run_jobs("outbox")
    assert len(smtp.to(DONOR)) == 1
    assert "Given up" in admin.get("/admin/queues/outbox").text


def test_markup_and_line_breaks_stay_text(site, creator, smtp):
    creator.receives(name="<b>A</b>\r\nBcc: x@example.com", message="<img src=x>\nSubject: no")
    creator.receives(name="=?utf-8?q?x=0D=0ABcc:_x@example.com?=")
    site.run_jobs("outbox")

    first, second = smtp.received
    assert (first["Bcc"], second["Bcc"], "\n" in second["Subject"]) == (None, None, False)
    assert first["Subject"] == "<b>A</b> Bcc: x@example.com gave you ₦5,000"
    assert "<img src=x>\r\nSubject: no" in text_of(first)
    html = first.get_body(["html"]).get_content()
    assert ("<img" in html, "<b>" in html, "&lt;img" in html) == (False, False, True)


def test_the_creator_is_not_told_who_an_anonymous_donor_is(site, creator, smtp):
    creator.receives(name="Secret Sample", email=DONOR, anonymous="on")
    site.run_jobs("outbox")
    (mail,) = smtp.to(creator.email)
    assert ("Secret" in mail.as_string(), DONOR in mail.as_string()) == (False, False)


def test_refunds_and_withdrawals_are_announced_once_each(site, creator, admin, smtp):
    site.set_policy("hold_days", 0)
    checkout = creator.receives(email=DONOR)
    for amount in ("500", "700"):
        admin.refunds(checkout, amount)
    admin.pays_out(creator.withdraws("1000"))
    admin.on_withdrawal(creator.withdraws("1500"), "reject", reason="A sample reason")
    admin.on_payment(checkout, "verify")
    site.run_jobs()

    assert smtp.subjects(DONOR)[1:] == ["Your refund of ₦500", "Your refund of ₦700"]
    assert smtp.subjects(creator.email)[1:] == [
        "₦500 of a payment to you was refunded",
        "₦700 of a payment to you was refunded",
        "Your payout method was changed",
        "Your withdrawal of ₦1,000 was paid",
        "Your withdrawal of ₦1,500 was rejected",
    ]


def test_one_click_switches_a_kind_of_mail_off_and_the_settings_switch_it_on(site, creator, smtp):
    def donations_announced():
        creator.receives()
        site.run_jobs("outbox")
        return len(smtp.to(creator.email))

    donations_announced()
    mail = smtp.received[0]
    assert mail["List-Unsubscribe-Post"] == "List-Unsubscribe=One-Click"
    link = dict(mail.raw_items())["List-Unsubscribe"].strip("<>")
    assert (site.visitor().get(link).status, donations_announced()) == (200, 2)
    assert (site.visitor().post(link).status, donations_announced()) == (200, 2)
    creator.submit("/account/mail", new_donation="on")
    assert donations_announced() == 3


def test_signing_up_sends_a_link_that_confirms_the_email(site, smtp):
    person, fields = site.visitor(), {"handle": "singer", "name": "Sample", "currency": "NGN"}
    person.submit("/signup", email=DONOR, password=PASSWORD, **fields)
    assert "Please confirm your email" in person.get("/dashboard").text
    site.run_jobs("outbox")
    site.visitor().get(smtp.link(DONOR, "confirm-email"))
    assert "Please confirm your email" not in person.get("/dashboard").text


def test_a_reset_link_works_once_for_an_hour_and_ends_sessions(site, creator, smtp, wait):
    person = site.visitor()

    def new_link():
        answers = [person.post("/forgot-password", email=to) for to in (creator.email, DONOR)]
        assert len({(page.status, page.location) for page in answers}) == 1
        site.run_jobs("outbox")
        return smtp.link(creator.email, "reset-password")

    old = new_link()
    wait(minutes=61)
    link = new_link()
    tries = [person.post(url, password="another password").status for url in (old, link, link)]
    assert (tries, smtp.to(DONOR)) == ([404, 303, 404], [])
    assert creator.get("/dashboard").location.startswith("/login")
    assert person.log_in(creator.email, "another password").status == 303


def test_a_sandbox_with_no_mail_server_keeps_its_mail_for_admins(site, creator, admin):
    creator.receives(email=DONOR)
    site.run_jobs("outbox")
    assert "Your donation to Sample Comics · donor@example.com" in admin.get("/admin/mail").text
