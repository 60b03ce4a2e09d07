import re

import pytest

SIGNED = "receipts|giving|invoices|pledges|unsubscribe|confirm-email|reset-password"
OPEN = (
    "payments/|return/|webhooks/|signup|login|logout|forgot-password|static/|healthz|readyz|metrics"
)
PUBLIC = re.compile(f"/($|@|{OPEN}|{SIGNED})")


def closed_routes(site):
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule)
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            if not PUBLIC.match(path):
                yield method, re.sub("<.*?>", "1", path)


def test_every_other_route_is_closed_to_those_it_is_not_for(site, creator, admin):
    routes = list(closed_routes(site))
    assert len(routes) > 20
    for method, path in routes:
        assert site.visitor().request(method, path).location.startswith("/login"), path
        insider, outsider = (admin, creator) if path.startswith("/admin") else (creator, admin)
        token = {"csrf_token": outsider.csrf_token}
        assert outsider.request(method, path, data=token).status == 403, path
        assert insider.request(method, path).status in ((200, 404) if method == "GET" else (400,))


def test_a_route_that_declares_nothing_is_for_admins(site):
    site.app.get("/forgotten")(lambda: "secret")
    assert site.visitor().get("/forgotten").status == 303
    assert site.creator("comics", "NGN").get("/forgotten").status == 403
    assert site.admin().get("/forgotten").text == "secret"


def test_a_creator_sees_and_touches_only_their_own_records(site, creator):
    site.set_policy("hold_days", 0)
    creator.receives(name="Sample Donor")
    reference, other = creator.withdraws("1000"), site.creator("other", "NGN")

    assert other.submit(f"/dashboard/withdrawals/{reference}/cancel").status == 404
    for page in ("", "/donations", "/withdrawals", "/payout-method"):
        text = other.get(f"/dashboard{page}").text
        assert not any(secret in text for secret in ("Sample Donor", reference, "0123456789"))


def test_no_admin_acts_on_their_own_money(site, creator):
    site.set_policy("hold_days", 0)
    owner = site.creator("owner", "NGN", is_admin=True)
    received = owner.receives()
    given = site.checkout(owner.post("/@comics/donate", amount="500"))
    reference = owner.withdraws("1000")

    paths = [f"withdrawals/{reference}/{action}" for action in ("approve", "reject", "take")]
    for checkout in (received, given):
        paths += [f"payments/{checkout.reference}/{action}" for action in ("verify", "attach")]
    for path in paths:
        assert owner.submit(f"/admin/{path}", reason="Mine", gateway_id="x").status == 403
    assert site.count("admin_actions") == 0


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("GET", "/@nobody", None, 404),
        ("GET", "/@a%00b", None, 400),
        ("GET", "/payments/%ff", None, 404),
        ("GET", f"/return/paystack/{'A' * 20}", None, 404),
        ("POST", "/webhooks/unknown", b"", 404),
        ("POST", "/webhooks/paystack", b"x" * (2**20 + 1), 413),
        ("POST", "/webhooks/rupantorpay", b"[" * 100_000 + b"\xff\0", 200),
        ("POST", "/@comics/donate", {"message": "x" * 70_000}, 413),
        ("POST", "/login", {"email": "a@example.com", "password": "no CSRF token"}, 400),
    ],
    ids=lambda value: str(value)[:24],
)
def test_odd_requests_get_a_plain_answer(site, creator, method, path, body, status):
    assert site.visitor().request(method, path, data=body).status == status


def test_links_are_never_built_from_the_host_header(site, creator):
    answer = site.visitor().request(
        "POST", "/@comics/donate", data={"amount": "500"}, headers={"Host": "other.example"}
    )
    assert site.checkout(answer).order.request["callback_url"].startswith(site.url)


def test_readiness_follows_the_schema(site):
    visitor = site.visitor()
    assert visitor.get("/readyz").status == 200
    site.sql("DELETE FROM alembic_version")
    assert (visitor.get("/healthz").status, visitor.get("/readyz").status) == (200, 503)
