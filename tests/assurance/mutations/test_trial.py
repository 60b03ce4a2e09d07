"""The runner itself, on a project of one line."""

import shutil
from pathlib import Path

import pytest

from tests.assurance.mutations.registry import Bug, CannotJudge, Edit
from tests.assurance.mutations.trial import Trial

SOURCE = "FEE, UNTESTED = 5, 1\n"
FILES = {
    "pytest.ini": "",
    "app/__init__.py": SOURCE,
    "tests/test_broken.py": "import app\ndef test_broken(): assert app.absent",
    "tests/test_fee.py": """
import subprocess, sys
def test_fee(tmp_path):
    fee = [sys.executable, "-c", "import app; print(app.FEE)"]
    assert int(subprocess.check_output(fee, cwd=tmp_path)) == 5
""",
}


@pytest.fixture
def catcher(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    project = tmp_path / "project"
    for folder in ("app", "tests/assurance/mutations"):
        (project / folder).mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("recorder.py"), project / "tests/assurance/mutations")
    for file, text in FILES.items():
        (project / file).write_text(text)

    def plant(old, new):
        edit = Edit(file="app/__init__.py", old=old, new=new)
        bug = Bug(name="sample", fault="", look_in=["tests/test_broken.py"], edits=[edit])
        return Trial(project, tmp_path).catcher(bug)

    yield plant
    assert (project / "app/__init__.py").read_text() == SOURCE


def test_the_search_widens_and_a_subprocess_sees_the_bug(catcher):
    assert catcher("5", "6").test == "tests/test_fee.py::test_fee"


def test_a_test_that_fails_anyway_catches_nothing(catcher):
    assert catcher("1", "2") is None


def test_a_hang_is_not_a_catch(catcher, monkeypatch):
    monkeypatch.setattr("tests.assurance.mutations.trial.HANG_SECONDS", 1)
    with pytest.raises(CannotJudge, match="test_broken"):
        catcher("1\n", "1\ndef __getattr__(name):\n    while name == 'absent': pass\n")


@pytest.mark.parametrize(("old", "new"), [("5", "("), ("absent", "")])
def test_a_syntax_error_or_a_stale_edit_is_not_a_catch(catcher, old, new):
    with pytest.raises(CannotJudge):
        catcher(old, new)
