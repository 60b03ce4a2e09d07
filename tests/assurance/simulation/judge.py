"""Compares the site's tables, read by plain SQL, with the model."""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import pairwise

from tests.assurance.simulation import model
from tests.assurance.simulation.recorder import PLEDGES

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
    UNION SELECT p.reference FROM payments p JOIN charges c ON c.payment_id = p.id
    JOIN disputes d ON d.charge_id = c.id WHERE d.status = 'open'
    UNION SELECT p.reference FROM payments p JOIN inbox i ON i.payment_id = p.id
    WHERE i.state = 'given_up' AND p.gateway = 'rupantorpay'
"""
CREDITS = "SELECT reference, source FROM ledger_entries WHERE kind = 'donation' ORDER BY id"
MONTHS_BOUGHT = """
    SELECT p.reference FROM invoices i JOIN charges c ON c.id = i.charge_id
    JOIN payments p ON p.id = c.payment_id WHERE i.revoked_at IS NULL
"""


def judge(rows, state, action_log, *, admins_are_done):
    """Until the admins are done, a payment may differ if only a person can settle it."""
    books, sales = _read_books(rows), model.sales(state, action_log)
    yield from _credited_twice(rows, action_log)
    yield from _pledges(rows, state, action_log)
    yield from _payments(rows, action_log, sales, books, admins_are_done)
    others = model.books_of_payouts(state, action_log)
    others["adjustment"] = model.books_of_adjustments(action_log)
    others["settlement"] = model.books_of_settlements(action_log)
    if not admins_are_done:
        others |= {name: books.get(name, {}) for name in ("settlement", *action_log.undone)}
    for reference in sorted((books.keys() | others.keys()) - action_log.purchases.keys()):
        if books.get(reference, {}) != others.get(reference, {}):
            yield f"{reference} is booked as {books.get(reference)}, not as {others.get(reference)}"
    yield from _done_twice(rows, state, action_log, sales)
    if admins_are_done:
        yield from _left_waiting(rows, sales)


def _payments(rows, action_log, sales, books, admins_are_done):
    in_review = {reference for (reference,) in rows(IN_REVIEW)}
    excused = set() if admins_are_done else _need_a_person(rows, action_log, sales, in_review)
    months = Counter(reference for (reference,) in rows(MONTHS_BOUGHT))
    accepted = {
        it for it, charge_id in action_log.accepted.items() if charge_id not in action_log.voided
    }
    for references in action_log.intents():
        its_sales = [sale for reference in references for sale in sales.get(reference, ())]
        booked = {ref: books.get(ref, {}) for ref in references if ref not in excused}
        had_a_void = any(ref in excused or ref in action_log.voided.values() for ref in references)
        right = list(model.right_books_of_intent(its_sales, accepted, had_a_void))
        if not any(all(way.get(ref, {}) == booked[ref] for ref in booked) for way in right):
            yield f"a purchase is booked as {booked}, not as {right}: {its_sales}"
            continue
        for reference, debits in booked.items():
            yield from _months(reference, sales.get(reference, ()), debits, months[reference])
    for reference, purchase in action_log.purchases.items():
        accounts = {account for account, _ in books.get(reference, {})}
        if "suspense" in accounts and reference not in in_review:
            yield f"payment {reference} has money in suspense that no admin is shown"
        if not model.is_rightly_priced(purchase):
            yield f"payment {reference} asks for the wrong amount: {purchase[:4]}"


def _credited_twice(rows, action_log):
    by_admin, voided = (
        {f"charge:{n}" for n in ids} for ids in (action_log.accepted.values(), action_log.voided)
    )
    credited = set()
    for reference, source in rows(CREDITS):
        if source not in voided:
            intent = action_log.purchases[reference].donation.intent
            if intent in credited and source not in by_admin:
                yield f"payment {reference} was credited for a donation that was credited already"
            credited.add(intent)


def _pledges(rows, state, action_log):
    """A void ends the pledge that its payment began, so the donation may then begin another."""
    firsts = [p.reference for p in rows(PLEDGES) if p.reference not in action_log.voided.values()]
    begun = Counter(action_log.purchases[reference].donation.name for reference in firsts)
    yield from (
        f"donation {name} began {count} pledges" for name, count in begun.items() if count > 1
    )
    cards = {}
    for order in state.orders.values():
        donation = action_log.purchases[order.merchant_reference].donation
        cards |= {f"AUTH_{attempt.id:x}": donation for attempt in order.attempts}
        card = cards.get(order.request.get("authorization_code"))
        if card and not (card.agreed and card.stops == donation.stops):
            yield f"payment {order.merchant_reference} charged a card against its donor's last word"


def _read_books(rows):
    """By reference, with the parts of each creator's balance as one account."""
    books = defaultdict(Counter)
    for reference, kind, currency, account, debit in rows(LEDGER):
        whole = account.rpartition(":")[0] if account.startswith("creator:") else account
        pooled = kind.partition("_")[0]
        books[pooled if pooled in ("adjustment", "settlement") else reference][whole, currency] += (
            debit
        )
    return {reference: model.added(debits) for reference, debits in books.items()}


def _need_a_person(rows, action_log, sales, in_review):
    on_desk = in_review | {reference for (reference,) in rows(OTHERWISE_ON_THE_DESK)}
    to_void = {
        o.merchant_reference for o, it, _ in action_log.disowned.values() if it.outcome != "paid"
    }
    found = to_void & in_review
    for reference, purchase in action_log.purchases.items():
        gateway = purchase.gateway
        unheard_of = any(s.attempt.id not in action_log.heard_of for s in sales.get(reference, ()))
        cannot_be_asked = gateway == "raast" or (gateway == "rupantorpay" and unheard_of)
        if cannot_be_asked or (reference in on_desk and gateway not in ALWAYS_ANSWERS):
            found.add(reference)
    return found


def _months(reference, its_sales, booked, months):
    is_income = any(account == "platform:subscriptions" for account, _ in booked)
    lost_dispute = any(d.progress == "done" for sale in its_sales for d in sale.attempt.disputes)
    if len(its_sales) < 2 and months != (is_income and not lost_dispute):
        yield f"payment {reference} has bought {months} months: {its_sales}"


def _done_twice(rows, state, action_log, sales):
    made = Counter(
        (sale.attempt.id, refund.amount_minor)
        for its_sales in sales.values()
        for sale in its_sales
        for refund in sale.attempt.refunds
        if refund.id not in action_log.made_in_dashboard
    )
    for attempt_id, amount_minor in made - Counter(action_log.refunds_asked.values()):
        yield f"a refund of {amount_minor} of {attempt_id} was made more often than asked for"
    requested = Counter(map(tuple, rows("SELECT creator_id, amount_minor FROM withdrawals")))
    for creator_id, amount_minor in requested - Counter(action_log.withdrawals_asked.values()):
        yield f"creator {creator_id} has a withdrawal of {amount_minor} that they did not ask for"
    payouts = Counter(payout.reference for payout in action_log.paid_by_hand)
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
