"""What a read gives: a value or a named fault. Missing is never zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from drivers.spec import InstrumentSpec

NO_ANSWER = frozenset({"timeout", "link", "bad_frame"})
"""The faults that say nothing about the instrument's measurement. Any other word is the instrument's own fault."""


@dataclass(frozen=True, slots=True)
class Fault:
    word: str
    """What the journal keeps."""
    detail: str = ""
    """The cause and the next step, in an installer's words."""

    @property
    def unanswered(self) -> bool:
        return self.word in NO_ANSWER


Reading = float | Fault


class Bus(Protocol):
    """One wire, used by one thread. It connects when first read, and again after any failure."""

    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        """Every channel of one instrument, by its short name. A failure is a `Fault`, never an exception."""
        ...

    def close(self) -> None: ...
