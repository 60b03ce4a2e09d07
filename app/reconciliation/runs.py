"""One run: a gateway, some days, and the best source that there is for them."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from app.bank_statements.rows import Row
from app.core import clock
from app.core.days import DateRange
from app.core.db.base import lock
from app.core.errors import UserError
from app.core.logs import log
from app.core.policy import TIMEZONE, load_policy
from app.gateways.capabilities import ManualGateway, SupportsListing
from app.gateways.errors import GatewayError
from app.gateways.registry import title_of
from app.payments.context import Context
from app.reconciliation import manual_payments
from app.reconciliation.bank.settlements import require_currency
from app.reconciliation.comparison import Comparison
from app.reconciliation.failed_lookups import FailedLookups
from app.reconciliation.gateway_records import GatewayRecord
from app.reconciliation.leases import LeasedWork
from app.reconciliation.models import ReconciliationRun, RunState, SeenCharge

USUAL_DAYS = 7
DAY = timedelta(days=1)
OVERLAP = DAY  # Gateways do not say which time, or which zone, their filters use.
REQUESTS = LeasedWork(
    ReconciliationRun,
    unfinished=ReconciliationRun.state.in_([RunState.WAITING, RunState.INCOMPLETE])
    & ReconciliationRun.ended_at.is_(None),
    waiting={"state": RunState.WAITING, "problem": None, "ended_at": None},
    failed=lambda cause: {"state": RunState.INCOMPLETE, "problem": cause, "ended_at": clock.now()},
)


def new_run(
    session: Session,
    context: Context,
    gateway: str,
    days: DateRange,
    rows: Sequence[Row] | None = None,
    state: RunState = RunState.INCOMPLETE,
) -> ReconciliationRun:
    """An open end of `days` is the file's, or else that of the last week."""
    if gateway not in context.gateways:
        raise UserError("%(name)s is not switched on.", field="gateway", name=title_of(gateway))
    if rows is not None and not rows:
        raise UserError("The file has no transactions.")
    stated = {row.currency for row in rows or ()}
    if rows and stated.isdisjoint({None, *context.gateways[gateway].currencies}):
        require_currency(gateway, str(rows[0].currency), field="gateway")
    dates = [row.date for row in rows or ()]
    last = days.last or max(dates, default=_today(session))
    first = days.first or min(dates, default=last - timedelta(days=USUAL_DAYS - 1))
    DateRange(first, last)
    run = ReconciliationRun(gateway=gateway, first_day=first, last_day=last, state=state)
    session.add(run)
    session.flush()
    return run


def carry_out(
    session: Session, context: Context, run: ReconciliationRun, rows: Sequence[Row] | None = None
) -> Iterator[None]:
    """Commits as it goes."""
    gateway, zone = context.gateways[run.gateway], load_policy(session)[TIMEZONE]
    failures = FailedLookups(session, gateway, run)
    comparison = Comparison(session, context, run, failures)
    manual, lists = isinstance(gateway, ManualGateway), isinstance(gateway, SupportsListing)
    run.source = "file" if rows else "statements" if manual else "listing" if lists else "lookups"
    run.state = RunState.INCOMPLETE
    session.commit()
    unchecked: list[date] = []
    try:
        if manual:
            counts = manual_payments.compare(session, run, gateway.currencies[0], rows)
            comparison.checked, unchecked = counts
        else:
            if rows:
                yield from comparison.with_theirs(map(GatewayRecord.written, rows))
            elif isinstance(gateway, SupportsListing):
                since, until = clock.start_of(run.first_day, zone), clock.end_of(run.last_day, zone)
                listed = gateway.list_charges(since - OVERLAP, until + OVERLAP)
                yield from comparison.with_theirs(
                    GatewayRecord.listed(each, zone) for each in listed
                )
            yield from comparison.with_ours(unpaid_too=run.source == "lookups")
            yield from comparison.with_refused_ids()
            yield from comparison.with_unreadable()
            failures.keep_discrepancies()
    except GatewayError as error:
        run.problem = str(error)
    comparison.finish()
    if (unanswered := len(failures.unanswered)) and not run.problem:
        run.problem = f"The gateway did not answer about {unanswered} of the payments."
    run.state = RunState.INCOMPLETE if run.problem else RunState.FINISHED
    run.checked, run.unchecked, run.ended_at = comparison.checked, len(unchecked), clock.now()
    if not (run.problem or rows) and _follows_on(session, run):
        run.reached = min(run.last_day, _today(session), *(day - DAY for day in unchecked))
    session.commit()
    log.info("reconciled", gateway=run.gateway, state=str(run.state), checked=run.checked)


