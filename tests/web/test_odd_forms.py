"""What no browser would send, to every route and every form, from someone who may use them all."""

import re
from urllib.parse import urljoin, urlsplit

import pytest

from tests.support.clients import PASSWORD
from tests.support.every_page import OWNER, fill_every_page

JSON = ["[1]", "1", '"a"', "null", "{", '{"amount": 5, "email": "\\ud800", "password": "\\ud800"}']
PLAUSIBLE = {"amount": "500", "fee": "5", "email": "a@example.com", "password": PASSWORD}


@pytest.fixture
def pages(site):
    return fill_every_page(site)


@pytest.fixture
def owner(site, pages):
    client = site.visitor()
    client.log_in(f"{OWNER}@example.com")
    client.http.headers["X-CSRFToken"] = client.csrf_token
    return client


@pytest.fixture
def forms(owner, pages):
    """The address of each form on any page, and values that fill it in."""
    found = {}
    for url in pages:
        for form in owner.get(url).html.select("form[method=post]:not([data-submits-itself])"):
            fields = {each["name"]: plausible(each) for each in form.select("[name]")}
            fields.pop("csrf_token", None)
            if "password" in fields or form.get("action") == "/logout":
                del fields["token"]  # It would work without one, and might end the owner's login.
            found[urlsplit(urljoin(url, form.get("action", ""))).path] = fields
    return found


def plausible(field):
    if options := field.select("option"):
        return options[-1].get("value", options[-1].text)
    return field.get("value") or PLAUSIBLE.get(field["name"], "1")


def test_every_route_refuses_json_except_the_gateways(site, owner, forms):
    paths, routes = {}, site.app.url_map.bind("")
    for rule in site.app.url_map.iter_rules():
        if "POST" in rule.methods:
            path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule).replace("<name>", "paystack")
            paths[rule.endpoint] = re.sub("<.*?>", "1", path)
    paths |= {routes.match(path, "POST")[0]: path for path in forms}  # With real records in them.

    for endpoint, path in paths.items():
        for body in JSON:
            headers = {"Content-Type": "application/json"}
            status = owner.request("POST", path, data=body, headers=headers).status
            assert status < 500 if endpoint.startswith("gateway_callbacks.") else status == 415, (
                path,
                body,
            )


def test_no_form_fails_when_one_field_is_empty_or_is_a_file(owner, forms):
    assert len(forms) > 40 and "currency" in forms["/admin/cash"]
    for path, fields in forms.items():
        for name in fields:
            others = {key: value for key, value in fields.items() if key != name}
            for odd in ({"data": others | {name: ""}}, {"data": others, "files": {name: b"1"}}):
                answer = owner.request("POST", path, **odd)
                assert answer.status < 500, (path, odd)
                assert answer.location != "/login" or "password" in fields, path


def test_a_settlement_needs_a_currency(site, admin):
    page = admin.submit("/admin/cash", gateway="paystack", currency="", amount="500")
    assert (page.status, page.error("currency")) == (422, "Fill this in.")
    assert site.count("settlements") == 0
