"""Reads withdrawals, and where each was to be sent."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from app.core.account_numbers import PIX_KEYS, kinds_for
from app.core.errors import UserError
from app.importer.known_names import WITHDRAWAL_STATES, plain
from app.importer.old_rows import OldRow
from app.importer.old_site import OldCreator, OldWithdrawal
from app.importer.payments import undated
from app.importer.people import People
from app.importer.report import ImportReport
from app.ledger.accounts import LEGACY
from app.payouts.models import OPEN, PayoutMethod, WithdrawalStatus
from app.payouts.payout_methods import parse_payout_method


def read_withdrawals(
    rows: Sequence[OldRow], people: People, report: ImportReport
) -> Iterator[OldWithdrawal]:
    known = dict(WITHDRAWAL_STATES)
    if all(known.get(plain(row.line("status"))) != "completed" for row in rows):
        del known["approved"]  # It may be that site's word for paid, and we would pay again.
    for row in rows:
        with report.asking():
            if row.skipped or not (person := people.owner_of(row)):
                continue
            if (state := row.meaning("status", known, "approved")) != "skip":
                yield _withdrawal(row, person, WithdrawalStatus(state))


def _withdrawal(row: OldRow, person: OldCreator, status: WithdrawalStatus) -> OldWithdrawal:
    if not (amount_minor := row.amount("amount", person.currency)):
        raise row.unclear("it has no amount.", row.answer("amount", "AMOUNT"))
    fee_minor, net_minor = row.amount("fee", person.currency), row.amount("net", person.currency)
    if fee_minor is None:
        fee_minor = amount_minor - (net_minor or amount_minor)
    if not 0 <= fee_minor <= amount_minor or net_minor not in (None, 0, amount_minor - fee_minor):
        raise row.unclear("its amount, fee and net do not add up.", row.answer("fee", "AMOUNT"))
    created_at = row.time("created_at") or row.time("ended_at") or undated(row)
    return OldWithdrawal(
        row=row,
        person=person,
        status=status,
        amount_minor=amount_minor,
        fee_minor=fee_minor,
        payout_method=_payout_method(row, person, status in (*OPEN, WithdrawalStatus.COMPLETED)),
        created_at=created_at,
        ended_at=None if status in OPEN else row.time("ended_at") or created_at,
    )


def _payout_method(row: OldRow, person: OldCreator, trusted: bool) -> PayoutMethod:
    """As one of our payout methods if it is exactly one, or else word for word.

    One that was turned down may have been wrong, so it never becomes a payout method.
    """
    method, account, bank = (row.line(name) or "" for name in ("method", "account", "bank_code"))
    holder, offered = row.line("account_name") or person.name, kinds_for(person.currency)
    kinds = [
        kind for kind in offered if kind in plain(method) or (not method and len(offered) == 1)
    ]
    key_types = [row.line("key_type") or ""] if "key_type" in row.values else list(PIX_KEYS)
    readings = []
    for kind in kinds:
        for key_type in key_types if kind == "pix" else [""]:
            with suppress(UserError):
                parts = (person.currency, kind, account, holder, bank, key_type)
                readings.append(parse_payout_method(*parts))
    if trusted and len(readings) == 1:
        return readings[0]
    words = " ".join(filter(None, (method, bank, account)))
    return PayoutMethod(kind=LEGACY, account=words or "not recorded", account_name=holder)
