import pytest

from app.pages.overlay import ALERTS_AT_ONCE


@pytest.fixture
def poll(site, creator):
    """As the overlay's script does. Returns each alert's title and message."""
    address, place = creator.overlay_url().replace("?", "/alerts?"), {}

    def once():
        answer = site.visitor().get(address, **place).response.json()
        place.update(start=answer["seen"], tests=answer["tests"])
        alerts = filter(None, [*answer["alerts"], answer["test"]])
        return [
            (a["title"].translate(dict.fromkeys(range(0x2066, 0x206A))), a["message"])
            for a in alerts
        ]

    assert once() == []
    return once


def test_a_donation_is_told_once_however_often_the_gateway_tells_of_it(site, creator, poll):
    begun_first = creator.is_given("700", name="Slow")
    creator.receives("500", name="Quick", message="Hello").notify().notify()
    site.creator("other", "NGN").receives()
    assert (poll(), poll()) == ([("Quick gave ₦500", "Hello")], [])
    begun_first.pay().notify()
    assert (poll(), poll()) == ([("Slow gave ₦700", None)], [])


def test_a_rush_is_told_whole(creator, poll):
    for number in range(ALERTS_AT_ONCE + 2):
        creator.receives(message=str(number))
    told = [message for _, message in poll() + poll() + poll()]
    assert told == [str(number) for number in range(ALERTS_AT_ONCE + 2)]


def test_an_overlay_that_was_closed_for_a_day_does_not_replay_it(creator, poll, wait):
    creator.receives()
    wait(days=1)
    assert poll() == []


def test_small_donations_and_banned_words_stay_off_the_stream(creator, poll):
    creator.submit("/dashboard/overlay", minimum="1,000", words="darn, খারাপ\nvery  bad, (")
    creator.receives("999", name="Small")
    creator.receives("1000", name="Mr DARNer", message="ｄａ\u200brn খারাপ very\nbad, but fine (")
    assert poll() == [("Mr •••er gave ₦1,000", "••• ••• •••, but fine •••")]


def test_the_test_button_and_a_replaced_address(site, creator, poll):
    creator.submit("/dashboard/overlay/test")
    assert ([title for title, _ in poll()], poll()) == (["This is a test"], [])
    old = creator.overlay_url()
    creator.submit("/dashboard/overlay/replace")
    visitor = site.visitor()
    assert (visitor.get(old).status, visitor.get(creator.overlay_url()).status) == (404, 200)
    assert visitor.get(old.replace("?", "/alerts?")).status == 404


def test_saving_says_what_the_overlay_now_does(creator):
    page = creator.follow(creator.submit("/dashboard/overlay", minimum="1,000", words="darn, drat"))
    assert "shows donations of ₦1,000 or more. Hidden words: 2." in page.text
    assert "shows every donation" in creator.follow(creator.submit("/dashboard/overlay")).text
