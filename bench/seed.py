"""Fills a database. Checkouts would take hours, so SQL writes history, which the audit checks."""

from datetime import timedelta
from importlib.resources import files

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    MetaData,
    Table,
    Text,
    bindparam,
    text,
)
from sqlalchemy.orm import Session

from app.accounts import registration
from app.accounts.models import Creator, User
from app.core import clock
from app.core.db.base import Base, UtcDateTime, is_sqlite
from app.core.job_runs import JobRun
from app.core.policy import HOLD_DAYS
from app.jobs.registry import JOBS
from app.ledger.totals import take_subtotal
from app.pages import edit
from app.subscriptions.invoices import grant_free_months
from bench.sample import CREATORS, FEE_TERMS, Donation, Sample, handle_of

PASSWORD = "a sample password"
ADMIN_EMAIL = "admin@example.com"
TAKA_CREATOR = CREATORS + 1  # Paid through the gateway that is slow.
BIO = "Sample words about **sample work**, which comes out every week. " * 3
HOLD = timedelta(days=HOLD_DAYS.default)
ROWS_PER_INSERT = 20_000

PLAN = Table(
    "plan",
    MetaData(),
    Column("n", BigInteger),
    *(Column(name, BigInteger) for name in ("creator_id", "donor", *Donation._fields)),
    *(Column(name, Text) for name in ("reference", "gateway_id")),
    *(Column(name, Boolean) for name in ("paid", "released")),
    *(Column(name, UtcDateTime) for name in ("at", "release_at")),
    Column("day", Date),
    prefixes=["TEMPORARY"],
)


def fill(session: Session, sample: Sample) -> None:
    _add_people(session)
    _plan(session, sample)
    _write_history(session)
    # These read everything, so `commands` times them alone.
    for job in JOBS.values():
        if job.every > timedelta(hours=1):
            session.add(JobRun(name=job.name, next_run_at=clock.now() + job.every))
    session.commit()
    if not is_sqlite(session):
        catch_up_postgres(session)
    take_subtotal(session)  # As the audit does, every six hours.


def _add_people(session: Session) -> None:
    admin = registration.vouch_for_user(session, ADMIN_EMAIL, PASSWORD)
    admin.is_admin = True
    for number in range(1, TAKA_CREATOR + 1):
        handle, currency = handle_of(number), "BDT" if number == TAKA_CREATOR else "NGN"
        user = User(
            email=f"{handle}@example.com",
            password_hash=admin.password_hash,
            email_confirmed_at=clock.now(),
        )
        session.add(user)
        session.flush()
        creator = Creator(user_id=user.id, handle=handle, name=handle.title(), currency=currency)
        session.add(creator)
        session.flush()
        grant_free_months(session, creator, 1)
        page = edit.page_for_editing(session, creator.id)
        edit.set_bio(page, BIO)
        edit.set_goal(page, "A sample goal", 500_000_00, since=None)
        page.links = f"https://example.com/{handle}"


def _plan(session: Session, sample: Sample) -> None:
    def row(number: int) -> dict[str, object]:
        each = sample.payment(number)
        return {
            **each._asdict(),
            **each.donation._asdict(),
            "n": number,
            "gateway_id": each.gateway_id,
            "released": each.paid and each.at + HOLD <= now,
            "release_at": each.at + HOLD,
            "day": each.at.date(),
        }

    now, numbers = clock.now(), range(1, sample.size + 1)
    PLAN.create(session.connection())
    for first in range(0, sample.size, ROWS_PER_INSERT):
        session.execute(PLAN.insert(), list(map(row, numbers[first : first + ROWS_PER_INSERT])))


def _write_history(session: Session) -> None:
    if is_sqlite(session):
        session.execute(text("PRAGMA cache_size = -1000000"))
    else:
        session.execute(text("SET LOCAL work_mem = '256MB'"))
    terms = bindparam("fee_terms", FEE_TERMS.to_json(), type_=JSON)
    for statement in files("bench").joinpath("history.sql").read_text().split(";")[:-1]:
        session.execute(text(statement).bindparams(*[terms] * (":fee_terms" in statement)))
    PLAN.drop(session.connection())


def catch_up_postgres(session: Session) -> None:
    """Does what the inserts and the server's own housekeeping would have done over the year."""
    with session.get_bind().engine.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        for table in Base.metadata.tables.values():
            if "id" in table.c:
                sequence = f"pg_get_serial_sequence('{table.name}', 'id')"
                connection.execute(text(f"SELECT setval({sequence}, max(id)) FROM {table.name}"))
        connection.execute(text("VACUUM ANALYZE"))
