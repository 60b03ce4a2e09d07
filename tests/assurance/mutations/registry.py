"""The bugs, as the files in `bugs/` describe them."""

import tomllib
from pathlib import Path

from pydantic import BaseModel

PROJECT = Path(__file__).parents[3]


class CannotJudge(Exception):
    """The bug was neither caught nor missed: it did not apply, or the tests did not run."""


class Edit(BaseModel, extra="forbid"):
    file: str
    old: str
    new: str


class Bug(BaseModel, extra="forbid"):
    name: str
    fault: str
    look_in: list[str]  # Test files or tests, which are run before the rest.
    edits: list[Edit]
    needs_postgres: bool = False  # SQLite has one lock for all rows, which hides a missing one.

    def sources(self, project):
        """The text of each file that it changes, with the bug in it."""
        texts = {}
        for edit in self.edits:
            text = texts.get(edit.file) or (project / edit.file).read_text("utf-8")
            if (found := text.count(edit.old)) != 1:
                raise CannotJudge(f"{edit.file} has this {found} times, not once: {edit.old!r}")
            texts[edit.file] = text.replace(edit.old, edit.new)
        return texts


BUGS = [
    Bug(**described)
    for path in sorted(Path(__file__).with_name("bugs").glob("*.toml"))
    for described in tomllib.loads(path.read_text("utf-8"))["bug"]
]
