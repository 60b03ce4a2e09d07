"""Plants one bug at a time in a copy of the project, and finds a test that fails because of it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple

from pytest import ExitCode

from tests.assurance.mutations.registry import CannotJudge

NOT_COPIED = shutil.ignore_patterns(
    ".git", ".venv", ".env", ".*_cache", "__pycache__", "instance", "dist"
)
# The first two would notice that the text changed, and not what the change does.
NOT_RUN = (
    "--ignore=tests/assurance/mutations",
    "--deselect=tests/core/test_schema.py::test_the_migrations_build_exactly_what_the_models_describe",
    "--ignore=tests/browser",
)
# These would send the tests to another installation or database, change them, or slow them.
NOT_INHERITED = (
    "TEST_TIPJAR_COMMAND",
    "TEST_DATABASE_URL",
    "PYTEST_ADDOPTS",
    "PYTHONDONTWRITEBYTECODE",
)
HANG_SECONDS = 300  # A bug can make a test loop for ever, which is not a catch.


class Phase(NamedTuple):
    test: str
    phase: str
    outcome: str
    message: str


class Trial:
    def __init__(self, project, folder, postgres_url=None):
        self.folder, self.postgres_url = folder.resolve(), postgres_url
        self.copy = shutil.copytree(project, self.folder / "copy", ignore=NOT_COPIED)
        self.environ = {
            **{name: value for name, value in os.environ.items() if name not in NOT_INHERITED},
            "PYTHONPATH": str(self.copy),  # Outranks the editable install, in subprocesses too.
            "RECORDER_FILE": str(self.folder / "recorded"),
        }
        imported = self._python(self.folder, self.environ, "-c", "import app; print(app.__file__)")
        if not Path(imported.stdout.strip()).is_relative_to(self.copy):
            raise CannotJudge(f"The copy is not what Python imports: {imported.stdout}")

    def catcher(self, bug, *, widen=True):
        """The first failure of a test that passes without the bug. None if the bug survives."""
        failing_anyway = []
        for tests in (bug.look_in, ["tests"]) if widen else (bug.look_in,):
            while failure := self._first_failure(bug, tests, failing_anyway):
                if {each.outcome for each in self._pytest(bug, failure.test)} == {"passed"}:
                    return failure
                failing_anyway.append(failure.test)
        return None

    def _first_failure(self, bug, tests, left_out):
        with self._planted(bug):
            phases = self._pytest(bug, *tests, *(f"--deselect={test}" for test in left_out))
        failure = next((each for each in phases if each.outcome == "failed"), None)
        # A failure in teardown counts, since that is where every test's ledger is audited.
        if failure and failure.phase == "setup":
            raise CannotJudge(f"{failure.test} could not start: {failure.message}")
        return failure

    @contextmanager
    def _planted(self, bug):
        planted = bug.sources(self.copy)
        originals = {file: (self.copy / file).read_text("utf-8") for file in planted}
        self._write(planted)
        try:
            yield
        finally:
            self._write(originals)

    def _write(self, sources):
        for file, text in sources.items():
            (self.copy / file).write_text(text, "utf-8")
            # Python would keep the old bytecode after an edit of equal size in the same second.
            Path(cache_from_source(self.copy / file)).unlink(missing_ok=True)

    def _pytest(self, bug, *arguments):
        recorder = Path(self.environ["RECORDER_FILE"])
        recorder.write_text("")
        database = {"TEST_DATABASE_URL": self.postgres_url} if bug.needs_postgres else {}
        options = ["-xq", "-p", "tests.assurance.mutations.recorder", *NOT_RUN]
        options += [f"-ofaulthandler_timeout={HANG_SECONDS}", "-ofaulthandler_exit_on_timeout=true"]
        done = self._python(
            self.copy, self.environ | database, "-m", "pytest", *options, *arguments
        )
        phases = [Phase(**json.loads(line)) for line in recorder.read_text("utf-8").splitlines()]
        failed = any(each.outcome == "failed" for each in phases)
        expected = [ExitCode.TESTS_FAILED] if failed else [ExitCode.OK, ExitCode.NO_TESTS_COLLECTED]
        if done.returncode not in expected:
            last = phases[-1].test if phases else "collection"
            raise CannotJudge(f"pytest broke off at {last}:\n{done.stdout[-2000:]}")
        return phases

    @staticmethod
    def _python(folder, environ, *arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
