import re

from openapi_spec_validator import validate

from app.sandbox.state import Progress
from tests.support.integrations import OPENAPI, PAGE, Api


def test_the_openapi_file_is_valid_and_lists_exactly_the_routes(site):
    served = site.visitor().get("/api/v1/openapi.json").response.json()
    validate(served)
    routes = {
        (method.lower(), re.sub(r"<.*:(\w+)>", r"{\1}", rule.rule))
        for rule in site.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/api/")
    }
    root, paths = served["servers"][0]["url"], served["paths"]
    assert routes == {(method, root + path) for path in paths for method in paths[path]}
    assert {method for method, _ in routes} == {"get"}


def test_only_money_that_came_is_listed_and_only_what_stayed_is_counted(site, creator):
    site.set_policy("hold_days", 0)
    api, other = Api(creator), Api(site.creator("other", "NGN"))
    creator.is_given("600").leave_pending().come_back()
    creator.is_given("700").decline().come_back()
    creator.receives("5000", name="Sample Donor").refund(1000_00)
    creator.receives("2000").refund(2000_00)
    creator.receives("3000").dispute(progress=Progress.DONE)
    withdrawal = creator.withdraws("1000")

    listed = api.get("/donations")["data"]
    assert [(each["status"], each["amount_minor"], each["refunded_minor"]) for each in listed] == [
        ("charged_back", 3000_00, 3000_00),
        ("refunded", 2000_00, 2000_00),
        ("partially_refunded", 5000_00, 1000_00),
    ]
    me = api.get("/me")
    assert me["totals"] == {"donations": 1, "raised_minor": 4000_00, "earned_minor": 3660_00}
    assert me["balance"]["reserved_minor"] == 1000_00
    assert [each["given_minor"] for each in api.get("/supporters")["data"]] == [4000_00]
    assert [each["reference"] for each in api.get("/withdrawals")["data"]] == [withdrawal]
    assert api.get("/donations/{id}", id=listed[2]["id"]) == listed[2]

    other.get("/donations/{id}", 404, id=listed[2]["id"])
    assert other.get("/me")["totals"]["raised_minor"] == 0
    for route in ("/donations", "/supporters", "/withdrawals"):
        assert other.get(route) == {"data": [], "next_start": None}


def test_paging_misses_nothing_and_repeats_nothing_while_donations_come(creator):
    api, given = Api(creator), [creator.receives().reference for _ in range(3)]
    first = api.get("/donations", limit=2)
    later = creator.receives().reference
    last = api.get("/donations", limit=2, start=first["next_start"])
    assert [each["reference"] for each in first["data"] + last["data"]] == given[::-1]
    assert last["next_start"] is None
    since = api.get("/donations", order="oldest", start=first["data"][0]["id"] + 1)
    assert [each["reference"] for each in since["data"]] == [later]


def test_errors_are_json(site, creator):
    api = Api(creator)
    for name, value in [("limit", 0), ("limit", 101), ("order", "up")]:
        assert name in api.get("/donations", 400, **{name: value})["error"]["message"]
    api.get("/donations", 400, start="9" * 30)
    api.get("/donations/{id}", 404, id="9" * 30)
    assert site.visitor().post("/api/v1/donations").response.json()["error"]["status"] == 405


def test_only_a_live_token_opens_the_api(site, creator):
    api, kept = Api(creator), Api(creator)
    assert "Never used" in creator.get(PAGE).text
    api.get("/me")
    page = creator.get(PAGE)
    assert "Last used" in page.text and api.token not in page.response.text + site.dump()
    assert creator.submit(f"{PAGE}/tokens/1/revoke").status == 303
    for route in OPENAPI["paths"].keys() - {"/openapi.json"}:
        api.get(route, 401, id=1)
        logged_in = creator.get(f"/api/v1{route.format(id=1)}")
        assert (logged_in.status, logged_in.headers["WWW-Authenticate"]) == (401, "Bearer")
    kept.get("/me")
