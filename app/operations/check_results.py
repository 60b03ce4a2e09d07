import enum
from dataclasses import dataclass


class Outcome(enum.StrEnum):
    OK = "ok"
    FAILED = "FAIL"
    WARNING = "warning"
    NOT_YET = "not yet"  # It can be seen only after a real payment.


@dataclass(frozen=True)
class Finding:
    """Its detail names settings, and never their values."""

    check: str
    outcome: Outcome
    detail: str = ""


def judge(check: str, *problems: str, passed: str = "") -> Finding:
    """Empty problems do not count."""
    found = " ".join(filter(None, problems))
    return Finding(check, Outcome.FAILED if found else Outcome.OK, found or passed)
