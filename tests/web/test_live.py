"""What live mode adds. It has no gateway here, since live mode refuses those on loopback."""

import pyotp
import pytest

from tests.support.clients import PASSWORD, AdminClient

ORIGIN = "https://tips.example.org"


class BehindTheProxy(AdminClient):
    def request(self, method, path, **options):
        page = super().request(method, path, headers={"X-Forwarded-Proto": "https"}, **options)
        for cookie in self.http.cookies:
            cookie.secure = False  # The proxy's side of the connection is not encrypted.
        return page


@pytest.fixture
def live(site, admin):
    site.start(
        **dict.fromkeys(site.sandbox.settings()),
        TIPJAR_MODE="live",
        TIPJAR_BASE_URL=ORIGIN,
        TIPJAR_RATE_LIMITS="on",
        SECRET_KEY="a sample key that is long enough for live mode",
    )
    return site


def test_plain_http_is_sent_to_https_but_probes_are_answered(live):
    page = live.visitor().request("GET", "/login?next=/admin", headers={"Host": "other.example"})
    assert (page.status, page.location) == (308, f"{ORIGIN}/login?next=/admin")
    assert "Set-Cookie" not in page.headers
    assert live.visitor().get("/healthz").status == 200


def test_cookies_and_headers_are_strict(live):
    headers = BehindTheProxy(live).get("/login").headers
    assert headers["Strict-Transport-Security"].startswith("max-age=31536000")
    assert "unsafe" not in headers["Content-Security-Policy"]
    cookie = headers["Set-Cookie"]
    assert cookie.startswith("__Host-")
    assert all(flag in cookie for flag in ("Secure", "HttpOnly", "SameSite=Lax"))


def test_an_admin_needs_a_second_factor_and_logs_in_twice_a_day(live, wait):
    admin = BehindTheProxy(live)
    admin.log_in("admin@example.com")
    assert admin.get("/admin/payments").location == "/account/two-factor"
    admin.submit("/admin/pauses", what="payouts", action="pause", reason="A sample reason")
    assert live.count("pauses") == 0
    admin.get("/admin/review/transfers")
    secret = admin.get("/account/two-factor").html.select_one(".copyable code").text
    codes = admin.submit("/account/two-factor", code=pyotp.TOTP(secret).now(), password=PASSWORD)
    assert codes.html.select_one("main a.primary")["href"] == "/admin/review/transfers"
    assert admin.get("/admin/payments").status == 200
    wait(hours=12)
    assert admin.get("/admin/payments").location.startswith("/login")


@pytest.mark.parametrize(
    ("proxies", "headers", "allowed"),
    [
        (0, {"X-Forwarded-For": "192.0.2.1"}, False),
        (1, {"X-Forwarded-For": "192.0.2.1, 203.0.113.9"}, False),
        (1, {"X-Forwarded-For": "203.0.113.9, 192.0.2.1"}, True),
        (2, {"X-Forwarded-For": "192.0.2.1"}, False),
        (1, {"X-Forwarded-For": "not an address"}, False),
    ],
)
def test_a_forged_header_does_not_pass_an_allow_list(site, proxies, headers, allowed):
    site.start(TIPJAR_TRUSTED_PROXIES=str(proxies), RUPANTORPAY_WEBHOOK_IPS="192.0.2.0/24")
    page = site.visitor().request("POST", "/webhooks/rupantorpay", headers=headers)
    assert page.status == (200 if allowed else 403)


@pytest.mark.parametrize(
    "wanted", ["https://other.example", "/\\other.example", "/\t/other.example", "javascript:1"]
)
def test_login_never_leads_off_the_site(site, creator, wanted):
    assert (
        site.visitor().log_in(creator.email, path=f"/login?next={wanted}").location == "/dashboard"
    )
