"""An uploaded file's way from bytes to rows. A job reads it, so that no web worker waits."""

import ctypes
import platform
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from io import BytesIO

from sqlalchemy import ColumnElement, LargeBinary, delete, func, select, update
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action
from app.accounts.models import User
from app.bank_statements.reading import Statement, read_statement
from app.bank_statements.rows import Columns, NeedsMapping
from app.bank_statements.size_limits import MEGABYTE, check_size
from app.core.days import DateRange
from app.core.db.base import lock
from app.core.errors import Conflict, UserError
from app.payments.context import Context
from app.reconciliation import runs
from app.reconciliation.bank import lines
from app.reconciliation.bank.models import SavedMapping, Upload, UploadState
from app.reconciliation.bank.settlements import require_currency
from app.reconciliation.leases import LeasedWork

PREVIEW_ROWS = 8
QUICK_BYTES_MAX = 100_000
FETCHED_BYTES_MAX = 4 * MEGABYTE
REQUESTS = LeasedWork(
    Upload,
    unfinished=Upload.state == UploadState.WAITING,
    waiting={"state": UploadState.WAITING},
    failed=lambda cause: {"state": UploadState.FAILED, "problem": cause},
)


def saved_mappings(session: Session) -> dict[str, Columns]:
    return {row.signature: Columns(**row.columns) for row in session.scalars(select(SavedMapping))}


def receive(
    session: Session, admin: User, name: str, content: bytes, currency: str, gateway: str | None
) -> Upload:
    check_size(len(content))
    if gateway:
        require_currency(gateway, currency, field="currency")
    upload = Upload(name=name, content=content, currency=currency, gateway=gateway)
    session.add(upload)
    session.flush()
    record_action(session, admin, "statement.upload", str(upload.id))
    return upload


def try_mapping(session: Session, upload: Upload, columns: Columns) -> None:
    _require(session, upload, UploadState.NEEDS_MAPPING, UploadState.PREVIEW)
    if "signature" not in upload.draft:
        raise Conflict("Nothing was changed: this file needs no mapping.")
    roles: dict[int, str] = {}
    for role, column in asdict(columns).items():
        if role != "day_first" and column is not None and roles.setdefault(column, role) != role:
            raise UserError(
                "Column %(number)s is already the %(role)s. Each column can be only one thing.",
                field=role,
                number=column + 1,
                role=roles[column],
            )
    upload.draft, upload.state = {**upload.draft, "columns": asdict(columns)}, UploadState.WAITING


def accept(session: Session, admin: User, upload: Upload) -> None:
    """Takes the preview as right, with its mapping and despite its warnings."""
    _require(session, upload, UploadState.PREVIEW)
    if "columns" in upload.draft:
        kept = {name: upload.draft[name] for name in ("signature", "columns", "headers")}
        session.merge(SavedMapping(**kept))
    if warnings := upload.draft.get("warnings"):
        record_action(session, admin, "upload.accept", str(upload.id), f"Warnings: {len(warnings)}")
    upload.draft, upload.state = {"accepted": warnings} if warnings else {}, UploadState.WAITING


def try_again(session: Session, upload: Upload) -> None:
    _require(session, upload, UploadState.FAILED)
    upload.state, upload.leased_until = UploadState.WAITING, None


def remove_mapping(session: Session, admin: User, signature: str) -> None:
    saved = delete(SavedMapping).where(SavedMapping.signature == signature)
    if not session.scalar(saved.returning(SavedMapping.signature)):
        raise Conflict("Nothing was changed: that mapping has been removed already.")
    record_action(session, admin, "mapping.remove", signature[:12])


def is_removable(upload: Upload) -> bool:
    """A gateway's export leaves no rows, only the run that compared it."""
    if upload.state == UploadState.FAILED:
        return True
    return not upload.run_id and upload.state not in (UploadState.WAITING, UploadState.REMOVED)


def remove(session: Session, admin: User, upload: Upload, reason: str) -> int:
    """Returns how many rows went with it."""
    if not is_removable(lock(session, Upload, Upload.id == upload.id)):
        raise Conflict(
            "Nothing was changed: this file is being read, has been compared with a gateway, or "
            "was removed already."
        )
    removed = lines.remove(session, upload)
    upload.state, upload.content, upload.draft, upload.problem = UploadState.REMOVED, None, {}, None
    upload.leased_until = None
    record_action(session, admin, "upload.remove", str(upload.id), reason)
    return removed


