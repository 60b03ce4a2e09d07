"""What a gateway that makes transfers can tell about banks and accounts."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import upsert
from app.core.deadlines import within
from app.core.errors import UserError
from app.core.logs import log
from app.gateways.capabilities import SupportsTransfers
from app.gateways.errors import GatewayError
from app.payments.context import Context
from app.payouts.models import Bank, PayoutMethod

PATIENCE_SECONDS = 5
LIST_LIFETIME = timedelta(days=1)


def transfer_gateway(context: Context, currency: str) -> tuple[str, SupportsTransfers] | None:
    for name, gateway in context.gateways.items():
        if isinstance(gateway, SupportsTransfers) and currency in gateway.transfer_currencies:
            return name, gateway
    return None


def bank_names(session: Session, context: Context, currency: str) -> Mapping[str, str]:
    """Those to choose from, by code. Commits.

    The gateway is asked only if it has never listed them. If it cannot say, there are none, and
    the creator types the code.
    """
    if not transfer_gateway(context, currency):
        return {}
    if not session.scalar(_last_listed(currency)):
        with within(PATIENCE_SECONDS):
            _store_list(session, context, currency)
    latest = Bank.listed_at == _last_listed(currency).correlate(None).scalar_subquery()
    listed = session.scalars(select(Bank).where(Bank.currency == currency, latest))
    return {bank.code: bank.name for bank in listed}


def refresh_lists(session: Session, context: Context) -> Iterator[None]:
    """The `banks` job. It also names the banks of payout methods that are older than the list."""
    in_use = select(Creator.currency).join(PayoutMethod).where(PayoutMethod.bank_code.is_not(None))
    for currency in session.scalars(in_use.union(select(Bank.currency))).all():
        listed_at = session.scalar(_last_listed(currency))
        if not listed_at or listed_at + LIST_LIFETIME <= clock.now():
            _store_list(session, context, currency)
        yield


def _last_listed(currency: str) -> Select[datetime]:
    return select(func.max(Bank.listed_at)).where(Bank.currency == currency)


def _store_list(session: Session, context: Context, currency: str) -> None:
    """Commits."""
    if not (found := transfer_gateway(context, currency)):
        return
    session.commit()
    try:
        names = found[1].banks(currency)
    except GatewayError as error:
        log.warning("banks not listed", gateway=found[0], reason=str(error))
        return
    now = clock.now()
    for code, name in sorted(names.items()):  # In one order, so that two cannot deadlock.
        values = {"name": name, "listed_at": now}
        row = upsert(session, Bank).values(currency=currency, code=code, **values)
        session.execute(row.on_conflict_do_update(index_elements=["currency", "code"], set_=values))
    session.commit()


def holder_of(context: Context, currency: str, payout_method: PayoutMethod) -> str | None:
    """The name that the bank has, or None if nobody can say just now."""
    if payout_method.bank_code and (found := transfer_gateway(context, currency)):
        with suppress(GatewayError), within(PATIENCE_SECONDS):
            if name := found[1].account_name(payout_method.account, payout_method.bank_code):
                return name
            raise UserError(
                "That bank has no account with this number. Check both.", field="account"
            )
    return None
