"""Replies that are lines of text. They have no checksum: a digit changed into another cannot be noticed."""

import math
import re
from collections.abc import Iterable

from drivers.decoding import Numbers, Point
from drivers.reading import Fault
from drivers.spec import LineSpec

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def request_of(line: LineSpec) -> bytes:
    return (line.request or "").replace("{id}", line.id).encode("ascii")


def find_line(line: LineSpec, points: Iterable[Point], heard: bytes) -> Numbers | Fault | None:
    """The numbers in the first whole line of the right shape. A stream's very first may have begun long ago."""
    texts = re.split(r"[\r\n]", heard.replace(b"\0", b"").replace(b"\t", b" ").decode("latin-1"))
    for text in texts[0 if line.request else 1 : -1]:
        words = text.split()
        fields = [word for word in words if word not in line.flags and word not in line.ignore]
        if text.isascii() and text.isprintable() and _well_formed(line, fields):
            if flag := next((word for word in words if word in line.flags), None):
                return Fault(line.flags[flag], f"the instrument marks its reading {flag}. See its display.")
            return {point: _number(fields, point.at) for point in points}
    return None


def _well_formed(line: LineSpec, fields: list[str]) -> bool:
    """A line that was cut short runs into the next, whose id then shows among the fields."""
    return len(fields) in line.fields and fields[:1] == [line.id] and not any(f.endswith(line.id) for f in fields[1:-1])


def _number(fields: list[str], at: int) -> float:
    return float(fields[at]) if at < len(fields) and _NUMBER.fullmatch(fields[at]) else math.nan
