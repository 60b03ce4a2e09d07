"""XML a piece at a time, with a limit on everything that the parser itself would remember."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar
from xml.parsers import expat

from app.bank_statements.rows import on_line
from app.bank_statements.size_limits import MEGABYTE
from app.core.errors import UserError

DEPTH_MAX = 100
TAG_BYTES_MAX = MEGABYTE
NAMES_MAX = 5000  # Of elements and attributes.
NAME_LENGTH_MAX = 200
ELEMENTS_PER_ITEM_MAX = 1_000_000

T = TypeVar("T")


class XmlReader(Generic[T]):
    """A subclass hears of each element, without its namespace, and adds its items to `found`."""

    def __init__(self, encoding: str | None = None) -> None:
        self.path: list[str] = []  # The open elements, with the one that is starting or ending.
        self.found: list[T] = []
        self._elements = 0
        self._names: dict[str, str] = {}
        self._parser = expat.ParserCreate(encoding, intern=self._names)
        self._parser.buffer_text = True

    def start(self, name: str, attributes: dict[str, str]) -> None:
        pass

    def text(self, text: str) -> None:
        pass

    def end(self, name: str) -> None:
        pass

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def refusal(self, cause: str) -> UserError:
        return on_line(self.line, UserError("The file %(cause)s", cause=cause))

    def read(self, chunks: Iterable[bytes]) -> Iterator[T]:
        """Raises ExpatError if the XML is damaged."""
        parser, fed_bytes = self._parser, 0
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text
        try:
            for chunk in chunks:
                parser.Parse(chunk)
                fed_bytes += len(chunk)
                self._check(unparsed_bytes=fed_bytes - parser.CurrentByteIndex)
                yield from self.found
                self.found.clear()
            parser.Parse(b"", True)
            yield from self.found
        finally:
            del self._parser  # Its handlers would keep all this alive until a full collection.

    def _check(self, unparsed_bytes: int) -> None:
        if unparsed_bytes > TAG_BYTES_MAX:
            raise self._unlike_a_statement("a tag or comment of over a megabyte")
        if len(self._names) > NAMES_MAX:
            raise self._unlike_a_statement("too many different tags or attributes")
        if any(len(name) > NAME_LENGTH_MAX for name in self._names):
            raise self._unlike_a_statement("a very long name of a tag or attribute")
        if self.found:
            self._elements = 0
        elif self._elements > ELEMENTS_PER_ITEM_MAX:
            raise self._unlike_a_statement("over a million elements with no new row among them")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.path.append(name := tag.rpartition(":")[2])
        self._elements += 1
        if len(self.path) > DEPTH_MAX:
            raise self._unlike_a_statement(f"elements nested more than {DEPTH_MAX} deep")
        self.start(name, attributes)

    def _end(self, _tag: str) -> None:
        self.end(self.path[-1])
        self.path.pop()

    def _refuse_entities(self, *_: object) -> None:
        raise self.refusal("has a DOCTYPE, which can declare XML entities. It is not read.")

    def _unlike_a_statement(self, what: str) -> UserError:
        return self.refusal(f"has XML that no statement has: {what}. Export it again, or as CSV.")
