"""The stored result of each audit."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base


class AuditRun(Base):
    __tablename__ = "audit_runs"

    id: Mapped[int] = mapped_column(primary_key=True)
    findings: Mapped[dict[str, Any]]  # Of the checks that failed.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
