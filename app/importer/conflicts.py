"""Compares the old site with what is already here: an earlier import, or accounts of our own."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.logins import find_user
from app.accounts.models import AdminAction, Creator, OldHandle, User
from app.accounts.registration import RESERVED_HANDLES, parse_handle
from app.core.errors import UserError
from app.core.text import slug
from app.importer.old_rows import OldRow
from app.importer.old_site import OldAdmin, OldCreator, OldPayment, OldSite, OldWithdrawal
from app.importer.report import ImportReport, entry, quoted
from app.ledger.accounts import LEGACY
from app.payments.models import Charge, Payment
from app.payouts.models import Adjustment, Withdrawal, WithdrawalEvent, WithdrawalStatus

ADMIN_IMPORTED = "admin.import"
IMPORTED = "imported"
STEM_LENGTH_MAX = 24  # Of a handle, leaving room for a number.
ANOTHER_SITE = entry("site", "A NAME, IF THIS IS ANOTHER SITE")


def keep_what_is_new(session: Session, history: OldSite, report: ImportReport) -> None:
    """People all stay, since new rows can be an earlier one's."""
    emails: dict[str, OldRow] = {}
    for person in history.people:
        with report.asking():
            row = person.row
            if (twin := emails.setdefault(person.email, row)) is not row:
                raise row.unclear(f"{twin} has the same email.", row.answer("email", "EMAIL"))
            _recognise(session, person)
            _count(report, row, person.is_new)
    _give_handles(session, history.people, report)
    history.admins = list(_new_admins(session, history, report))
    history.payments = list(_new_payments(session, history.payments, report))
    history.withdrawals = list(_new_withdrawals(session, history, report))


def _recognise(session: Session, person: OldCreator) -> None:
    """The adjustment that every imported creator has is also the record of their import."""
    row, user = person.row, find_user(session, person.email)
    earlier = select(Creator).join(Adjustment).where(Adjustment.idempotency_key == row.key)
    if creator := session.scalar(earlier):
        person.is_new = False
        if not user or user.id != creator.user_id:
            problem = f"it was imported as @{creator.handle}, who has another email or was erased."
            raise row.unclear(problem, ANOTHER_SITE)
    elif user:
        _require_merge(row, user, "add this history to it")
        creator = session.scalar(select(Creator).where(Creator.user_id == user.id))
    if creator and creator.currency != person.currency:
        raise row.unclear(
            f"@{creator.handle} is paid in {creator.currency}, not {person.currency}."
        )
    person.user_id = user.id if user else None
    if creator:
        person.creator_id, person.handle = creator.id, creator.handle


def _require_merge(row: OldRow, user: User, effect: str) -> None:
    other_email = row.answer("email", "ANOTHER EMAIL")
    if not user.email_confirmed_at:  # Anyone can sign up with any address.
        raise row.unclear(
            f"{user.email} has an account here, but has not confirmed the address. "
            "They have to before it can be merged.",
            other_email,
        )
    if not row.flag("merge"):
        problem = f"{user.email} already has an account here. Merging would {effect}."
        raise row.unclear(problem, row.answer("merge", True), other_email)


def _give_handles(session: Session, people: list[OldCreator], report: ImportReport) -> None:
    taken = set(session.scalars(select(Creator.handle).union(select(OldHandle.handle))))
    for person in (each for each in people if each.is_new and not each.handle):
        with report.asking(), suppress(UserError):
            row = person.row
            if (handle := parse_handle(row.line("handle") or "")) not in RESERVED_HANDLES:
                person.handle = handle
                if handle in taken:  # Their old links would lead donors to somebody else.
                    raise row.unclear(f"@{handle} is taken.", row.answer("handle", "HANDLE"))
                taken.add(handle)
    taken |= RESERVED_HANDLES
    for person in (each for each in people if each.is_new):
        old = person.row.line("handle")
        if not person.handle:
            stems = (slug(each, STEM_LENGTH_MAX) for each in (old or "", person.name))
            stem = next((each for each in stems if len(each) > 1), "creator")
            options = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
            person.handle = next(option for option in options if option not in taken)
            taken.add(person.handle)
        if old and old.removeprefix("@").lower() != person.handle:
            report.notes.append(f"The handle {quoted(old)} becomes @{person.handle}.")


