"""An import in two steps: read and ask, which changes nothing; then store, all or nothing."""

from collections import defaultdict
from itertools import islice

from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.accounts.registration import lock_site
from app.audit.auditor import CHECKS
from app.core import clock
from app.core.errors import UserError
from app.core.policy import load_policy
from app.importer import store_people
from app.importer.balances import compare_balances, history_totals
from app.importer.conflicts import keep_what_is_new
from app.importer.detection import detect
from app.importer.donors import ask_about_tiers, name_donors
from app.importer.mapping import ImportMapping
from app.importer.old_database import open_source
from app.importer.old_rows import OldRow, read_rows
from app.importer.old_site import OldCreator, OldPayment, OldSite, OldWithdrawal
from app.importer.payments import read_payments
from app.importer.people import People, user_column
from app.importer.report import ImportReport, Progress, entry
from app.importer.store_money import MoneyImporter
from app.importer.withdrawals import read_withdrawals
from app.ledger.journal import lock_balance
from app.renewals.lifecycle import months_after

FINDINGS_SHOWN = 5


def prepare(
    session: Session, address: str, choices: ImportMapping, report: ImportReport, progress: Progress
) -> OldSite:
    """What would be stored. It is incomplete if the report has problems."""
    _require_platform(session)
    rows = _read(address, choices, report, progress)
    progress("Checking", 0, 1)
    people = People(rows, report)
    history = OldSite(
        list(people.found.values()),
        list(people.admins()),
        list(read_payments(rows, people, report)),
        list(read_withdrawals(rows["withdrawals"], people, report)),
    )
    totals = history_totals(history)
    keep_what_is_new(session, history, report)
    if not report.problems:
        _note_subscriptions(session, history.people, report)
        compare_balances(history.people, totals, report)
    progress("Checking", 1, 1)
    return history


def _require_platform(session: Session) -> None:
    if load_policy(session).is_solo:
        raise UserError(
            "This is a site of one creator, and an import brings others. "
            "Run `tipjar policy set site_kind platform` first."
        )


def _read(
    address: str, choices: ImportMapping, report: ImportReport, progress: Progress
) -> dict[str, list[OldRow]]:
    rows: dict[str, list[OldRow]] = defaultdict(list)
    with open_source(address) as source:
        layouts = detect(source, choices, report)
        if report.problems:
            return rows
        user_keys = {user_column(layout, layouts["users"]) for layout in layouts.values()}
        for done, (kind, layout) in enumerate(layouts.items()):
            progress("Reading", done, len(layouts))
            more = user_keys if kind == "users" else ()
            rows[kind] = list(read_rows(source, layout, choices, report, *more))
            if "donor" in layout.columns:
                name_donors(source, layout, layouts["users"], rows)
        if "subscriptions" in layouts:
            ask_about_tiers(source, layouts, rows["users"], report)
        progress("Reading", len(layouts), len(layouts))
    return rows


def _note_subscriptions(session: Session, people: list[OldCreator], report: ImportReport) -> None:
    """A date decides, as it does here. With none, a subscriber gets time to renew."""
    for person in (each for each in people if each.is_new):
        months, now = person.row.choices.months_without_end_date, clock.now()
        if person.subscribed and not person.paid_until and months:
            person.paid_until = months_after(session, now, months)
            report.notes.append(
                f"@{person.handle} is subscribed with no end date, and stays active until "
                f"{person.paid_until:%Y-%m-%d}. To change that: "
                f"--map {entry('months_without_end_date', months + 1)}"
            )
        elif person.paid_until and person.subscribed == (person.paid_until <= now):
            report.notes.append(
                f"@{person.handle} is marked as {'' if person.subscribed else 'not '}subscribed, "
                f"but is paid until {person.paid_until:%Y-%m-%d}. The date decides."
            )


def store(session: Session, history: OldSite, progress: Progress) -> None:
    """Raises unless the audit is clean afterwards. The caller commits."""
    lock_site(session)
    _require_platform(session)
    try:
        _store(session, history, progress)
    except IntegrityError as error:
        raise UserError(
            "Nothing was imported: the database refused a record, perhaps because somebody signed "
            "up or ran an import meanwhile (%(cause)s). Run it again.",
            cause=str(error.orig).partition("\n")[0],
        ) from None
    findings: list[str] = []
    for done, check in enumerate(CHECKS, 1):
        findings += islice(check(session), FINDINGS_SHOWN)
        progress("Auditing", done, len(CHECKS))
    if findings:
        raise UserError(
            "Nothing was imported, because the audit would fail: %(findings)s. "
            "`tipjar audit` shows whether it already does.",
            findings="; ".join(findings),
        )


def _store(session: Session, history: OldSite, progress: Progress) -> None:
    books: dict[OldCreator, MoneyImporter] = {}
    withdrawals = defaultdict(list)
    for withdrawal in history.withdrawals:
        withdrawals[withdrawal.person].append(withdrawal)
    for done, person in enumerate(history.people, 1):
        creator = store_people.store_creator(session, person)
        books[person] = MoneyImporter(
            session, creator, lock_balance(session, creator.id, creator.currency)
        )
        books[person].add_payout_methods(withdrawals[person])
        progress("People", done, len(history.people))
    for admin in history.admins:
        store_people.store_admin(session, admin)

    # In order of time, since lists and statements are in the order of their ids.
    records: list[OldPayment | OldWithdrawal] = [*history.payments, *history.withdrawals]
    for done, old in enumerate(sorted(records, key=lambda each: each.created_at), 1):
        if isinstance(old, OldPayment):
            books[old.person].add_payment(old)
        else:
            books[old.person].add_withdrawal(old)
        progress("History", done, len(records))

    for person, own in books.items():
        if person.adjustment_minor:
            store_people.post_difference(session, person, own.creator)
        store_people.store_subscription(
            session, own.creator, person.paid_until if person.is_new else None
        )
    session.flush()
