"""What each of the go-live checks found."""

import enum
from dataclasses import dataclass


class CheckOutcome(enum.StrEnum):
    OK = "ok"
    FAILED = "FAIL"
    WARNING = "warning"
    NOT_YET = "not yet"  # It can be seen only after a real payment.


@dataclass(frozen=True)
class CheckResult:
    """Its detail names settings, and never their values."""

    check: str
    outcome: CheckOutcome
    detail: str = ""


def judge(check: str, *problems: str, passed: str = "") -> CheckResult:
    """Empty problems do not count."""
    found = " ".join(filter(None, problems))
    return CheckResult(check, CheckOutcome.FAILED if found else CheckOutcome.OK, found or passed)
