import re

import pytest

from tests.support.clients import PASSWORD

# Every route that needs no login. A new one has to be added here, on purpose.
PUBLIC = {
    "/",
    "/creators",
    "/robots.txt",
    "/sitemap.xml",
    "/sitemap-*.xml",
    "/@*",
    "/@*/amount",
    "/@*/donate",
    "/@*/*.webp",
    "/@*/*.svg",
    "/@*/card.jpg",
    "/@*/qr.*",
    "/@*/poster",
    "/@*/widget",
    "/overlay/*",
    "/overlay/*/alerts",
    "/*",  # The operator's terms, privacy and refund pages.
    "/pages/*",
    "/assets/*/*",
    "/branding/*/colour.css",
    "/branding/*/icon.svg",
    "/branding/*/*.png",
    "/language",
    "/healthz",
    "/readyz",
    "/metrics",
    "/static/*",
    "/signup",
    "/signup/handle",
    "/login",
    "/login/code",
    "/logout",
    "/forgot-password",
    "/payments/*",
    "/payments/*/claim",
    "/payments/*/claim/withdraw",
    "/payments/*/pay",
    "/payments/*/receipt.pdf",
    "/payments/*/retry",
    "/return/*",
    "/return/*/*",
    "/return/*/*/cancelled",
    "/webhooks/*",
    "/webhooks/*/*",
    "/receipts",
    "/receipts/*",
    "/receipts/*/pdf",
    "/giving/*",
    "/invoices/*",
    "/invoices/*/stop-charging",
    "/pledges/*",
    "/pledges/*/*",
    "/unsubscribe/*",
    "/confirm-email/*",
    "/cancel-email-change/*",
    "/reset-password/*",
    "/api/v1/openapi.json",
    "/api/v1/me",  # These five ask for a token instead.
    "/api/v1/donations",
    "/api/v1/donations/*",
    "/api/v1/supporters",
    "/api/v1/withdrawals",
}


def routes(site, **values):
    """Each as its method, its pattern and a path."""
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule)
        path = re.sub(r"<(?:.*?:)?(\w+)>", lambda part: values.get(part[1], "1"), path)
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, re.sub("<.*?>", "*", rule.rule), path


def test_every_route_is_closed_to_those_it_is_not_for(site, creator, admin):
    site.set_policy("hold_days", 0)
    creator.receives(name="Sample Donor", email="donor@example.com")
    reference, other = creator.withdraws("1000"), site.creator("other", "NGN")
    walk = list(routes(site, reference=reference, handle="comics"))
    assert {pattern for _, pattern, _ in walk} > PUBLIC

    for method, pattern, path in walk:
        sent_to_log_in = (site.visitor().request(method, path).location or "").startswith("/login")
        if pattern in PUBLIC:
            assert not sent_to_log_in or pattern == "/login/code", path
            continue
        assert sent_to_log_in, path
        for_admins = not path.startswith(("/dashboard", "/account"))
        insider = admin if for_admins else creator
        outsiders = [creator, other] if for_admins else [admin] * path.startswith("/dashboard")
        for outsider in outsiders:
            token = {"csrf_token": outsider.csrf_token}
            assert outsider.request(method, path, data=token).status == 403, path
        assert insider.request(method, path).status in ((200, 404) if method == "GET" else (400,))
        seen = other.request(method, path, data={"csrf_token": other.csrf_token}).response.text
        assert not re.search(f"Sample Donor|donor@|{reference}|0123456789", seen), path
    assert creator.balance()["reserved"] == 1000_00


ODD_TEXTS = {"nul": b"a\0b", "not UTF-8": b"\xff\xfe\xed\xa0\x80", "long": b"9" * 1500}


@pytest.mark.parametrize("odd", ODD_TEXTS.values(), ids=ODD_TEXTS)
def test_no_route_fails_on_odd_text_in_any_field(site, admin, odd):
    site.set_policy("hold_days", 0)
    creator = site.creator("comics", "NGN")
    paid, withdrawal = creator.receives().reference, creator.withdraws("1000")
    names = [
        "amount",
        "gateway",
        "name",
        "email",
        "message",
        "token",
        "handle",
        "currency",
        "password",
        "new_password",
        "code",
        "kind",
        "account",
        "account_name",
        "bank_code",
        "key_type",
        "reason",
        "note",
        "bank_reference",
        "gateway_id",
        "action",
        "what",
        "transaction_id",
        "value",
        "months",
        "url",
        "q",
        "status",
        "start",
        "from",
        "to",
        "next",
    ]
    for method, _, path in routes(site, reference=paid, handle="comics", name="paystack"):
        path = path.replace(paid, withdrawal) if "withdrawals" in path else path
        user = admin if path.startswith("/admin") else creator
        fields = dict.fromkeys(names, odd) | {"csrf_token": user.csrf_token}
        if path == "/logout":
            continue
        if method == "POST":
            assert user.request(method, path, data=fields).status < 500, path
        for some in (names[-6:-3], names[-3:], names[:2]) if method == "GET" else ():
            assert user.get(path, **dict.fromkeys(some, odd)).status < 500, path


@pytest.mark.parametrize("field", ["amount", "gateway", "name", "email", "message"])
def test_every_text_that_a_donor_types_has_a_length(site, creator, field):
    page = site.visitor().post("/@comics/donate", **{"amount": "500", field: "9" * 501})
    assert (page.status, site.count("payments")) == (422, 0)
    assert site.visitor().log_in(creator.email, PASSWORD * 20).status == 422


def test_a_route_that_declares_nothing_is_for_admins(site):
    site.start()
    site.app.get("/forgotten")(lambda: "secret")
    assert site.visitor().get("/forgotten").status == 303
    assert site.creator("comics", "NGN").get("/forgotten").status == 403
    assert site.admin().get("/forgotten").text == "secret"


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
        ("GET", f"/?q={'a' * 9000}", None, 414),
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
