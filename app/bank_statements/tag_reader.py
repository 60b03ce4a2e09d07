"""Tags that need not be closed, as in HTML and OFX, a piece at a time and within limits."""

from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Generic, TypeVar

from app.bank_statements.decoding import Text
from app.bank_statements.rows import on_line
from app.bank_statements.xml_reader import ELEMENTS_PER_ITEM_MAX, TAG_BYTES_MAX
from app.core.errors import UserError

T = TypeVar("T")


class TagReader(HTMLParser, Generic[T]):
    """A subclass hears of each tag, in lower case and without its namespace, and adds to `found`.

    A DOCTYPE is passed over, so no entity that it declares is ever expanded.
    """

    def __init__(self) -> None:
        super().__init__()
        self.found: list[T] = []
        self._tags = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        pass

    def end(self, name: str) -> None:
        pass

    @property
    def line(self) -> int:
        return self.getpos()[0]

    def read(self, text: Text) -> Iterator[T]:
        for chunk in text.chunks():
            try:
                self.feed(chunk)
            except (AssertionError, ValueError):  # As for `<![x`, or an endless `&#1`.
                raise self.refusal("has a damaged tag or character code") from None
            if len(self.rawdata) > TAG_BYTES_MAX:
                raise self.refusal("has a tag, script or comment of over a megabyte")
            if self.found:
                self._tags = 0
            elif self._tags > ELEMENTS_PER_ITEM_MAX:
                raise self.refusal("has over a million elements with no new row among them")
            yield from self.found
            self.found.clear()

    def refusal(self, cause: str) -> UserError:
        said = UserError("The file %(cause)s. Export it again, or as CSV.", cause=cause)
        return on_line(self.line, said)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._tags += 1
        self.start(_local(tag), {_local(name): value or "" for name, value in attrs})

    def handle_endtag(self, tag: str) -> None:
        self._tags += 1
        self.end(_local(tag))

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))


def _local(name: str) -> str:
    return name.rpartition(":")[2]
