"""What the buses to a PLC have in common: a connection that is kept, and made again when it fails.

A connection on which anything went wrong is dropped, so a late reply is never taken for the next request's.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Self

from pydantic import Field

from drivers.bus import Bus, BusSpec, Found, Spec, host_problems
from drivers.decoding import Numbers, Point
from drivers.links import LinkError, TcpLink
from drivers.reading import Fault, Reading
from drivers.spec import InstrumentSpec, Whole
from drivers.text import Text

_RETRY_S = 0.05
"""For a PLC with few connections to notice that one is free again."""


class NoAnswer(Exception):
    """The connection is of no more use."""

    def __init__(self, word: str, detail: Text) -> None:
        self.fault = Fault(word, detail)


def silence(spec: BusSpec) -> NoAnswer:
    why = Text("{where} gave no answer in {seconds:g} s. Check its power and its cable, or raise `timeout`.")
    return NoAnswer("timeout", why.format(where=spec.named, seconds=spec.timeout))


def garbage(spec: BusSpec) -> NoAnswer:
    why = Text("{where} sent something that is no {kind} reply. Check the bus's `kind` and its port.")
    return NoAnswer("bad_frame", why.format(where=spec.named, kind=spec.kind))


class HostSpec(BusSpec):
    """A PLC at a host and a port."""

    host: str | None = None
    port: Whole = Field(ge=0, le=0xFFFF)

    @property
    def endpoint(self) -> tuple[str, int]:
        return self.host or "", self.port

    def moved_to(self, host: str, port: int) -> Self:
        return self.model_copy(update={"host": host, "port": port})

    def problems(self) -> Found:
        return host_problems(self.kind, self.host)


class Packets:
    """A TCP connection that carries packets whose first four bytes give their length."""

    def __init__(self, spec: BusSpec, length_of: Callable[[bytes], int]) -> None:
        self._spec, self._length_of = spec, length_of
        self._link = TcpLink(spec)
        self._received = b""

    def send(self, packet: bytes) -> None:
        self._link.send(packet)

    def receive(self) -> bytes:
        """The next one, whole within the bus's timeout, however slowly it comes."""
        deadline = time.monotonic() + self._spec.timeout
        while len(self._received) < 4 or len(self._received) < (length := self._length_of(self._received)):
            if (left_s := deadline - time.monotonic()) <= 0:
                raise garbage(self._spec) if self._received else silence(self._spec)
            self._received += self._link.receive(left_s)
        packet, self._received = self._received[:length], self._received[length:]
        return packet

    def close(self) -> None:
        self._link.close()


class Client(ABC):
    """One open connection. Making or using it may raise `NoAnswer` or `LinkError`."""

    @abstractmethod
    def numbers(self, points: Sequence[Point]) -> Numbers: ...

    @abstractmethod
    def close(self, *, in_order: bool) -> None:
        """With `in_order` the other end is told, so that it frees what it keeps for us. Never fails."""


class PlcBus(Bus[Spec]):
    _client: Client | None = None
    _was_down = False
    _unreachable: list[Fault] | None = None
    """During a session: why no connection could be made, once that is known. Its other reads do not wait again."""

    @abstractmethod
    def _connect(self) -> Client: ...

    @contextmanager
    def session(self) -> Iterator[None]:
        self._unreachable = []
        try:
            yield
        finally:
            self._unreachable = None

    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        decoder = self._decoder_of(instrument)
        numbers = self._numbers(decoder.points)
        return decoder.readings(dict.fromkeys(decoder.points, numbers) if isinstance(numbers, Fault) else numbers)

    def close(self) -> None:
        self._drop(in_order=True)

    def _numbers(self, points: Sequence[Point]) -> Numbers | Fault:
        """A PLC closes a connection that was idle, so a first failure is tried again. A dead one costs one timeout."""
        if not self._client and (advice := self.spec.missing_library()):
            return Fault("link", advice)
        if self._unreachable:
            return self._unreachable[0]
        numbers, connected = self._attempt(points)
        if isinstance(numbers, Fault) and not (self.low_priority or self._was_down):
            time.sleep(_RETRY_S)
            numbers, connected = self._attempt(points)
        self._was_down = isinstance(numbers, Fault)
        if isinstance(numbers, Fault) and not connected and self._unreachable is not None:
            self._unreachable.append(numbers)
        return numbers

    def _attempt(self, points: Sequence[Point]) -> tuple[Numbers | Fault, bool]:
        """And whether it got as far as a connection."""
        try:
            self._client = self._client or self._connect()
            return self._client.numbers(points), True
        except (NoAnswer, LinkError) as error:
            connected = self._client is not None
            self._drop(in_order=False)
            return error.fault if isinstance(error, NoAnswer) else Fault("link", error.text), connected

    def _drop(self, *, in_order: bool) -> None:
        client, self._client = self._client, None
        if client:
            client.close(in_order=in_order)
