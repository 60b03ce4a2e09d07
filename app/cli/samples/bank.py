"""What the sample admin does for the books: records the money that reaches the bank."""

from app.accounts.models import Creator
from app.cli.samples.people import SampleCreator
from app.cli.samples.stage import Stage, Story
from app.core import clock
from app.core.currencies import CURRENCIES
from app.core.policy import TIMEZONE, load_policy
from app.gateways.registry import MANUAL_GATEWAYS
from app.ledger import accounts, totals
from app.reconciliation.bank import settlements
from app.reconciliation.bank.models import BankSettlement


def settle(stage: Stage, gateway: str, currency: str, needed_minor: int = 0) -> None:
    """Enough for the bank to pay what is needed. An online gateway keeps a little for refunds."""
    session = stage.session
    held = {account: debit for account, code, debit in totals.debits(session) if code == currency}
    kept_minor = 0 if gateway in MANUAL_GATEWAYS else CURRENCIES[currency].suggested_minor[1]
    amount_minor = max(
        held.get(accounts.cash(gateway), 0) - kept_minor, needed_minor - held.get(accounts.BANK, 0)
    )
    if amount_minor > 0:
        day = clock.now().astimezone(load_policy(session)[TIMEZONE]).date()
        told = BankSettlement(
            gateway=gateway, currency=currency, day=day, amount_minor=amount_minor, fee_minor=0
        )
        settlements.record(session, stage.admin, told, token=None)


def monthly_settlements(stage: Stage, sample: SampleCreator, creator: Creator) -> Story:
    for days in range(160, 0, -30):  # Never between a sample gift and its refund.
        yield stage.days_ago(days)
        for gateway in sample.gateways:
            settle(stage, gateway, creator.currency)
