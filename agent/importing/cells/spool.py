"""A column of numbers that may be too long for a gateway's memory."""

import os
import tempfile
import weakref
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

HELD = 2**16
"""Numbers, which is nearly two years of them at 15 minutes."""
_SIZE = array("d").itemsize


class Spool:
    """The latest are held in memory, and the others in a temporary file. Where that cannot be written, they stay."""

    def __init__(self, values: Iterable[float] = ()) -> None:
        self._held = array("d")
        self._written = 0
        self._descriptor: int | None = None
        rest = iter(values)
        while some := list(islice(rest, HELD)):
            self.extend(some)

    def extend(self, values: list[float]) -> None:
        blocks = len(self._held) // HELD
        self._held.fromlist(values)
        if len(self._held) // HELD > blocks:
            with suppress(OSError):
                if os.pwrite(self._file(), self._held, self._written * _SIZE) == len(self._held) * _SIZE:
                    self._written, self._held = len(self), array("d")

    def __len__(self) -> int:
        return self._written + len(self._held)

    def __iter__(self) -> Iterator[float]:
        blocks = (self._read(start, min(HELD, self._written - start)) for start in range(0, self._written, HELD))
        return chain(chain.from_iterable(blocks), self._held)

    def __getitem__(self, row: int) -> float:
        return self._held[row - self._written] if row >= self._written else self._read(row, 1)[0]

    def __setitem__(self, row: int, value: float) -> None:
        if row >= self._written:
            self._held[row - self._written] = value
        else:
            os.pwrite(self._file(), array("d", [value]), row * _SIZE)

    def _read(self, start: int, count: int) -> "array[float]":
        return array("d", os.pread(self._file(), count * _SIZE, start * _SIZE))

    def _file(self) -> int:
        if self._descriptor is None:
            with tempfile.TemporaryFile() as file:  # it has no name, so it goes with its last descriptor
                self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        return self._descriptor
