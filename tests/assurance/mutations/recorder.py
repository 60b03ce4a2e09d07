"""A pytest plugin that writes down how each phase of each test ended."""

import json
import os
from pathlib import Path


def pytest_runtest_logreport(report):
    crash = getattr(report.longrepr, "reprcrash", None)
    seen = {
        "test": report.nodeid,
        "phase": report.when,
        "outcome": report.outcome,
        "message": crash.message.partition("\n")[0] if crash else "",
    }
    with Path(os.environ["RECORDER_FILE"]).open("a", encoding="utf-8") as file:
        print(json.dumps(seen), file=file)
