"""What donors and creators are promised, in the API and the webhooks alike."""

import json

from tests.support.clients import PASSWORD
from tests.support.integrations import PAGE, Api

DONOR = {"name": "Sample Donor", "email": "donor@example.com"}


def test_nothing_links_an_anonymous_donation_to_a_named_one(site, creator, receiver):
    receiver.listen_to(creator)
    api = Api(creator)
    creator.receives("1000", **DONOR)
    hidden = creator.receives("2000", anonymous="on", **DONOR)
    creator.receives("3000", anonymous="on", name="A Stranger", email="stranger@example.com")
    site.run_jobs("outbox")

    named, theirs, strangers = listed = api.get("/donations", order="oldest")["data"]
    assert [each["data"] for each in receiver.events()] == listed
    assert (named["donor_email"], theirs["donor_email"]) == (DONOR["email"], None)
    differences = {name for name in theirs if theirs[name] != strangers[name]}
    assert differences - {"paid_at"} == {"id", "reference", "amount_minor", "net_minor"}
    people = api.get("/supporters", order="oldest")["data"]
    assert [(each["donor"], each["donations"], each["given_minor"]) for each in people] == [
        ("Sample Donor", 1, 1000_00),
        (None, 1, 2000_00),
        (None, 1, 3000_00),
    ]
    by_its_reference = site.visitor().get(f"/payments/{hidden.reference}").text + str(hidden.json())
    assert not [text for text in DONOR.values() if text in by_its_reference]


def test_text_stays_text(site, creator, receiver):
    markup = '<script>alert("é")</script><b>'
    receiver.listen_to(creator, f"{receiver.url}/<script>alert(1)</script>")
    api = Api(creator, f"\u202e{markup}")
    creator.receives(name=f"\u202e{markup}", message="W" * 500)
    site.run_jobs("outbox")
    for told in (receiver.events()[0]["data"], api.get("/donations")["data"][0]):
        assert (told["donor"], told["message"]) == (markup, "W" * 500)
    page = creator.get(PAGE)
    assert markup in page.text and "\u202e" not in page.text
    assert not page.html.select("main script, main b")


def test_a_creator_has_a_few_of_each_and_touches_only_their_own(site, creator, receiver):
    for path, fields in (("tokens", {"name": "A tool"}), ("webhooks", {"url": receiver.url})):
        answers = [creator.submit(f"{PAGE}/{path}", **fields) for _ in range(6)]
        assert [page.status for page in answers] == [200] * 5 + [409]
        assert "at most 5" in answers[-1].error(*fields)
    creator.receives()
    other = site.creator("other", "NGN")
    actions = [f"webhooks/1/{verb}" for verb in ("test", "on", "off", "remove")]
    for action in (*actions, "deliveries/1/resend", "tokens/1/revoke"):
        assert other.submit(f"{PAGE}/{action}").status == 404
    assert (len(creator.get(PAGE).rows("Deliveries")), other.get(PAGE).rows("Deliveries")) == (
        5,
        [],
    )


def test_sending_by_hand_is_limited(site, creator, receiver):
    receiver.listen_to(creator)
    site.start(TIPJAR_RATE_LIMITS="on")
    answers = [creator.submit(f"{PAGE}/webhooks/1/test").status for _ in range(31)]
    assert answers == [303] * 30 + [429]


def test_a_password_reset_shuts_a_thief_out(smtp, site, creator, receiver):
    receiver.listen_to(creator)
    api = Api(creator)
    site.visitor().post("/forgot-password", email=creator.email)
    site.run_jobs("outbox")
    creator.receives()
    site.visitor().post(smtp.link(creator.email, "reset-password"), password="another password")
    creator.receives()
    site.run_jobs("outbox")
    api.get("/me", 401)
    assert receiver.connections == 0


def test_a_suspended_creator_gets_neither(site, creator, admin, receiver):
    receiver.listen_to(creator)
    api, late = Api(creator), creator.is_given()
    assert admin.submit("/admin/creators/comics/suspend", reason="A sample reason").status == 303
    late.pay().notify()
    site.run_jobs("outbox")
    api.get("/me", 403)
    for path in ("tokens", "webhooks", "webhooks/1/test", "deliveries/1/resend"):
        assert creator.submit(f"{PAGE}/{path}", name="A tool", url=receiver.url).status == 403
    assert receiver.connections == 0


def test_closing_ends_both_and_erasure_removes_them(site, creator, receiver):
    receiver.listen_to(creator)
    api = Api(creator)
    creator.submit(f"{PAGE}/webhooks/1/test")
    assert creator.submit("/account/close", password=PASSWORD).location == "/login"
    site.run_jobs("outbox")
    api.get("/me", 403)
    export = json.loads(site.cli("privacy", "export", creator.email).stdout)
    assert export["webhooks"][0]["url"] == receiver.url
    assert export["api_tokens"][0]["name"] == "A sample tool"
    assert site.cli("privacy", "erase", creator.email, "--yes").exit_code == 0
    assert site.count("webhook_endpoints") == site.count("api_tokens") == receiver.connections == 0


def test_an_erased_donor_is_not_sent_again(site, creator, receiver):
    receiver.listen_to(creator)
    creator.receives(message="My own words", **DONOR)
    site.run_jobs("outbox")
    site.cli("privacy", "erase", DONOR["email"], "--yes")
    creator.submit(f"{PAGE}/deliveries/1/resend")
    site.run_jobs("outbox")
    again = receiver.events()[1]["data"]
    assert (again["donor"], again["donor_email"], again["message"]) == (None, None, None)


def test_a_tool_is_told_that_a_message_is_private_and_is_not_given_it(site, creator, receiver):
    receiver.listen_to(creator)
    api = Api(creator)
    for private in ({}, {"private_message": "on"}):
        paid = creator.receives(message="Hello", **private)
        creator.submit(f"/dashboard/donations/{paid.reference}", reply="Thanks")
    site.run_jobs("outbox")
    listed = api.get("/donations", order="oldest")["data"]
    assert [each["data"] for each in receiver.events()] == listed
    assert [(each["private_message"], each["message"], each["reply"]) for each in listed] == [
        (False, "Hello", "Thanks"),
        (True, None, None),
    ]
