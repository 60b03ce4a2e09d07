"""A long list in little memory. As objects, a statement would take ten times its file's size."""

import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar, overload

from app.bank_statements.size_limits import FILE_BYTES_MAX, UNPACKED_BYTES_MAX, too_much_text

BLOCK_BYTES = 64 * 1024

T = TypeVar("T")


@dataclass
class Room:
    """What is left, for one list or for several that share it."""

    packed_bytes: int = FILE_BYTES_MAX
    unpacked_bytes: int = UNPACKED_BYTES_MAX


class Packed(Sequence[T]):
    """Keeps each item's fields compressed, and calls `make` with them when the item is wanted.

    It is meant to be read in order: an index costs as much as reading up to it.
    """

    def __init__(
        self, make: Callable[..., T], items: Iterable[tuple[Any, ...]], room: Room | None = None
    ) -> None:
        self._make, self._length, self._room = make, 0, room or Room()
        self._blocks: list[bytes] = []
        self._last: list[bytes] = []  # Until they fill a block.
        self._last_bytes = 0
        for item in items:
            self.append(item)

    def append(self, item: tuple[Any, ...]) -> None:
        self._last.append(pickle.dumps(tuple(item)))
        self._length += 1
        self._last_bytes += len(self._last[-1])
        if self._last_bytes >= BLOCK_BYTES:
            self._blocks.append(zlib.compress(unpacked := pickle.dumps(self._last), level=1))
            self._last, self._last_bytes = [], 0
            self._room.packed_bytes -= len(self._blocks[-1])
            self._room.unpacked_bytes -= len(unpacked)
            if min(self._room.packed_bytes, self._room.unpacked_bytes) < 0:
                raise too_much_text()

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[T]:
        unpacked = (pickle.loads(zlib.decompress(block)) for block in self._blocks)
        for block in chain(unpacked, [self._last]):
            for item in block:
                yield self._make(*pickle.loads(item))

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        if isinstance(index, slice):
            return list(islice(self, *index.indices(len(self))))
        return next(islice(self, range(len(self))[index], None))
