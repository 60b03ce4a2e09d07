"""Compares the site's tables, read by plain SQL, with the model."""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import pairwise

from tests.assurance.simulation import model

ALWAYS_ANSWERS = ("paystack", "mercadopago", "easypaisa")
CHARGES_APART_MIN = timedelta(days=13)  # A month's charge can be two weeks late.
LEDGER = """
    SELECT e.reference, e.kind, e.currency, p.account, p.amount_minor
    FROM ledger_entries e JOIN ledger_postings p ON p.entry_id = e.id ORDER BY p.id
"""
IN_REVIEW = """
    SELECT p.reference FROM payments p JOIN review_items r ON r.payment_id = p.id
    WHERE r.resolved_at IS NULL
"""
OTHERWISE_ON_THE_DESK = """
    SELECT p.reference FROM payments p JOIN charges c ON c.payment_id = p.id
    JOIN refunds r ON r.charge_id = c.id WHERE r.status = 'sending'
    UNION SELECT p.reference FROM payments p JOIN inbox i ON i.payment_id = p.id
    WHERE i.state = 'given_up' AND p.gateway = 'rupantorpay'
"""
MONTHS_BOUGHT = """
    SELECT p.reference FROM invoices i JOIN charges c ON c.id = i.charge_id
    JOIN payments p ON p.id = c.payment_id WHERE i.revoked_at IS NULL
"""


def judge(rows, state, diary, *, admins_are_done):
    """Until the admins are done, a payment may differ if only a person can settle it."""
    books, sales = _read_books(rows), model.sales(state, diary)
    in_review = {reference for (reference,) in rows(IN_REVIEW)}
    on_desk = in_review | {reference for (reference,) in rows(OTHERWISE_ON_THE_DESK)}
    months = Counter(reference for (reference,) in rows(MONTHS_BOUGHT))
    for reference, its_sales in sales.items():
        booked = books.pop(reference, {})
        right = list(model.right_books_of_payment(its_sales, diary.accepted))
        if booked in right:
            if any(account == "suspense" for account, _ in booked) and reference not in in_review:
                yield f"payment {reference} has money in suspense that no admin is shown"
            yield from _months(reference, its_sales, booked, months[reference])
        elif admins_are_done or not _needs_a_person(its_sales, diary, reference in on_desk):
            yield f"payment {reference} is booked as {booked}, not as {right}: {its_sales}"
    others = model.books_of_payouts(state, diary)
    others["adjustment"] = model.books_of_adjustments(diary)
    if not admins_are_done:
        mistakes = "SELECT p.reference FROM payments p WHERE p.gateway = 'raast'"
        others |= {reference: books.get(reference, {}) for (reference,) in rows(mistakes)}
    for reference in sorted(books.keys() | others.keys()):
        if books.get(reference, {}) != others.get(reference, {}):
            yield f"{reference} is booked as {books.get(reference)}, not as {others.get(reference)}"
    yield from _done_twice(rows, state, diary, sales)
    if admins_are_done:
        yield from _left_waiting(rows, sales)


def _read_books(rows):
    """By reference, with the parts of each creator's balance as one account."""
    books = defaultdict(Counter)
    for reference, kind, currency, account, debit in rows(LEDGER):
        whole = account.rpartition(":")[0] if account.startswith("creator:") else account
        books[kind if kind == "adjustment" else reference][whole, currency] += debit
    return {reference: model.added(debits) for reference, debits in books.items()}


def _needs_a_person(its_sales, diary, is_on_desk):
    gateway = its_sales[0].order.gateway
    unheard_of = any(sale.attempt.id not in diary.heard_of for sale in its_sales)
    cannot_be_asked = gateway == "raast" or (gateway == "rupantorpay" and unheard_of)
    return cannot_be_asked or (is_on_desk and gateway not in ALWAYS_ANSWERS)


def _months(reference, its_sales, booked, months):
    (sale, *more), is_income = its_sales, any(a == "platform:subscriptions" for a, _ in booked)
    lost_dispute = any(dispute.progress == "done" for dispute in sale.attempt.disputes)
    if not more and months != (is_income and not lost_dispute):
        yield f"payment {reference} has bought {months} months: {sale}"


def _done_twice(rows, state, diary, sales):
    made = Counter(
        (sale.attempt.id, refund.amount_minor)
        for its_sales in sales.values()
        for sale in its_sales
        for refund in sale.attempt.refunds
        if refund.id not in diary.made_in_dashboard
    )
    for attempt_id, amount_minor in made - Counter(diary.refunds_asked.values()):
        yield f"a refund of {amount_minor} of {attempt_id} was made more often than asked for"
    requested = Counter(map(tuple, rows("SELECT creator_id, amount_minor FROM withdrawals")))
    for creator_id, amount_minor in requested - Counter(diary.withdrawals_asked.values()):
        yield f"creator {creator_id} has a withdrawal of {amount_minor} that they did not ask for"
    payouts = Counter(payout.reference for payout in diary.paid_by_hand)
    payouts.update(t.reference.upper() for t in state.transfers.values() if t.status != "failed")
    yield from (f"withdrawal {ref} was paid twice" for ref, times in payouts.items() if times > 1)
    charged_at = defaultdict(list)
    for order in state.orders.values():
        if order.paid and "authorization_code" in order.request:
            charged_at[order.request["authorization_code"]].append(order.at)
    for card, times in charged_at.items():
        if any(later - earlier < CHARGES_APART_MIN for earlier, later in pairwise(times)):
            yield f"the saved card {card} was charged twice for one month: {times}"


def _left_waiting(rows, sales):
    """Every hold has run out by now, and only what is still open may be frozen."""
    at_stake = Counter()
    for sale in (sale for its_sales in sales.values() for sale in its_sales):
        cases = (*sale.attempt.refunds, *sale.attempt.disputes)
        at_stake[sale.purchase.creator.id] += sum(
            case.amount_minor for case in cases if case.progress == "open"
        )
    for creator_id, held, frozen in rows(
        "SELECT creator_id, held_minor, disputed_minor FROM balances"
    ):
        if held or frozen > at_stake[creator_id]:
            yield f"creator {creator_id} still has {held} held and {frozen} frozen"
