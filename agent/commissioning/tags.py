"""Names for instruments, as on a plant's drawings: ft1 is the first flow transmitter."""

from collections.abc import Container
from itertools import count

_LONGEST_NAME = 40
_TAGS = {
    "flow": "ft",
    "methane": "at",
    "temperature": "te",
    "power": "jt",
    "engine": "gen",
    "analog": "ai",
    "pressure": "pt",
    "gas_temperature": "tt",
}


def new_tag(role: str, taken: Container[str]) -> str:
    names = (f"{_TAGS.get(role, role)}{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def suffixed(instrument: str, suffix: str) -> str:
    """A name for something of this instrument's, like ft1_line."""
    return f"{instrument[: _LONGEST_NAME - len(suffix) - 1]}_{suffix}"
