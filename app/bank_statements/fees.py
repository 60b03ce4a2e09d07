"""A bank statement's fee column."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from app.bank_statements.amounts import Amount, sign_of
from app.bank_statements.balances import BalanceCheck
from app.bank_statements.rows import Item, NewStatement, Row

TRIED_ITEMS_MAX = 20_000  # Rows and balances, for each rule.


class FeeRule(NamedTuple):
    charged_sign: int = 1
    is_included: bool = False  # In the row's amount.

    def applied(self, row: Row, fee: Amount) -> list[Row]:
        """A fee is a row of its own, so that a transfer keeps the amount that it is matched by."""
        charge = replace(row, amount_minor=-fee.minor * self.charged_sign, currency=fee.currency)
        if not row.amount_minor:
            return [charge]
        if self.is_included or not fee.minor:
            return [row]
        words = f"Fee: {row.description}".strip()
        return [row, replace(charge, description=words, reference=None, our_reference=None)]


def fee_rule(
    fees: Iterable[str], amounts_are_net: bool, read: Callable[[FeeRule], Iterable[Item]]
) -> FeeRule:
    """The one that the balances bear out. Failing that, most fees are charged, not returned."""
    signs = Counter(map(sign_of, fees))
    usual = -1 if signs[-1] >= signs[1] else 1
    misfits: dict[FeeRule, int] = {}
    for rule in (
        FeeRule(usual, amounts_are_net),
        FeeRule(usual, not amounts_are_net),
        FeeRule(-usual, amounts_are_net),
    ):
        found = map(
            BalanceCheck().add, chain(islice(read(rule), TRIED_ITEMS_MAX), [NewStatement()])
        )
        misfits[rule] = sum(mismatch.times for mismatch in found if mismatch)
        if not misfits[rule]:
            break
    return min(misfits, key=misfits.__getitem__)
