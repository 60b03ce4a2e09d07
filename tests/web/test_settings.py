"""The Settings page: its words, its groups, and what a press of Save stores."""

import re

import pytest

from app.core.currencies import CURRENCIES
from app.gateways.registry import GATEWAYS
from app.payments.fees import policy_keys
from app.web.admin.policy_form import Setting
from tests.support.gateways_on import only_gateways

PAGE = "/admin/policy"
NOT_SOLO = re.compile(
    r"platform fee|\bhold|\bheld|subscri|withdraw|payout|approv|\badmins|operator", re.IGNORECASE
)


@pytest.fixture
def paystack_only(site):
    only_gateways(site, "paystack", PAYSTACK_CURRENCIES="NGN")


def values_in(page, group):
    form = page.html.select_one(f"#{group} form")
    values = {each["name"]: each["value"] for each in form.select("input")}
    chosen = form.select("option[selected]")
    return values | {option.parent["name"]: option["value"] for option in chosen}


def opened(admin, group, page=None):
    """Gives a function that sends the group's form as it was drawn, but for some changes."""
    values = values_in(page or admin.get(PAGE), group)
    return lambda changes: admin.post(PAGE, **values | changes)


def stored(site):
    return [tuple(row) for row in site.sql("SELECT key, value FROM policy_changes ORDER BY id")]


def example(page, gateway="paystack"):
    return " ".join(page.html.select_one(f"#example-{gateway}").get_text(" ").split())


def test_every_key_has_a_label_and_a_line_of_help(site):
    with site.session():
        settings = [Setting.of(policy_key) for policy_key in policy_keys().values()]
        assert all(each.words.label and each.words.help.endswith(".") for each in settings)
        assert len({each.title for each in settings}) == len(settings)
        scopes = {part for each in settings for part in each.scope if not part.isdigit()}
        assert scopes == {*GATEWAYS, *CURRENCIES}  # Or a key has borrowed another's words.


def test_every_key_has_a_page_that_stores_what_it_is_sent(site, admin):
    for key, policy_key in policy_keys().items():
        assert admin.get(f"{PAGE}/{key}").status == 200, key
        value = policy_key.show(policy_key.default)
        assert admin.submit(f"{PAGE}/{key}", value=value).status == 303, key
    assert [key for key, _value in stored(site)] == list(policy_keys())


def test_a_setting_has_its_label_sign_unit_and_history_and_no_key_shows(paystack_only, admin):
    page = admin.get(PAGE)

    def field(key):
        return " ".join(page.html.find(id=key).find_parent(class_="field").text.split())

    assert field("hold_days").startswith("Hold days How long")
    assert field("platform_fee_percent").startswith("Platform fee % Your share")
    assert field("min_donation.NGN").startswith("Smallest donation ₦ The least")
    assert page.html.select_one("#timezone [value='Africa/Lagos']").text == "Lagos (Africa)"
    names = [each["name"] for each in page.html.select("main :is(select, input[type=text])")]
    assert len(names) == 26 and not re.search(r"[a-z]_[a-z]", page.html.main.text)
    assert all(page.html.select_one(f'a[href="{PAGE}/{name}"]') for name in names)


def test_what_has_a_page_of_its_own_is_linked(admin):
    links = [each["href"] for each in admin.get(PAGE).html.select("main a.card")]
    assert {"/admin/look", "/admin/pages", "/admin/site-kind", f"{PAGE}/page.terms"} <= set(links)
    assert all(admin.get(link).status == 200 for link in links)


def test_no_group_stores_anything_when_it_is_saved_as_it_was_drawn(site, admin):
    site.set_policy("timezone", "Etc/GMT+3")  # The list has only cities.
    page, before = admin.get(PAGE), stored(site)
    groups = [each["value"] for each in page.html.select("[name=group]")]
    for group in groups:
        assert "was changed" in admin.follow(opened(admin, group, page)({})).text
    assert len(groups) == 6 and stored(site) == before


def test_a_group_stores_and_logs_only_what_changed_and_says_so(site, admin):
    typed = {"hold_days": "১", "subscription_price.NGN": "N1,500", "min_withdrawal.NGN": "1,000.00"}
    page = admin.follow(opened(admin, "creators")(typed))

    assert page.html.select_one("[role=status]").text == (
        "Hold is now 1 day, and was 7 days. Subscription price (NGN) is now ₦1,500, and was ₦1,200."
    )
    assert stored(site) == [("hold_days", "1"), ("subscription_price.NGN", "1500")]
    assert len(admin.get("/admin/log").html.select("tbody tr")) == 2
    assert admin.get(f"{PAGE}/hold_days").rows("History")[0].endswith(" 1 day")


def test_one_bad_value_stores_none_and_all_stay_as_typed(site, admin):
    page = opened(admin, "creators")({"hold_days": "3", "subscription_price.PKR": "much"})

    assert page.status == 422 and stored(site) == []
    refused = page.html.select_one("details[open] [aria-invalid]")
    assert (refused["name"], refused["value"]) == ("subscription_price.PKR", "much")
    assert opened(admin, "creators", page)({"subscription_price.PKR": "300"}).status == 303
    assert stored(site) == [("hold_days", "3"), ("subscription_price.PKR", "300")]


