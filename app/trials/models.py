"""A trial, what each of its steps found, and its calls to the gateway."""

import enum
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base
from app.gateways.proof import Step


class Against(enum.StrEnum):
    """What answered. The simulator proves nothing about the gateway that it plays."""

    SIMULATOR = "simulator"
    TEST = "test"
    LIVE = "live"

    def describe(self, title: str) -> str:
        return "a simulator" if self is Against.SIMULATOR else f"{title} in {self} mode"


class StepStatus(enum.StrEnum):
    OK = "ok"
    FAILED = "failed"
    SKIPPED = "skipped"
    WAITING = "waiting"  # Only while the trial goes on.


class StepResult(NamedTuple):
    status: StepStatus
    detail: str  # A gateway's words in it are masked.


class Trial(Base):
    """Its payment names it as its entity."""

    __tablename__ = "trials"

    id: Mapped[int] = mapped_column(primary_key=True)
    gateway: Mapped[str]
    against: Mapped[Against]
    admin_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))  # None for a command.
    wait_seconds: Mapped[int]
    refunds: Mapped[bool]
    results: Mapped[dict[str, Any]] = mapped_column(default=dict)  # By step.
    # The step that tests each assumption, for those that apply to the charge that was paid.
    assumptions: Mapped[dict[str, Any]] = mapped_column(default=dict)
    settings: Mapped[dict[str, Any]]  # The adapter's, scrubbed.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    deadline: Mapped[datetime]  # For the step in hand.
    next_look_at: Mapped[datetime]  # Pushed far ahead during a look, so it is also the lease.
    ended_at: Mapped[datetime | None] = mapped_column(index=True)

    def result(self, step: Step) -> StepResult:
        status, detail = self.results.get(step, (StepStatus.WAITING, ""))
        return StepResult(StepStatus(status), detail)

    def note(self, step: Step, result: StepResult) -> None:
        self.results = {**self.results, step: list(result)}

    @property
    def steps(self) -> list[dict[str, str]]:
        return [{"name": step, **self.result(step)._asdict()} for step in Step]

    def steps_that_are(self, status: StepStatus) -> list[Step]:
        return [step for step in Step if self.result(step).status == status]

    @property
    def failed(self) -> bool:
        return bool(self.steps_that_are(StepStatus.FAILED))

    @property
    def assumptions_held(self) -> list[str]:
        passed = self.steps_that_are(StepStatus.OK)
        return [text for text, step in self.assumptions.items() if step in passed]


class TrialCall(Base):
    """One call of the adapter, as `gateways/recording.py` scrubbed it."""

    __tablename__ = "trial_calls"
    __table_args__ = (UniqueConstraint("trial_id", "key"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    trial_id: Mapped[int] = mapped_column(ForeignKey("trials.id"))
    key: Mapped[str]  # Equal for a call that was repeated with the same result.
    name: Mapped[str]
    content: Mapped[dict[str, Any]]
