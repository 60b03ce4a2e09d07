"""What the books should say, worked out from the sandbox's records and the action log.

It imports nothing from the application, and follows docs/money.md. Figures are debits.
"""

from collections import Counter
from decimal import Decimal
from itertools import product
from typing import NamedTuple

REPORTS_ITS_FEE = ("paystack", "mercadopago", "safepay")
WHOLE_AMOUNTS_ONLY = ("easypaisa", "raast")
FORGETS_A_REFUNDED_PAYMENT = ("jazzcash", "easypaisa")


class Sale(NamedTuple):
    """A paid attempt."""

    order: object
    attempt: object
    purchase: object
    refunded_manually_minor: int

    def __repr__(self):
        cases = (*self.attempt.refunds, *self.attempt.disputes)
        told = [f"{type(case).__name__} {case.amount_minor} {case.progress}" for case in cases]
        by_hand = self.refunded_manually_minor
        return f"<{self.order.gateway} {self.attempt.amount_minor} {told} {by_hand=}>"

    @property
    def is_as_asked(self):
        asked = (self.purchase.amount_minor, self.purchase.creator.currency)
        return (self.attempt.amount_minor, self.attempt.currency) == asked

    @property
    def reversed_at_gateway_minor(self):
        cases = (*self.attempt.refunds, *self.attempt.disputes)
        return sum(case.amount_minor for case in cases if case.progress == "done")

    @property
    def lost_minor(self):
        return min(
            self.reversed_at_gateway_minor + self.refunded_manually_minor, self.attempt.amount_minor
        )

    @property
    def gateway_fee_minor(self):
        if self.order.gateway in REPORTS_ITS_FEE:
            return self.attempt.fee_minor
        if self.attempt.currency != self.purchase.creator.currency:
            return 0
        return _expected_fee(self.purchase, self.attempt.amount_minor)

    @property
    def fees(self):
        """Each way that the gateway's fee can be known: at the credit, and in the end.

        Safepay states none while a payment is refunded or disputed, so the expected one stands in.
        """
        fee, attempt = self.gateway_fee_minor, self.attempt
        if self.order.gateway != "safepay" or not (attempt.refunds or attempt.disputes):
            return [(fee, fee)]
        expected = _expected_fee(self.purchase, attempt.amount_minor)
        return list(dict.fromkeys([(fee, fee), (expected, fee), (expected, expected)]))

    def books(self, credited, first_fee, fee):
        gross = self.attempt.amount_minor
        debits = Counter({"cash:bank": -self.refunded_manually_minor})
        debits[f"cash:{self.order.gateway}"] = gross - fee - self.reversed_at_gateway_minor
        if not credited:
            debits["suspense"] = self.lost_minor - gross
        elif not self.purchase.donation:
            debits["platform:subscriptions"] = self.lost_minor - gross
        else:
            platform, net = _shares(self.purchase, gross, first_fee)
            debits["platform:fees"] = platform * self.lost_minor // gross - platform
            debits[f"creator:{self.purchase.creator.id}"] = net * self.lost_minor // gross - net
        debits["platform:costs"] = -sum(debits.values())
        return in_currency(self.attempt.currency, debits)


def sales(state, action_log):
    """By the payment's reference."""
    repaid, found = action_log.repaid(), {}
    for order in state.orders.values():
        reference = order.merchant_reference
        for attempt in order.attempts:
            if attempt.outcome == "paid":
                sale = Sale(order, attempt, action_log.purchases[reference], repaid[attempt.id])
                found.setdefault(reference, []).append(sale)
    return found


def is_rightly_priced(purchase):
    donation, total = purchase.donation, purchase.amount_minor
    step = 100 if purchase.gateway in WHOLE_AMOUNTS_ONLY else 1
    if not donation:
        price = purchase.policy[f"subscription_price.{purchase.creator.currency}"]
        return purchase.automatic or total == int(price) * 100

    def left(gross):
        net = _shares(purchase, gross, _expected_fee(purchase, gross))[1]
        return net if donation.covers_fees else gross

    return total % step == 0 and left(total - step) < donation.amount_minor <= left(total)


