"""What the books should say, worked out from the sandbox's records and the diary.

It imports nothing from the application, and follows docs/money.md. Figures are debits.
"""

from collections import Counter
from decimal import Decimal
from itertools import product
from typing import NamedTuple

REPORTS_ITS_FEE = ("paystack", "mercadopago", "safepay")
FORGETS_A_REFUNDED_PAYMENT = ("jazzcash", "easypaisa")


class Sale(NamedTuple):
    """A paid attempt."""

    order: object
    attempt: object
    purchase: object
    policy: dict
    repaid_minor: int

    def __repr__(self):
        cases = (*self.attempt.refunds, *self.attempt.disputes)
        told = [f"{type(case).__name__} {case.amount_minor} {case.progress}" for case in cases]
        return f"<{self.order.gateway} {self.attempt.amount_minor} {told} {self.repaid_minor=}>"

    @property
    def is_as_asked(self):
        asked = (self.purchase.amount_minor, self.purchase.creator.currency)
        return (self.attempt.amount_minor, self.attempt.currency) == asked

    @property
    def taken_minor(self):
        cases = (*self.attempt.refunds, *self.attempt.disputes)
        return sum(case.amount_minor for case in cases if case.progress == "done")

    @property
    def lost_minor(self):
        return min(self.taken_minor + self.repaid_minor, self.attempt.amount_minor)

    @property
    def gateway_fee_minor(self):
        if self.order.gateway in REPORTS_ITS_FEE:
            return self.attempt.fee_minor
        if self.attempt.currency != self.purchase.creator.currency:
            return 0
        rate = _basis_points(self.policy[f"gateway_fee_percent.{self.order.gateway}"])
        return -(-self.attempt.amount_minor * rate // 10_000)

    def books(self, credited):
        gross, fee = self.attempt.amount_minor, self.gateway_fee_minor
        debits = Counter({"cash:bank": -self.repaid_minor})
        debits[f"cash:{self.order.gateway}"] = gross - fee - self.taken_minor
        if not credited:
            debits["suspense"] = self.lost_minor - gross
        elif self.purchase.is_subscription:
            debits["platform:subscriptions"] = self.lost_minor - gross
        else:
            platform = gross * _basis_points(self.policy["platform_fee_percent"]) // 10_000
            net = max(gross - platform - fee * (self.policy["gateway_fee_payer"] == "creator"), 0)
            debits["platform:fees"] = platform * self.lost_minor // gross - platform
            debits[f"creator:{self.purchase.creator.id}"] = net * self.lost_minor // gross - net
        debits["platform:costs"] = -sum(debits.values())
        return in_currency(self.attempt.currency, debits)


def sales(state, diary):
    """By the payment's reference."""
    purchases, repaid, found = dict(diary.purchases), diary.repaid(), {}
    cards = {}
    for order in state.orders.values():
        reference = order.merchant_reference
        if card := cards.get(order.request.get("authorization_code")):
            purchases[reference] = card._replace(amount_minor=order.amount_minor)
        for attempt in order.attempts:
            if attempt.outcome == "paid":
                cards[f"AUTH_{attempt.id:x}"] = purchases[reference]
                policy = diary.policy_at(order.at)
                sale = Sale(order, attempt, purchases[reference], policy, repaid[attempt.id])
                found.setdefault(reference, []).append(sale)
    return found


def right_books_of_payment(its_sales, accepted):
    """Each is right. They differ where the outcome rests on what the site heard of first."""
    by_admin = [sale for sale in its_sales if sale.attempt.id in accepted]
    firsts = [sale for sale in its_sales if sale.is_as_asked and sale.attempt.id not in accepted]
    if by_admin or not firsts:
        firsts.append(None)
    for first in firsts:
        ways = [_ways_to_book(sale, sale is first or sale in by_admin) for sale in its_sales]
        yield from (added(*books) for books in product(*ways))


def _ways_to_book(sale, credited):
    all_gone = sale.taken_minor == sale.attempt.amount_minor and not sale.repaid_minor
    never_seen = all_gone and sale.order.gateway in FORGETS_A_REFUNDED_PAYMENT
    return [sale.books(credited), {}] if never_seen else [sale.books(credited)]


def books_of_payouts(state, diary):
    """By the withdrawal's reference. The money is taken from whoever's account it reached."""
    owners = {creator.account: creator for creator in diary.creators}
    books = {}

    def move(reference, creator, debits):
        books[reference] = added(books.get(reference, {}), in_currency(creator.currency, debits))

    for reference, account, amount in diary.paid_by_hand:
        if reference not in diary.sent_back:
            creator = owners[account]
            move(reference, creator, {f"creator:{creator.id}": amount, "cash:bank": -amount})
    for transfer in state.transfers.values():
        creator, reference = owners[transfer.recipient[-10:]], transfer.reference.upper()
        if transfer.status == "success":
            amount = transfer.amount_minor
            move(reference, creator, {f"creator:{creator.id}": amount, "cash:paystack": -amount})
        if transfer.status in ("success", "reversed"):
            fee = transfer.fee_minor
            move(reference, creator, {"platform:costs": fee, "cash:paystack": -fee})
    return books


def books_of_adjustments(diary):
    return added(
        *(
            in_currency(c.currency, {"platform:adjustments": rise, f"creator:{c.id}": -rise})
            for c, rise in diary.adjustments.values()
        )
    )


def in_currency(currency, debits):
    return {(account, currency): debit for account, debit in debits.items()}


def added(*books):
    total = Counter()
    for each in books:
        total.update(each)
    return {account: debit for account, debit in total.items() if debit}


def _basis_points(percent):
    return int(Decimal(percent) * 100)