def daily(session: Session, context: Context) -> Iterator[None]:
    """The `reconcile` job. It goes back to the last day that was checked, however long ago."""
    for name in context.gateways:
        reached = _reached(session, name)
        first = min(reached, _today(session)) - OVERLAP if reached else None
        yield from _guarded(session, context, new_run(session, context, name, DateRange(first)))


def requested(session: Session, context: Context) -> Iterator[None]:
    def from_the_start(run_id: int) -> Iterator[None]:
        session.execute(delete(SeenCharge).where(SeenCharge.run_id == run_id))
        yield from carry_out(
            session, context, lock(session, ReconciliationRun, ReconciliationRun.id == run_id)
        )

    return REQUESTS.take_up(session, from_the_start)


def latest(session: Session) -> dict[str, ReconciliationRun]:
    newest = select(func.max(ReconciliationRun.id)).group_by(ReconciliationRun.gateway)
    return {
        run.gateway: run
        for run in session.scalars(
            select(ReconciliationRun).where(ReconciliationRun.id.in_(newest))
        )
    }


def up_to_date(session: Session, gateway: str) -> bool:
    """Whether all of it, until yesterday at least, has been checked."""
    recent = select(ReconciliationRun.unchecked).where(
        ReconciliationRun.gateway == gateway, ReconciliationRun.reached.is_not(None)
    )
    recent = recent.where(ReconciliationRun.last_day >= _today(session) - DAY)
    return session.scalar(recent.order_by(ReconciliationRun.id.desc()).limit(1)) == 0


def limits_of(session: Session, run: ReconciliationRun) -> list[str]:
    """What a run that has ended did not check, in sentences."""
    today, limits = run.created_at.astimezone(load_policy(session)[TIMEZONE]).date(), []
    if not run.checked:
        limits.append("Nothing was checked.")
    if run.source != "file" and run.last_day > today:
        days = "These days" if run.first_day > today else f"The days after {today}"
        limits.append(f"{days} had not come yet.")
    if run.unchecked:
        limits.append(
            f"Confirmations that no bank line's day covers, and so are not checked: "
            f"{run.unchecked}. Upload the bank's statement for those days, and reconcile again."
        )
    return limits


def _reached(session: Session, gateway: str) -> date | None:
    return session.scalar(
        select(func.max(ReconciliationRun.reached)).where(ReconciliationRun.gateway == gateway)
    )


def _follows_on(session: Session, run: ReconciliationRun) -> bool:
    reached = _reached(session, run.gateway)
    return run.first_day <= min(reached + DAY if reached else date.max, _today(session))


def _guarded(session: Session, context: Context, run: ReconciliationRun) -> Iterator[None]:
    """One gateway's failure must not keep the others from being checked."""
    session.commit()
    try:
        yield from carry_out(session, context, run)
    except Exception as error:
        session.rollback()
        log.exception("reconciliation failed", gateway=run.gateway)
        run.problem, run.ended_at = f"Unexpected {type(error).__name__}; see the logs.", clock.now()
        session.commit()


def _today(session: Session) -> date:
    return clock.now().astimezone(load_policy(session)[TIMEZONE]).date()
