"""The currencies and gateways that an admin's pages offer.

A form still accepts the others, so that a script or an old tab keeps working.
"""

from dataclasses import dataclass

from sqlalchemy import select

from app import wiring
from app.accounts.models import Creator
from app.core.currencies import CURRENCIES
from app.gateways.registry import GATEWAYS
from app.ledger import accounts, totals
from app.reconciliation.bank.settlements import settles
from app.web.template_helpers import policy


@dataclass(frozen=True)
class InUse:
    currencies: list[str]
    # Each with its currencies. Imported history's cash is here too, as `accounts.LEGACY`.
    gateways: dict[str, list[str]]

    @property
    def switched_on(self) -> list[str]:
        """The gateways that can still be asked, or paused."""
        return [name for name in self.gateways if name in wiring.context().gateways]


def in_use() -> InUse:
    """What is switched on, and what creators or the books still hold: old money stays in reach."""
    session, gateways = wiring.session(), wiring.context().gateways
    chosen = set(session.scalars(select(Creator.currency).filter_by(closed_at=None).distinct()))
    held = {(account, code) for account, code, debit in totals.debits(session) if debit}
    only_chosen = chosen and policy().is_solo  # Nobody can come and choose another.
    served = {
        (accounts.cash(name), code)
        for name, gateway in gateways.items()
        for code in gateway.currencies
        if code in chosen or not only_chosen
    }
    used = served | held
    codes = chosen | {code for _account, code in used}
    by_gateway = {
        name: [
            code
            for code in CURRENCIES
            if (accounts.cash(name), code) in used and settles(name, code)
        ]
        for name in (*GATEWAYS, accounts.LEGACY)
    }
    return InUse(
        currencies=[code for code in CURRENCIES if code in codes],
        gateways={name: its_codes for name, its_codes in by_gateway.items() if its_codes},
    )
