"""Every form on every page, and values that fill it in."""

from dataclasses import dataclass
from urllib.parse import urljoin, urlsplit

import pyotp
from sqlalchemy import select

from app import wiring
from app.core import clock
from app.core.db.base import Base
from app.donations.models import Pledge
from app.emails.signed_links import Link
from app.renewals.models import Renewal
from app.subscriptions.models import Invoice
from tests.support.clients import PASSWORD, PAYOUT_METHODS, CreatorClient
from tests.support.every_page import OWNER, fill_every_page

ADMIN = "admin@example.com"  # The owner may not act on their own money.
SETTINGS = {"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}  # No job runs, so nothing is sent.
FORMS = "form[method=post]:not([data-submits-itself])"
TYPED = "textarea, select, input:not([type=hidden], [type=file])"
PLAUSIBLE = {
    **PAYOUT_METHODS["NGN"],
    "amount": "1000",
    "fee": "5",
    "months": "1",
    "language": "en",  # The walk reads its buttons in English.
    "bank_reference": "SAMPLE-1",
    "email": "new@example.com",
    "handle": "newcomer",
    "password": PASSWORD,
    "new_password": PASSWORD,
    "url": "http://127.0.0.1:9/hook",
    "links": "https://example.com",
    "from": "2020-01-01",
    "to": "2020-01-02",
}
SPECIAL = {
    "/login": {"email": ADMIN},
    "/account/email": {"email": "moved@example.com"},
    "/account/handle": {"handle": "renamed"},
}
STATEMENT = b"Date,Description,Amount\n2027-02-01,Another sample,900"
# These end the login or change how it works, so a walk meets them last, in this order.
LAST = ("/reset-password/", "/suspend", "/account/two-factor", "/account/close")
# They need the id of a record that no page gives, so only their refusal is walked.
REFUSED = {"admin.bank.act match", "admin.payments.act attach"}


@dataclass(frozen=True)
class Form:
    page: str
    action: str
    route: str
    email: str  # Of the user who may send it.
    is_public: bool
    has_fields: bool

    @property
    def selector(self):
        return f'{FORMS}:is([action="{self.action}"], [action^="{self.action}?"])'


def find_every_form(site):
    """One of each kind, the language switch aside."""
    pages = [urlsplit(url).path for url in fill_every_page(site)]
    owner, admin = CreatorClient(site, OWNER, "NGN", ""), site.admin(ADMIN)
    owner.log_in(owner.email)
    pages += _more_states(site, owner, admin)
    newcomer = site.creator("unconfirmed", "NGN")
    site.sql(f"UPDATE users SET email_confirmed_at = NULL WHERE email = '{newcomer.email}'")
    visits = [
        (admin, ADMIN, p) if p.startswith("/admin") else (owner, owner.email, p) for p in pages
    ]
    visits += [(newcomer, newcomer.email, page) for page in ("/account", "/account/close")]
    found, routes = {}, site.app.url_map.bind("")
    for user, email, page in visits:
        for form in user.get(page).html.select(FORMS):
            action = urlsplit(form["action"]).path
            route, values = routes.match(action, "POST")
            route = " ".join([route, values.get("action", "")]).strip()
            is_public = not action.startswith(("/admin", "/dashboard", "/account"))
            kind = Form(page, action, route, email, is_public, bool(form.select(TYPED)))
            found.setdefault(route, kind)
    del found["language.switch"]
    return sorted(found.values(), key=lambda form: [word in form.action for word in LAST[::-1]])


def _more_states(site, owner, admin):
    """Those in which a page has other forms. Gives the pages that are new."""
    owner.submit("/dashboard/integrations/webhooks", url=PLAUSIBLE["url"])
    owner.submit("/dashboard/integrations/webhooks/1/test")
    owner.submit("/dashboard/integrations/tokens", name="Sample")
    owner.submit("/account/email", email="pending@example.com", password=PASSWORD)
    admin.on_withdrawal(owner.withdraws("1200"), "approve")
    declined, singer = owner.is_given().decline(), site.creator("singer", "PKR", gateway="raast")
    declined.come_back()
    by_hand, claimed = singer.is_given(), singer.is_given()
    site.visitor().post(f"/payments/{claimed.reference}/claim", name="Sample Payer")
    unmapped, previewed, refused = (
        admin.uploads(f"{header},Was,Wieviel\n2027-01-31,Sample,7".encode() * is_table).location
        for header, is_table in (("Tag", 1), ("Zeit", 1), ("", 0))
    )
    admin.submit(previewed, date="0", description="1", amount="2")
    site.run_jobs("alerts")
    site.sql("UPDATE outbox SET state = 'given_up', attempts = 9, last_error = 'Sample'")
    site.sql(f"UPDATE uploads SET state = 'failed' WHERE id = {refused.rpartition('/')[2]}")
    site.sql("UPDATE reconciliation_items SET resolved_at = NULL")
    owner.receives(email="m@example.com", monthly="1")
    site.creator("regular", "NGN", free_months=0).subscribes(automatic="on").pay().come_back()
    with site.session() as session:
        pledge = session.scalar(select(Pledge).order_by(Pledge.renewal_id.desc()))
        session.get(Renewal, pledge.renewal_id).due_at = clock.now()
        invoice = session.scalar(select(Invoice).order_by(Invoice.id.desc()))
        links = [
            Link.PLEDGE.url(wiring.context(), pledge),
            Link.INVOICE.url(wiring.context(), invoice),
        ]
    payments = [f"/payments/{each.reference}" for each in (declined, by_hand, claimed)]
    more = [
        *(f"/admin/payments/{each.reference}" for each in (by_hand, claimed)),
        "/admin/policy/hold_days",
        "/admin/queues/outbox",
    ]
    return [*payments, *more, unmapped, previewed, refused, *(urlsplit(url).path for url in links)]


def walk(open_site):
    """Each form, with a site that offers it. One form can take another away, as approving does
    rejecting, so those that are left get a new site."""
    walked, left = set(), True
    while left:
        with open_site(SETTINGS) as site:
            left = [form for form in find_every_form(site) if form.route not in walked]
            for form in left:
                if logged_in(site, form).get(form.page).html.select_one(form.selector):
                    walked.add(form.route)
                    yield site, form


def logged_in(site, form):
    user = site.visitor()
    user.log_in(form.email)
    return user


def plausible(form, page):
    """What a browser would send, once each field that needs a value has one."""
    values = {}
    for control in form.select("textarea, select, input:not([type=file])"):
        name, kind = control["name"], control.get("type")
        if kind in ("checkbox", "radio"):
            values |= {name: control["value"]} if control.has_attr("checked") else {}
        elif options := control.select("option"):
            offered = [option["value"] for option in options]
            values[name] = PLAUSIBLE[name] if PLAUSIBLE.get(name) in offered else offered[-1]
        elif name == "code" and (secret := page.select_one(".copyable code")):
            values[name] = pyotp.TOTP(secret.text).now()
        else:
            usual = PLAUSIBLE.get(name, "Sample" if control.has_attr("required") else "")
            values[name] = control.get("value") or control.text or usual
    values |= SPECIAL.get(form["action"], {})
    if "day_first" in values:
        values |= {"date": "0", "description": "1", "amount": "2"}
        values |= dict.fromkeys(("debit", "credit", "reference"), "")
    if (button := form.select_one("button:not([hidden], .chip)")).has_attr("name"):
        values[button["name"]] = button.get("value", "")
    return values


def send(user, form, **changes):
    """Opens its page, and gives a function that sends it, alike each time."""
    page = user.get(form.page).html
    drawn = page.select_one(form.selector)
    url, values = urljoin(form.page, drawn["action"]), plausible(drawn, page) | changes
    files = {"file": ("sample.csv", STATEMENT)} if drawn.select("[name=file]") else None
    return lambda sender=user: sender.request("POST", url, data=values, files=files)


def records(site):
    """All that is stored, but for the kept answers themselves."""
    tables = set(Base.metadata.tables) - {"stash"}
    return {table: sorted(map(repr, site.sql(f"SELECT * FROM {table}"))) for table in tables}
