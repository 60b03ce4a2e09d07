"""Whether logs go anywhere. A server notes it as it starts, because the doctor's own standard error
says nothing about the server's."""

import os
import sys
from pathlib import Path

from sqlalchemy.orm import Session

from app.core.db.base import upsert
from app.core.schema import SiteFact

FACT = "logs"


def note_log_output(session: Session) -> None:
    value = "off" if _thrown_away() else "on"
    first = upsert(session, SiteFact).values(name=FACT, value=value)
    session.execute(first.on_conflict_do_update(index_elements=["name"], set_={"value": value}))


def logs_are_off(session: Session) -> bool:
    """Of the server or worker that started last. Until one has, of this process."""
    noted = session.get(SiteFact, FACT)
    return noted.value == "off" if noted else _thrown_away()


def _thrown_away() -> bool:
    stream = sys.__stderr__
    return not stream or os.path.samestat(os.fstat(stream.fileno()), Path(os.devnull).stat())
