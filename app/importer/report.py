"""What an import has to tell the operator, and what it has to ask."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

Progress = Callable[[str, int, int], None]  # The step, how much is done, and of how much.


def quoted(value: object) -> str:
    """Safe for a terminal, whatever the old database holds."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)


def entry(*path: object) -> str:
    """A piece of a map file: the keys, outermost first, and then the value."""
    *keys, value = path
    for key in reversed(keys):
        value = {key: value}
    return quoted(value)


class Unclear(Exception):
    """Something that only the operator can settle, with the map entries that would."""

    def __init__(self, problem: str, *entries: str) -> None:
        ways = (f"\n    {'or' if n else '--map':>5} {each}" for n, each in enumerate(entries))
        super().__init__(problem + "".join(ways))


@dataclass
class ImportReport:
    mapping: list[str] = field(default_factory=list)
    counts: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    notes: list[str] = field(default_factory=list)
    problems: Counter[str] = field(default_factory=Counter)  # With how often each was met.

    def ask(self, problem: str, *entries: str) -> None:
        self.problems[str(Unclear(problem, *entries))] += 1

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Goes on after a problem, so that one run lists them all."""
        try:
            yield
        except Unclear as unclear:
            self.problems[str(unclear)] += 1
