"""Compares what the old site said that each creator had with what their history adds up to."""

from collections import Counter

from app.core.money import format_money
from app.importer.old_site import OldCreator, OldSite
from app.importer.report import ImportReport, entry
from app.ledger.accounts import PLATFORM_ADJUSTMENTS
from app.payouts.models import OPEN, WithdrawalStatus


def history_totals(history: OldSite) -> tuple[Counter[OldCreator], Counter[OldCreator]]:
    """What is available, which is negative for a debt, and what is reserved."""
    available, reserved = Counter[OldCreator](), Counter[OldCreator]()
    for payment in history.payments:
        available[payment.person] += payment.net_remaining_minor
    for withdrawal in history.withdrawals:
        if withdrawal.status in (*OPEN, WithdrawalStatus.COMPLETED):
            available[withdrawal.person] -= withdrawal.amount_minor
        if withdrawal.status in OPEN:
            reserved[withdrawal.person] += withdrawal.amount_minor
    return available, reserved


def compare_balances(
    people: list[OldCreator],
    totals: tuple[Counter[OldCreator], Counter[OldCreator]],
    report: ImportReport,
) -> None:
    """Sets each person's adjustment, if the map says that stored balances count."""
    unsettled, owed = False, Counter[str]()
    for person in people:
        available_minor, reserved_minor = (total[person] for total in totals)
        stored_minor, rule = person.stored_balance_minor, person.row.choices.stored_balance
        if stored_minor is not None:
            set_aside_minor = reserved_minor if rule == "before_open_withdrawals" else 0
            gap_minor = stored_minor - set_aside_minor - available_minor
            if gap_minor:
                person.adjustment_minor = 0 if rule == "report" else gap_minor
                unsettled |= rule == "report"
                report.notes.append(_difference(person, available_minor, reserved_minor, gap_minor))
        if (ending_minor := available_minor + person.adjustment_minor) < 0:
            report.notes.append(
                f"@{person.handle} took out {format_money(-ending_minor, person.currency)} more "
                "than they earned. That is a debt: no payout starts until it is repaid."
            )
        owed[person.currency] += max(ending_minor, 0) + reserved_minor
    if unsettled:
        report.notes.append(
            "The history counts, and no difference is posted. To make stored balances count, with "
            f"each difference posted to {PLATFORM_ADJUSTMENTS}, say whether open withdrawals were "
            "already taken off them:\n    --map "
            + entry("stored_balance", "after_open_withdrawals | before_open_withdrawals")
        )
    for currency, owed_minor in sorted(owed.items()):
        report.notes.append(f"The old site owes creators {format_money(owed_minor, currency)}.")


def _difference(
    person: OldCreator, available_minor: int, reserved_minor: int, gap_minor: int
) -> str:
    stored, available, reserved, gap = (
        format_money(amount_minor or 0, person.currency, exact=True)
        for amount_minor in (
            person.stored_balance_minor,
            available_minor,
            reserved_minor,
            gap_minor,
        )
    )
    return (
        f"@{person.handle}: the stored balance is {stored}, but the history gives {available}"
        f"{f' after {reserved} in open withdrawals' if reserved_minor else ''}. "
        f"The difference is {gap}"
        f"{f', posted once to {PLATFORM_ADJUSTMENTS}' if person.adjustment_minor else ''}."
    )
