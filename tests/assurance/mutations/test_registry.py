import subprocess
import sys

from tests.assurance.mutations.registry import BUGS, PROJECT


def test_every_bug_still_applies_and_names_tests_that_exist(tmp_path):
    assert len({bug.name for bug in BUGS}) == len(BUGS)
    for bug in BUGS:
        for number, (file, text) in enumerate(bug.sources(PROJECT).items()):
            assert text != (PROJECT / file).read_text("utf-8"), bug.name
            compile(text, f"{file} with {bug.name}", "exec")
            (tmp_path / f"{bug.name}-{number}.py").write_text(text, "utf-8")
        for file, _, test in (place.partition("::") for place in bug.look_in):
            assert (f"def {test}(" if test else "def test_") in (PROJECT / file).read_text("utf-8")

    # Any test would catch a bug that only crashes on an undefined name.
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", tmp_path]
    checked = subprocess.run(ruff, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout
