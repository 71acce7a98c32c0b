"""Compares two workbooks, a few rows at a time. Two machines may pack them otherwise, and differ in a last digit."""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from tempfile import TemporaryFile
from typing import IO, Any

from agent.bundle.archive import Unreadable, open_archive
from agent.bundle.making import WORKBOOK
from agent.common.errors import BadInput

_TOLERANCE = 1e-9
_CELL_VALUE = re.compile(rb"<v>(-?\d[\d.]*(?:[eE][-+]?\d+)?)</v>")
_LONGEST_ROW = 2**25
"""Or what follows a sheet's last row, with all of its links."""


def same_workbook(stated: Iterable[bytes], computed: Iterable[bytes]) -> bool:
    with TemporaryFile() as stated_file, TemporaryFile() as computed_file:
        if _copied(stated, stated_file) == _copied(computed, computed_file):
            return True
        try:
            with open_archive(stated_file, "") as theirs, open_archive(computed_file, "") as ours:
                return theirs.sizes.keys() == ours.sizes.keys() and all(
                    _same_part(theirs.pieces(name), ours.pieces(name)) for name in ours.sizes
                )
        except BadInput:
            return False


def are_close(one: Any, other: Any) -> bool:
    numbers = all(isinstance(each, int | float) and abs(each) < 1e300 for each in (one, other))
    return numbers and math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)


def _copied(pieces: Iterable[bytes], file: IO[bytes]) -> bytes:
    """Returns their hash."""
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
        file.write(piece)
    return digest.digest()


def _same_part(stated: Iterable[bytes], computed: Iterable[bytes]) -> bool:
    rows = zip_longest(_rows(stated), _rows(computed))
    return all(one == other or (None not in (one, other) and _same_but_for_digits(one, other)) for one, other in rows)


def _rows(xml: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in xml:
        *rows, rest = (rest + piece).split(b"</row>")
        yield from rows
        if len(rest) > _LONGEST_ROW:
            raise Unreadable("{name} is larger than any that Flarelog writes", name=WORKBOOK)
    yield rest


def _same_but_for_digits(stated: bytes, computed: bytes) -> bool:
    theirs, ours = _CELL_VALUE.split(stated), _CELL_VALUE.split(computed)
    try:
        return theirs[::2] == ours[::2] and all(map(are_close, map(float, theirs[1::2]), map(float, ours[1::2])))
    except ValueError:
        return False
