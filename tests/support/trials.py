"""`tipjar gateway trial` in a process of its own, and the operator who pays it."""

import json
import re
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests.support.forks import Fork
from tests.support.processes import PATIENCE_SECONDS, eventually

LINK = re.compile(r"^http\S+$", re.MULTILINE)


class RunningTrial:
    def __init__(self, site, process, stderr):
        self.site, self.process, self.stderr = site, process, stderr

    @property
    def said(self):
        return self.stderr.read_text("utf-8")

    def opens_link(self):
        eventually(lambda: LINK.search(self.said))
        return self.site.checkout(SimpleNamespace(status=303, **self._redirect()))

    def _redirect(self):
        link = LINK.search(self.said)[0]
        return {"location": link, "response": SimpleNamespace(url=link), "text": ""}

    def pays(self, **changes):
        """And the gateway sends its webhook. No job runs."""
        checkout = self.opens_link().pay(**changes)
        assert checkout.webhook().deliver().status_code == 200
        return checkout

    def ends(self):
        """Each step's status. `details` then has what each said."""
        self.answer = json.loads(self.process.stdout.read())
        statuses = {step["name"]: step["status"] for step in self.answer["steps"]}
        self.details = {step["name"]: step["detail"] for step in self.answer["steps"]}
        assert self.process.wait(PATIENCE_SECONDS) == ("failed" in statuses.values())
        assert list(statuses) == ["start", "webhook", "lookup", "listing", "refund"]
        return " ".join(statuses.values())


@contextmanager
def trial_of(site, gateway, *options, wait=PATIENCE_SECONDS, **settings):
    arguments = ["gateway", "trial", gateway, "--json", "--wait", str(wait), *options]
    stderr = Path("trial.stderr").absolute()
    with stderr.open("w") as file, Fork(site.environ | settings, arguments, file) as process:
        try:
            yield RunningTrial(site, process, stderr)
        finally:
            process.kill()