def _new_admins(session: Session, history: OldSite, report: ImportReport) -> Iterator[OldAdmin]:
    done = set(
        session.scalars(select(AdminAction.subject).where(AdminAction.action == ADMIN_IMPORTED))
    )
    seen = set()
    for admin in history.admins:
        with report.asking():
            user = find_user(session, admin.email)
            is_new = not (admin.row.key in done or admin.email in seen or (user and user.is_admin))
            seen.add(admin.email)
            if is_new and user:
                _require_merge(admin.row, user, "make it an admin")
            report.counts["admins"]["new" if is_new else "already here"] += 1
            if is_new:
                report.notes.append(f"{admin.email} becomes an admin.")
                yield admin


def _new_payments(
    session: Session, payments: list[OldPayment], report: ImportReport
) -> Iterator[OldPayment]:
    facts = (Payment.creator_id, Payment.amount_minor, Payment.verified, Payment.purpose)
    query = select(Payment.idempotency_key, Payment.refunded_minor, *facts).where(
        Payment.gateway == LEGACY
    )
    done = {key: (rest, refunded) for key, refunded, *rest in session.execute(query)}
    # Under any gateway, since both sites may have heard of a payment made during the move.
    booked = set(session.scalars(select(Charge.gateway_id).where(Charge.booking.is_not(None))))
    for old in payments:
        with report.asking():
            row = old.row
            if stored := done.get(row.key):
                now = [old.person.creator_id, old.amount_minor, bool(old.paid_at), old.purpose]
                if now != stored[0] or old.refunded_minor > stored[1]:
                    raise _changed(row)
            elif old.paid_at and old.transaction in booked:
                problem = f"the transaction {quoted(old.transaction)} is already booked here."
                raise row.unclear(problem, row.answer("transaction", None))
            _count(report, row, not stored)
            if not stored:
                report.counts[row.kind]["of them never paid"] += not old.paid_at
                yield old


def _new_withdrawals(
    session: Session, history: OldSite, report: ImportReport
) -> Iterator[OldWithdrawal]:
    facts = (Withdrawal.creator_id, Withdrawal.amount_minor, WithdrawalEvent.detail)
    query = select(Withdrawal.idempotency_key, *facts).join_from(Withdrawal, WithdrawalEvent)
    imported = session.execute(query.where(WithdrawalEvent.kind == IMPORTED))
    done = {key: rest for key, *rest in imported}
    has_admin = history.admins or session.scalar(select(User.id).where(User.is_admin).limit(1))
    for old in history.withdrawals:
        with report.asking():
            row, stored = old.row, done.get(old.row.key)
            if stored and stored != [old.person.creator_id, old.amount_minor, origin_of(old)]:
                raise _changed(row)
            if old.status == WithdrawalStatus.SENDING and not has_admin:
                raise row.unclear(
                    "it is being paid, and no admin is here to finish it. "
                    "Run `tipjar admin create` first, or say how it ended.",
                    row.answer("status", "completed | failed"),
                )
            _count(report, row, not stored)
            if not stored:
                report.counts[row.kind]["of them open"] += not old.ended_at
                report.notes += _cautions(old)
                yield old


def origin_of(old: OldWithdrawal) -> str:
    """For its history, which holds no personal data."""
    return f"{old.row.public_name}, {old.status}"


def _cautions(old: OldWithdrawal) -> Iterator[str]:
    which = f"{old.row}, of @{old.person.handle},"
    if old.status == WithdrawalStatus.SENDING:
        yield f"{which} was being paid. Look in the bank's record before sending anything."
    if not old.ended_at and old.payout_method.kind == LEGACY:
        yield f"{which} is open, but its payout method is not offered here. Pay it by hand."
    if not old.ended_at and old.fee_minor:
        yield f"{which} is open and has a fee. Here it is paid in full."


def _changed(row: OldRow) -> Exception:
    return row.unclear(
        "it has changed since it was imported. Make that change here by hand, and skip the row.",
        ANOTHER_SITE,
    )


def _count(report: ImportReport, row: OldRow, is_new: bool) -> None:
    report.counts[row.kind]["new" if is_new else "already here"] += 1
