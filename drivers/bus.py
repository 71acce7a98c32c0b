"""What a kind of bus must supply: its settings, its way of addressing a value, and a driver that reads."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import Field

from drivers.decoding import Decoder
from drivers.reading import Reading
from drivers.settings import Duration, Key, Locate, Table
from drivers.spec import InstrumentSpec, NumberType, Place
from drivers.text import Text

Found = Iterator[tuple[Key, Text]]
"""Problems, each with its key from the table that is being checked."""

_ON_ANY_BUS = {"bus", "profile", "faults", "channels"}
_MOST_INSTRUMENTS = 1024


class Addressing(NamedTuple):
    """The keys of a `Place` that say where a value is. Those that are not named here are refused."""

    style: Text
    """What such a place is called, like "a Modbus register"."""
    needed: Mapping[str, str]
    """Those that a channel must have, each with an example of its value. Any other place needs only the first."""
    optional: tuple[str, ...] = ()


class Library(NamedTuple):
    """One that the base install does not have."""

    module: str
    package: str
    extra: str


class BusSpec(Table):
    """A bus's table in the site file. Each kind adds its own keys, and says what it can read."""

    library: ClassVar[Library | None] = None
    reads_each_value_once: ClassVar[bool] = True
    """Whether every read asks anew. If not, two reads may give one value, and another may never be read."""
    place_example: ClassVar[str] = ""
    """A text that `place_from` takes."""

    kind: str
    timeout: Duration = Field(1.0, gt=0, le=60)

    @property
    def networked(self) -> bool:
        return True

    @property
    @abstractmethod
    def endpoint(self) -> tuple[str, int]:
        """The host and port of a networked bus."""

    @property
    def where(self) -> str:
        return "{} port {}".format(*self.endpoint)

    @property
    def named(self) -> Text:
        """What a message calls a networked bus."""
        host, port = self.endpoint
        return Text("{host} port {port}", host=host, port=port)

    @property
    def sole_use(self) -> object:
        """What no other bus may have too, if there is such a thing."""
        return None

    @property
    def opening_s(self) -> float:
        """How long each poll waits before its first request."""
        return 0.0

    @property
    def files(self) -> dict[str, str]:
        """The secrets and certificates that it names, by their keys."""
        return {key: name for key, name in self if key.endswith("_file") and name}

    def missing_library(self) -> Text | None:
        """How to install what it needs, if that is absent."""
        if not self.library or find_spec(self.library.module):
            return None
        return Text(
            "a bus of kind {kind} needs {package}. Install the extra: pip install '.[{extra}]', or for the service: "
            "deploy/install.sh --extra {extra}",
            kind=self.kind,
            package=self.library.package,
            extra=self.library.extra,
        )

    def located(self, locate: Locate) -> Self:
        """With every path made absolute."""
        return self.model_copy(update={key: str(locate(name)) for key, name in self.files.items()})

    @abstractmethod
    def moved_to(self, host: str, port: int) -> Self:
        """The same networked bus at another address, with no login."""

    @abstractmethod
    def addressing(self, instrument: InstrumentSpec, place: Place) -> Addressing: ...

    def place_from(self, text: str) -> dict[str, Any]:
        """A place's keys, from the way that people write one in a word, where there is such a way. Raises BadValue."""
        raise NotImplementedError

    def has_bits(self, kind: NumberType | None) -> bool:
        """Whether a `mask` can pick from a value of this type."""
        return "int" in (kind or "")

    def problems(self) -> Found:
        """Why its own keys do not fit together."""
        return iter(())

    def protocol_problems(self, instrument: InstrumentSpec) -> Found:
        """Why an instrument cannot be on this kind of bus at all. Its channels are then not looked at."""
        if instrument.line or instrument.frame:
            why = Text(
                '{subject} has a protocol of its own, not Modbus. Give it a bus with kind = "serial".',
                subject=instrument.subject,
            )
            yield ("bus",), why

    def instrument_problems(self, instrument: InstrumentSpec) -> Found:
        """Why an instrument's other keys do not suit this bus."""
        for key in sorted((instrument.model_fields_set & InstrumentSpec.model_fields.keys()) - _ON_ANY_BUS):
            yield (key,), Text("an instrument on a {kind} bus has no {key}. Remove it.", kind=self.kind, key=key)

    def place_problems(self, place: Place, instrument: InstrumentSpec) -> Found:
        """Why nothing can be read at a place, beyond the keys that `addressing` asks for."""
        return iter(())

    def sharing_problems(self, instruments: Mapping[str, InstrumentSpec]) -> Found:
        """Why these instruments cannot all be on it. Each key begins with an instrument's name."""
        return iter(())


def host_problems(kind: str, host: str | None) -> Found:
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*", host or ""):
        why = Text(
            'a {kind} bus needs a name or an address, with no port in it. Write host = "192.168.1.50".', kind=kind
        )
        yield ("host",), why


Spec = TypeVar("Spec", bound=BusSpec, covariant=True)
_Made = TypeVar("_Made")


class PerInstrument(Generic[_Made]):
    """Works something out once for each instrument. A table has no hash, so it is known by its identity."""

    def __init__(self, make: Callable[[InstrumentSpec], _Made]) -> None:
        self._make = make
        self._made: dict[int, tuple[InstrumentSpec, _Made]] = {}
        """The instrument is held too, so that no other can get its id."""

    def __call__(self, instrument: InstrumentSpec) -> _Made:
        if id(instrument) not in self._made:
            if len(self._made) >= _MOST_INSTRUMENTS:  # each reload, and each try of a scan, brings new ones
                self._made.clear()
            self._made[id(instrument)] = instrument, self._make(instrument)
        return self._made[id(instrument)][1]


class Bus(ABC, Generic[Spec]):
    """A driver. One thread uses it. Making one never fails, as nothing is connected until it is read."""

    def __init__(self, spec: Spec, *, low_priority: bool = False) -> None:
        """With `low_priority`, as for `probe`, it gives way to a running agent, and no failure is retried."""
        self.spec, self.low_priority = spec, low_priority
        self._decoder_of = PerInstrument(Decoder)

    def read_s(self, instrument: InstrumentSpec, reply_delay_s: float) -> float:
        """How long one read of the instrument takes, if each request waits this long for its reply to begin."""
        return reply_delay_s

    def expect(self, instruments: Iterable[InstrumentSpec], interval_s: float) -> None:
        """Says what will be read, at a site with this interval. A bus that only listens starts to do so."""

    @abstractmethod
    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        """Every channel of one instrument, by its short name. A failure is a `Fault`, never an exception."""

    def session(self) -> AbstractContextManager[None]:
        """Around the reads of one poll."""
        return nullcontext()

    @abstractmethod
    def close(self) -> None:
        """Lets go of whatever it holds. It may be read again."""