def discard_unread(session: Session, *only: ColumnElement[bool]) -> None:
    unread = update(Upload).where(Upload.content.is_not(None), *only)
    problem = "The file was removed before it was read, for privacy. Upload it again."
    emptied = unread.values(content=None, draft={}, leased_until=None)
    session.execute(emptied.values(state=UploadState.REFUSED, problem=problem))


def read_if_quick(session: Session, context: Context, upload: Upload) -> None:
    """A small bank statement is read while the admin waits. A workbook can unpack to any size."""
    small = (func.length(Upload.content) <= QUICK_BYTES_MAX) & Upload.gateway.is_(None)
    content = session.scalar(select(Upload.content).where(Upload.id == upload.id, small))
    if content is not None and not content.startswith(b"PK"):
        for _ in read_waiting(session, context, Upload.id == upload.id):
            pass


def read_waiting(session: Session, context: Context, *only: ColumnElement[bool]) -> Iterator[None]:
    """Commits."""
    return REQUESTS.take_up(session, partial(_read, session, context), *only)


def _read(session: Session, context: Context, upload_id: int) -> Iterator[None]:
    """Safe to run again, from wherever it was cut short."""
    upload = session.get_one(Upload, upload_id, populate_existing=True)
    try:
        rows = _rows(session, upload)
        return_freed_memory()
        yield
        yield from _take_in(session, context, upload, rows)
    except NeedsMapping as need:
        table = {"signature": need.signature, "headers": need.headers, "sample": need.sample}
        upload.draft = {**upload.draft, **table}
        upload.state, upload.problem = UploadState.NEEDS_MAPPING, str(need)
    except UserError as refusal:
        # With a mapping on trial, it is the mapping that may be wrong.
        on_trial = "signature" in upload.draft
        upload.state = UploadState.NEEDS_MAPPING if on_trial else UploadState.REFUSED
        upload.problem = str(refusal)
    if upload.state in (UploadState.IMPORTED, UploadState.REFUSED):
        upload.content, upload.draft = None, {}
    return_freed_memory()  # To change the row, SQLite holds its file twice.


def _rows(session: Session, upload: Upload) -> Statement:
    mappings, content = saved_mappings(session), _content(session, upload)
    if "columns" in upload.draft:
        mappings[upload.draft["signature"]] = Columns(**upload.draft["columns"])
    session.commit()
    return read_statement(content, upload.currency, mappings, is_export=bool(upload.gateway))


def _content(session: Session, upload: Upload) -> bytes:
    """In pieces: on its way from PostgreSQL, a value takes five times its size."""
    content = BytesIO()
    while True:
        piece = func.substr(
            Upload.content, content.tell() + 1, FETCHED_BYTES_MAX, type_=LargeBinary
        )
        fetched = session.scalar(select(piece).where(Upload.id == upload.id))
        if content.write(fetched or b"") < FETCHED_BYTES_MAX:
            return content.getvalue()


def _take_in(session: Session, context: Context, upload: Upload, rows: Statement) -> Iterator[None]:
    upload.rows, upload.problem = len(rows), None
    if "columns" in upload.draft or rows.warnings not in ([], upload.draft.get("accepted")):
        shown = [
            (
                str(r.date),
                r.description,
                r.reference,
                r.amount_minor,
                None if r.booked else r.status,
            )
            for r in rows[:PREVIEW_ROWS]
        ]
        upload.draft = {**upload.draft, "preview": shown, "warnings": rows.warnings}
        upload.state = UploadState.PREVIEW
        return
    if upload.gateway:
        run = runs.new_run(session, context, upload.gateway, DateRange(), rows)
        upload.run_id = run.id
        yield from runs.carry_out(session, context, run, rows)
    else:
        yield from lines.store(session, upload, rows)
    upload.state = UploadState.IMPORTED


def _require(session: Session, upload: Upload, *states: UploadState) -> None:
    if lock(session, Upload, Upload.id == upload.id).state not in states:
        raise Conflict("Nothing was changed: this file is no longer waiting for that.")


def return_freed_memory() -> None:
    """glibc keeps what many small objects have left, and a large one cannot use it."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