@pytest.mark.parametrize(("least", "most"), [("6000000", "7000000"), ("10", "50")])
def test_the_smallest_and_the_largest_donation_move_together(site, admin, least, most):
    save = opened(admin, "donations")
    crossed = save({"pending_hours": "5", "min_donation.NGN": most, "max_donation.NGN": least})
    assert (crossed.status, stored(site)) == (422, [])
    assert "cannot be above the largest" in crossed.html.select_one("#donations [role=alert]").text

    assert save({"min_donation.NGN": least, "max_donation.NGN": most}).status == 303
    assert stored(site) == [("min_donation.NGN", least), ("max_donation.NGN", most)]


@pytest.mark.parametrize("left_as", ["7", " 07"])
def test_a_stale_tab_leaves_alone_what_it_did_not_touch(site, admin, left_as):
    save = opened(admin, "creators")
    site.set_policy("hold_days", 3)
    assert save({"hold_days": left_as, "min_withdrawal.NGN": "500"}).status == 303
    assert stored(site) == [("hold_days", "3"), ("min_withdrawal.NGN", "500")]


def test_a_stale_tab_is_told_before_it_replaces_anothers_change(site, admin):
    save = opened(admin, "creators")
    site.set_policy("hold_days", 3)
    page = save({"hold_days": "14", "min_withdrawal.NGN": "500"})
    assert (page.status, stored(site)) == (409, [("hold_days", "3")])
    assert "This became 3 days while your page was open" in page.error("hold_days")

    assert opened(admin, "creators", page)({}).status == 303
    assert stored(site)[1:] == [("hold_days", "14"), ("min_withdrawal.NGN", "500")]


def test_a_form_changes_only_its_own_group(site, admin):
    assert admin.submit(PAGE, hold_days="1").status == 400
    admin.submit(PAGE, group="site", site_name="Sample", hold_days="1", site_kind="solo")
    assert stored(site) == [("site_name", "Sample")]


def test_a_fee_of_nothing_can_be_told_from_one_that_is_not_set(site, admin):
    key = "gateway_fee_percent.safepay"
    assert values_in(admin.get(PAGE), "fees")[key] == ""
    page = admin.follow(opened(admin, "fees")({key: "0"}))
    assert (stored(site), values_in(page, "fees")[key]) == ([(key, "0")], "0")


@pytest.mark.parametrize(("codes", "shown"), [("NGN", "1.5"), ("GHS", ""), ("NGN,GHS", "")])
def test_a_gateways_percentage_shows_only_a_default_that_is_in_force(site, admin, codes, shown):
    only_gateways(site, "paystack", PAYSTACK_CURRENCIES=codes)
    assert values_in(admin.get(PAGE), "fees")["gateway_fee_percent.paystack"] == shown


def test_the_example_is_what_a_donation_then_books(site, creator, admin):
    assert example(admin.get(PAGE)).startswith(
        "A donor gives ₦5,000.00 Gateway's fee ₦175.00 Platform fee ₦250.00 "
        "The creator gets ₦4,575.00 You keep ₦250.00"
    )
    typed = {"platform_fee_percent": "10", "gateway_fee_payer": "platform"}
    page = opened(admin, "fees")(typed | {"preview": "on"})
    assert "The creator gets ₦4,500.00 You keep ₦325.00" in example(page)
    assert stored(site) == []

    assert opened(admin, "fees", page)({}).status == 303
    creator.receives("5000")
    books = admin.get("/admin").rows("Where the money stands")
    assert books == ["NGN ₦4,825.00 ₦4,500.00 ₦0.00 ₦325.00"]


def test_the_example_names_a_value_that_it_cannot_read(admin):
    page = opened(admin, "fees")({"platform_fee_percent": "51", "preview": "on"})
    assert example(page).startswith("Platform fee: Give a percentage from 0 to 50")


def test_a_site_of_one_creator_has_no_word_of_a_platforms_settings(site):
    owner = site.creator("comics", "NGN", is_admin=True)
    owner.submit("/admin/pauses", what="payouts", action="pause", reason="Sample")
    assert owner.submit(f"{PAGE}/site_kind", value="solo").status == 303
    files = {"file": ("sample.csv", b"Date,Description,Amount\n2027-01-31,In,5\n2027-01-31,Out,-7")}
    fields = {"csrf_token": owner.csrf_token, "currency": "NGN"}
    owner.request("POST", "/admin/statements", data=fields, files=files)

    page = owner.get(PAGE)
    assert example(page) == "A donor gives ₦5,000.00 Gateway's fee ₦175.00 You get ₦4,825.00"
    assert "gateway_fee_payer" not in values_in(page, "fees")
    others = "pauses gateways gateways/paystack cash statements bank bank/1 bank/2 reconciliation"
    for path in (PAGE, *(f"/admin/{name}" for name in others.split())):
        page = owner.get(path)
        assert (page.status, NOT_SOLO.findall(page.html.main.text)) == (200, []), path
    owner.submit(PAGE, group="fees", platform_fee_percent="9")
    assert stored(site) == [("site_kind", "solo")]
