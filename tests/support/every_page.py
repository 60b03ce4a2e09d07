"""Every page, filled with the worst that people can type."""

import re
from urllib.parse import urlsplit

from sqlalchemy import select

from app import wiring
from app.accounts.models import EmailChange, User
from app.accounts.recovery import email_stamp, stamp_of
from app.donations.models import Pledge
from app.emails.signed_links import Link
from app.payments.models import Charge, Payment
from app.subscriptions.models import Invoice

OWNER = "x" * 30
MARKUP = "\u202e<script>alert(1)</script><img src=x onerror=alert(1)>"
NAME, WORDS = f"{MARKUP}{'W' * 22}", "W" * 500
NOT_PAGES = re.compile(
    r"^/(api|assets|static|webhooks|return)/|\.\w+$|/(pdf|amount|alerts|signup/handle)$"
)
ONLY_REDIRECT = {"/@<handle>/donate", "/login/code"}


def fill_every_page(site):
    """Gives one address for each route that shows a page. `OWNER` may open them all."""
    site.set_policy("hold_days", 0)
    site.set_policy("site_name", MARKUP[:40])
    site.set_policy("page.terms", f"# Terms\n\n{MARKUP}\n\n- {WORDS}")
    owner, admin = site.creator(OWNER, "NGN", is_admin=True), site.admin()
    admin.submit("/admin/look", headline=NAME, text=f"{MARKUP}\n\n- {WORDS}")
    admin.submit("/admin/pages/new", title="W" * 40, address="w" * 40, text=MARKUP)
    links = f"https://{'w' * 60}.example/{'w' * 100}"
    owner.edits_page(name=NAME, bio=f"{MARKUP}\n\n{WORDS}", thanks=WORDS, links=links, listed="on")
    owner.submit("/dashboard/goal", title=NAME, amount="5000000", monthly="on")
    owner.receives(name=NAME, message=MARKUP)
    paid = owner.receives(
        "5000000", name="W" * 80, message=WORDS, email="d@example.com", monthly="1"
    )
    owner.submit(f"/dashboard/donations/{paid.reference}", reply=WORDS)
    paid.refund(1000_00)
    paid.dispute(1000_00)
    waiting = site.creator("poet", "PKR", gateway="jazzcash", free_months=0).subscribes()
    withdrawal, batched = owner.withdraws("1000"), owner.withdraws("1500")
    admin.on_withdrawal(batched, "approve")
    batch = admin.submit("/admin/batches", currency="NGN", kind="bank").location
    for words in (WORDS, MARKUP, "Sample"):  # The later ones resemble the first.
        admin.uploads(f"Date,Description,Amount\n2027-01-31,{words},500".encode())
    admin.submit("/admin/bank/3/separate")
    admin.submit("/admin/bank/3/settle", gateway="safepay")
    (settlement,) = site.sql("SELECT reference FROM settlements")[0]
    mapped = admin.uploads(f"Wann,{MARKUP},{WORDS}\n2027-01-31,Sample,7".encode()).location
    admin.submit(mapped, date="0", description="1", amount="2")
    admin.submit(f"{mapped}/accept")
    paid.attempt.fee_minor += 1
    site.reconcile("paystack")
    admin.submit("/admin/gateways/paystack/trials")
    admin.submit("/admin/creators/poet/change_email", email=f"{'w' * 60}@example.com", reason=WORDS)
    with site.session() as session:
        user, pledge = session.get(User, 1), session.scalar(select(Pledge))
        subjects = {
            Link.RECEIPT: [session.get(Charge, 2)],
            Link.INVOICE: [session.scalar(select(Invoice).order_by(Invoice.id.desc()))],
            Link.PLEDGE: [pledge],
            Link.DONOR_HISTORY: [session.get(Payment, pledge.first_payment_id)],
            Link.UNSUBSCRIBE: [user, "withdrawal"],
            Link.CONFIRM_EMAIL: [user, email_stamp(user)],
            Link.CANCEL_EMAIL_CHANGE: [session.get(EmailChange, 1)],
            Link.RESET_PASSWORD: [user, stamp_of(user)],
        }
        signed = [link.url(wiring.context(), *subject) for link, subject in subjects.items()]
    found = [batch, owner.overlay_url(), f"/payments/{waiting.reference}/pay", *signed]
    found += [f"/admin/cash/{settlement}", "/admin/bank/1", "/admin/bank/2", "/admin/bank/3"]
    found += ["/terms", f"/pages/{'w' * 40}"]
    found += [f"/admin/withdrawals/{withdrawal}", f"/payments/{waiting.reference}", "/nowhere"]
    values = {"handle": owner.handle, "reference": paid.reference, "key": "page.terms"}
    values |= {"name": "paystack"}
    routes = site.app.url_map.bind("")
    covered = {routes.match(urlsplit(url).path)[0] for url in found[:-1]} - {
        "public.payment.status"
    }
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule)
        path = re.sub(r"<(?:.*?:)?(\w+)>", lambda part: values.get(part[1], "1"), path)
        is_page = "GET" in rule.methods and not NOT_PAGES.search(path) and path != "/metrics"
        if is_page and rule.endpoint not in covered and rule.rule not in ONLY_REDIRECT:
            answer = owner.get(path)
            assert answer.status == 200, path
            found += [path] * ("text/html" in answer.headers["Content-Type"])
    return found