def right_books_of_intent(its_sales, accepted, had_a_void):
    """Each is right, and is by reference. They differ by what the site heard of first.

    What went to suspense as a second payment stays there when the first is voided.
    """
    by_admin = [sale for sale in its_sales if sale.attempt.id in accepted]
    firsts = [sale for sale in its_sales if sale.is_as_asked and sale.attempt.id not in accepted]
    if by_admin or had_a_void or not firsts:
        firsts.append(None)
    for first in firsts:
        ways = [_ways_to_book(sale, sale is first or sale in by_admin) for sale in its_sales]
        for way in product(*ways):
            books = {}
            for sale, debits in zip(its_sales, way, strict=True):
                reference = sale.order.merchant_reference
                books[reference] = added(books.get(reference, {}), debits)
            yield books


def _ways_to_book(sale, credited):
    all_gone = (
        sale.reversed_at_gateway_minor == sale.attempt.amount_minor
        and not sale.refunded_manually_minor
    )
    never_seen = all_gone and sale.order.gateway in FORGETS_A_REFUNDED_PAYMENT
    return [sale.books(credited, *fees) for fees in sale.fees] + [{}] * never_seen


def books_of_payouts(state, action_log):
    """By the withdrawal's reference. The money is taken from whoever's account it reached."""
    owners = {creator.account: creator for creator in action_log.creators}
    books = {}

    def move(reference, creator, debits):
        books[reference] = added(books.get(reference, {}), in_currency(creator.currency, debits))

    for reference, account, amount in action_log.paid_by_hand:
        if reference not in action_log.sent_back:
            creator = owners[account]
            move(reference, creator, {f"creator:{creator.id}": amount, "cash:bank": -amount})
    for transfer in state.transfers.values():
        creator, reference = owners[transfer.recipient[-10:]], transfer.reference.upper()
        if transfer.status == "success":
            amount = transfer.amount_minor
            move(reference, creator, {f"creator:{creator.id}": amount, "cash:paystack": -amount})
        if transfer.status in ("success", "reversed"):
            fee = transfer.fee_minor + transfer.duty_minor
            move(reference, creator, {"platform:costs": fee, "cash:paystack": -fee})
    return books


def books_of_adjustments(action_log):
    return added(
        *(
            in_currency(c.currency, {"platform:adjustments": rise, f"creator:{c.id}": -rise})
            for c, rise in action_log.adjustments.values()
        )
    )


def books_of_settlements(action_log):
    return added(
        *(
            in_currency(
                currency,
                {"cash:bank": amount, "platform:costs": fee, f"cash:{gateway}": -amount - fee},
            )
            for gateway, currency, amount, fee, _ in action_log.settlements.values()
        )
    )


def in_currency(currency, debits):
    return {(account, currency): debit for account, debit in debits.items()}


def added(*books):
    total = Counter()
    for each in books:
        total.update(each)
    return {account: debit for account, debit in total.items() if debit}


def _shares(purchase, gross, fee):
    """The platform's, and the creator's."""
    platform = gross * _basis_points(purchase.policy["platform_fee_percent"]) // 10_000
    borne = fee * (purchase.policy["gateway_fee_payer"] == "creator")
    return platform, max(gross - platform - borne, 0)


def _expected_fee(purchase, gross):
    if purchase.gateway == "paystack":  # Its published rate.
        return min(-(-gross * 150 // 10_000) + 100_00 * (gross >= 2500_00), 2000_00)
    rate = _basis_points(purchase.policy.get(f"gateway_fee_percent.{purchase.gateway}", "0"))
    return -(-gross * rate // 10_000)


def _basis_points(percent):
    return int(Decimal(percent) * 100)
