"""Has a process's transactions run one after another, for speed alone: nothing depends on it.

Python runs one thread at a time anyway. Left to compete, dozens of threads swap at every statement,
and the one that holds a lock in the database waits behind all the others. No transaction is open
during a call to a gateway or a mail server, so those calls still overlap.
"""

import threading
from typing import Any

from sqlalchemy import event
from sqlalchemy.orm import Session, SessionTransaction, scoped_session

TURN_SECONDS_MAX = 0.025  # Then the next begins regardless, so slow work holds nobody up for long.


def take_turns(sessions: scoped_session[Any]) -> None:
    queue, latest = threading.Lock(), threading.Lock()

    @event.listens_for(sessions, "after_transaction_create")
    def begin(session: Session, transaction: SessionTransaction) -> None:
        nonlocal latest
        if not transaction.parent:
            with queue:
                latest.acquire(timeout=TURN_SECONDS_MAX)
                latest = session.info["turn"] = threading.Lock()
                latest.acquire()

    @event.listens_for(sessions, "after_transaction_end")
    def end(session: Session, transaction: SessionTransaction) -> None:
        if not transaction.parent:
            session.info.pop("turn").release()
