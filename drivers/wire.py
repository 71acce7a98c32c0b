"""One request and its reply, on a wire that may lose, delay, repeat or garble either.

On a serial line a reply does not say which request it answers. So whatever is waiting is thrown away before each
request, and a unit that left one unanswered is not asked again until `SETTLE_TIMEOUTS` after it. Other units are
asked meanwhile, as replies do say which unit they come from.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from drivers.links import CHUNK, Link, LinkError, TcpLink
from drivers.reading import Fault
from drivers.spec import BusSpec
from drivers.turns import BusHeld, Turns

SETTLE_TIMEOUTS = 3
_HANDOVER_S = 0.02
"""For a gateway to notice that its only connection is free again."""
_FAILURES_A_TURN = 2
_GAP_CHARACTERS, _SHORTEST_GAP_S = 3.5, 0.002
"""The silence that ends a frame on a serial line."""
_MOST_HEARD = 4 * CHUNK
_HELD = Fault("link", "another flarelog command is keeping this bus. End it, or resume it if it was suspended.")

Reply = TypeVar("Reply")


class Request(NamedTuple):
    data: bytes
    """Nothing, for an instrument that speaks unasked."""
    unit: int
    pause_s: float = 0.0
    reply_bytes: int = 80


class Wire:
    """What every kind of bus has in common: a link that is open only during a turn on it."""

    def __init__(self, spec: BusSpec, *, visitor: bool = False) -> None:
        self.spec, self.visitor = spec, visitor
        self._turns = Turns(visitor=visitor)
        self._link: Link | None = None
        self._depth = 0
        self._has_turn = False
        self._failures: list[Fault] = []
        self._idle_since = 0.0
        self._silent: set[int] = set()

    def turn(self) -> AbstractContextManager[None]:
        """A visitor's turn is never longer than one exchange."""
        return nullcontext() if self.visitor else self._held()

    @contextmanager
    def _held(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self.close()

    def close(self) -> None:
        self._hang_up()
        self._turns.release()
        self._has_turn, self._failures = False, []

    def _ask(self, request: Request, find: Callable[[bytes], Reply | Fault | None]) -> Reply | Fault:
        """The reply that `find` recognises in what comes back.

        The agent asks a second time, unless the unit was silent last time too: a dead one costs a single timeout.
        """
        reply = self._attempt(request, find)
        if isinstance(reply, Fault) and reply.unanswered and not self.visitor and request.unit not in self._silent:
            reply = self._attempt(request, find)
        if isinstance(reply, Fault) and reply.word == "timeout":
            self._silent.add(request.unit)
        else:
            self._silent.discard(request.unit)
        return reply

    def _settle(self, unit: int) -> None:
        """Leaves a unit alone for long enough that any reply still on its way has come."""
        self._turns.rest(unit, time.monotonic() + SETTLE_TIMEOUTS * self.spec.timeout)

    def _attempt(self, request: Request, find: Callable[[bytes], Reply | Fault | None]) -> Reply | Fault:
        if self.visitor:
            self._turns.sit_out(wire_name(self.spec), request.unit)
        with self._held():
            try:
                if not request.data:
                    self._hang_up()  # opening a port empties it, and the adapter too, of what was said earlier
                link = self._link or self._connect()
                return link if isinstance(link, Fault) else self._exchange(link, request, find)
            except LinkError as error:
                self._hang_up()
                return Fault("link", str(error))

    def _connect(self) -> Link | Fault:
        """The last failure allowed stands for the rest of the turn, so that each instrument does not wait for it."""
        if len(self._failures) >= _FAILURES_A_TURN:
            return self._failures[-1]
        try:
            just_freed = self.spec.networked if self._has_turn else self._turns.take(wire_name(self.spec))
            self._has_turn = True
            if just_freed:
                time.sleep(_HANDOVER_S)
            self._link = _open_link(self.spec)
        except BusHeld:
            self._failures += [_HELD] * _FAILURES_A_TURN
        except LinkError as error:
            self._failures.append(Fault("link", str(error)))
        return self._link or self._failures[-1]

    def _hang_up(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _exchange(self, link: Link, request: Request, find: Callable[[bytes], Reply | Fault | None]) -> Reply | Fault:
        if not request.data:
            return self._listen(link, find, 2 * self.spec.timeout)  # the first line heard may be only a part of one
        gap_s = max(_GAP_CHARACTERS * link.character_s, _SHORTEST_GAP_S) if link.character_s else 0.0
        quiet_until = self._idle_since + max(gap_s, request.pause_s)
        _sleep(max(self._turns.rest_left_s(request.unit), quiet_until - time.monotonic()))
        give_up = time.monotonic() + self.spec.timeout
        while link.receive(0) and time.monotonic() < give_up:
            _sleep(gap_s)
        link.send(request.data)
        due = time.monotonic() + (len(request.data) + request.reply_bytes) * link.character_s
        answered = False
        try:
            reply = self._listen(link, find, due + self.spec.timeout - time.monotonic())
            answered = not (isinstance(reply, Fault) and reply.unanswered)
            return reply
        finally:
            self._idle_since = time.monotonic()
            if not answered and self.spec.kind != "modbus-tcp":
                self._turns.rest(request.unit, due + SETTLE_TIMEOUTS * self.spec.timeout)
            if request.pause_s:
                self._turns.rest(request.unit, self._idle_since + request.pause_s)

    def _listen(self, link: Link, find: Callable[[bytes], Reply | Fault | None], wait_s: float) -> Reply | Fault:
        deadline, heard = time.monotonic() + wait_s, b""
        while len(heard) < _MOST_HEARD:
            left_s = deadline - time.monotonic()
            if more := link.receive(left_s):
                heard += more
                if (reply := find(heard)) is not None:
                    return reply
            if left_s <= 0:
                break
        return self._unanswered(heard)

    def _unanswered(self, heard: bytes) -> Fault:
        spec = self.spec
        line = f"{spec.baud} baud, {spec.data_bits}{spec.parity}{spec.stop_bits}"
        settings = (
            "the bus's `kind` and any gateway's serial settings" if spec.networked else f"that it is set to {line}"
        )
        if not heard:
            return Fault(
                "timeout", f"no answer in {spec.timeout:g} s. Check its power, its wires, its address, and {settings}."
            )
        return Fault(
            "bad_frame",
            f"{len(heard)} bytes came, but no whole reply ({heard[:16].hex(' ').upper()}). Check {settings}; "
            "then the termination, the ground wire, and that no two units share an address.",
        )


def wire_name(spec: BusSpec) -> str:
    """What every process calls this wire, by whichever link to the device its site file names."""
    if spec.networked:
        return str(spec.endpoint)
    device = os.path.realpath(str(spec.port))
    if device.startswith("/dev/pts/"):  # the number goes to the next pseudo-terminal, which is another wire
        with suppress(OSError):
            return f"{device} {Path(device).stat().st_ctime_ns}"
    return device


def _open_link(spec: BusSpec) -> Link:
    if spec.networked:
        return TcpLink(spec)
    from drivers.serial_link import SerialLink

    return SerialLink(spec)


def _sleep(seconds: float) -> None:
    if seconds > 0:
        time.sleep(seconds)
