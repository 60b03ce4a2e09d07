"""People, as HTTP clients."""

import json
import re
from functools import cached_property
from urllib.parse import urljoin, urlsplit

import pyotp
import requests
from bs4 import BeautifulSoup

PASSWORD = "a sample password"
ANY_BANK = {"kind": "bank", "account": "12345678", "bank_code": "SAMPLE"}
PAYOUT_METHODS = {
    "NGN": {"kind": "bank", "account": "0123456789", "bank_code": "058"},
    "BDT": {"kind": "bkash", "account": "01712345678"},
    "PKR": {"kind": "jazzcash", "account": "03001234567"},
    "BRL": {"kind": "pix", "account": "pix@example.com", "key_type": "email"},
}


class Page:
    def __init__(self, response):
        self.response, self.status, self.headers = response, response.status_code, response.headers
        self.location = response.headers.get("Location")

    @cached_property
    def html(self):
        return BeautifulSoup(self.response.text, "html.parser")

    @property
    def text(self):
        return " ".join(self.html.get_text().split())

    def value(self, name):
        field = self.html.select_one(f"[name={name}]")
        return field.text if field.name == "textarea" else field["value"]

    @property
    def handoff(self):
        return self.html.select_one("[data-submits-itself]")

    @property
    def handoff_fields(self):
        return {field["name"]: field["value"] for field in self.handoff.select("input")}

    def error(self, name):
        return self.html.select_one(f"[id$={name}-error]").text

    def rows(self, table):
        rows = self.html.select(f'[aria-label="{table}"] tbody tr')
        return [" ".join(row.get_text(" ").split()) for row in rows]


class Visitor:
    def __init__(self, site):
        self.site = site
        self.http = requests.Session()
        self.http.trust_env = False

    def request(self, method, path, **options):
        url = urljoin(self.site.url, path)
        return Page(self.http.request(method, url, allow_redirects=False, timeout=30, **options))

    def get(self, path, **parameters):
        return self.request("GET", path, params=parameters)

    def post(self, path, **fields):
        return self.request("POST", path, data=fields)

    def reading(self, language):
        self.http.headers["Accept-Language"] = language
        return self

    def follow(self, page):
        assert page.status == 303, page.text
        return self.get(page.location)

    def send_form(self, page, **changes):
        """The one that a browser sends by itself."""
        assert page.handoff, page.text
        return self.post(page.handoff["action"], **page.handoff_fields | changes)

    def filled(self, path, action=None, **fields):
        """Opens a page, and gives a function that sends one of its forms as a browser would."""
        forms = self.get(path).html.select("form[method=post]")
        wanted = urlsplit(action or path).path
        form = next(each for each in forms if urlsplit(each["action"]).path == wanted)
        values = {each["name"]: each["value"] for each in form.select("[type=hidden]")} | fields
        return lambda sender=self, **changes: sender.post(form["action"], **values | changes)

    def copy(self):
        """This browser as it is now, so it gets none of the cookies that come after."""
        twin = Visitor(self.site)
        twin.http.cookies = self.http.cookies.copy()
        return twin

    def submit(self, path, **fields):
        """Posts with the session's CSRF token."""
        return self.post(path, csrf_token=self.csrf_token, **fields)

    @cached_property
    def csrf_token(self):
        """Found without parsing the page, which would take longer than serving it."""
        return re.search('name="csrf_token" value="(.+?)"', self.get("/login").response.text)[1]

    def log_in(self, email, password=PASSWORD, path="/login"):
        self.__dict__.pop("csrf_token", None)  # The last session may have run out.
        page = self.submit(path, email=email, password=password)
        del self.csrf_token  # A login starts a new session.
        return page

    def turn_on_second_factor(self):
        """Returns the authenticator app, and the recovery codes."""
        app = pyotp.TOTP(self.get("/account/two-factor").html.select_one(".copyable code").text)
        self.first_code = app.now()
        page = self.submit("/account/two-factor", code=self.first_code, password=PASSWORD)
        del self.csrf_token
        return app, [code.text for code in page.html.select(".codes code")]


class CreatorClient(Visitor):
    def __init__(self, site, handle, currency, gateway):
        super().__init__(site)
        self.handle, self.currency, self.gateway = handle, currency, gateway
        self.email = f"{handle}@example.com"

    def is_given(self, amount="5000", **fields):
        """A guest starts a donation, and stands at the gateway's page."""
        fields = {"amount": amount, "gateway": self.gateway, **fields}
        return self.site.checkout(self.site.visitor().post(f"/@{self.handle}/donate", **fields))

    def receives(self, amount="5000", **fields):
        checkout = self.is_given(amount, **fields).pay()
        checkout.come_back()
        assert checkout.status == "succeeded"
        return checkout

    def edits_page(self, **fields):
        return self.submit("/dashboard/page", **{"name": f"Sample {self.handle.title()}"} | fields)

    def uploads(self, kind, content):
        fields, files = {"csrf_token": self.csrf_token}, {"file": ("sample.jpg", content)}
        return self.request("POST", f"/dashboard/page/{kind}", data=fields, files=files)

    def overlay_url(self):
        return self.get("/dashboard/overlay").html.select_one("[data-copy]")["data-copy"]

    def subscribes(self, **fields):
        fields = {"gateway": self.gateway, **fields}
        return self.site.checkout(self.submit("/dashboard/subscription", **fields))

    def subscription(self):
        """Its status, and the day that it is paid until."""
        shown = json.loads(self.site.cli("creator", "show", self.handle, "--json").stdout)
        return shown["subscription_status"], (shown["subscription_expires_at"] or "")[:10]

    def balance(self):
        """The parts that are not zero, in minor units."""
        return self.site.balance(self.handle)

    def set_payout_method(self, **changes):
        fields = {"account_name": "Sample Payee", "password": PASSWORD}
        fields |= PAYOUT_METHODS.get(self.currency, ANY_BANK) | changes
        return self.submit("/dashboard/payout-method", **fields)

    def withdraws(self, amount):
        """Returns the new withdrawal's reference."""
        assert self.set_payout_method().status == 303
        page = self.follow(self.submit("/dashboard/withdrawals", amount=amount))
        return re.search(r"\b[0-9A-Z]{20}\b", page.rows("History")[0])[0]


class AdminClient(Visitor):
    def on_payment(self, checkout, action, **fields):
        return self.submit(f"/admin/payments/{checkout.reference}/{action}", **fields)

    def refunds(self, checkout, amount, **fields):
        """And lets the poll job see how it ended."""
        page = self.on_payment(
            checkout, "refund", amount=amount, reason="A sample reason", **fields
        )
        self.site.run_jobs("poll")
        return page

    def on_withdrawal(self, reference, action, **fields):
        return self.submit(f"/admin/withdrawals/{reference}/{action}", **fields)

    def uploads(self, content, currency="PKR", **fields):
        fields = {"csrf_token": self.csrf_token, "currency": currency, **fields}
        files = {"file": ("sample.csv", content)}
        return self.request("POST", "/admin/statements", data=fields, files=files)

    def pays_out(self, reference):
        for action in ("approve", "take", "complete"):
            assert self.on_withdrawal(reference, action, bank_reference="BANK-1").status == 303
