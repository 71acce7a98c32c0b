"""Modbus over TCP, RTU and ASCII. Only the four functions that read exist here.

pymodbus builds and checks the frames. Its clients are not used, because they take a late reply for the next request's.
"""

import re
import struct
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.bus import PerInstrument
from drivers.decoding import Point, unpacker
from drivers.modbus_errors import REFUSED, Expected, refusal_of, wrong_field
from drivers.reading import Fault, Reading
from drivers.spec import BIT_TABLES, InstrumentSpec, RegisterTable
from drivers.text import Text
from drivers.wire import Request, Wire
from drivers.wire_spec import WireSpec

READS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
ECHO = Fault("bad_frame", Text("the adapter echoes each request back. Set local_echo = true on this bus."))

_MAX_DATA_BYTES = 250
_OVERHEAD_BYTES = 20
"""A request, its reply without the data, and the silence before each."""


@dataclass(frozen=True, slots=True)
class _BadRegisters(Fault):
    """A refusal that is about the registers asked for, and not about the unit or the way to it."""


class Block:
    """One read, and the points in it."""

    def __init__(self, points: Sequence[Point], instrument: InstrumentSpec) -> None:
        self.points, self._instrument = points, instrument
        self.table = points[0].table
        self.address, self.count = _extent(points, instrument)
        self.register_bytes = instrument.register_size(points[0].type)
        self.places = [(p, unpacker(p.type, p.order), self.register_bytes * (p.at - self.address)) for p in points]

    def halves(self) -> list["Block"]:
        """Two smaller reads for the same points, or none if they all start at one address."""
        starts = sorted({_extent([point], self._instrument)[0] for point in self.points})
        middle = starts[len(starts) // 2]
        parts = [p for p in self.points if p.at < middle], [p for p in self.points if p.at >= middle]
        return [Block(part, self._instrument) for part in parts] if len(starts) > 1 else []


def plan(points: Iterable[Point], instrument: InstrumentSpec) -> list[Block]:
    """Groups the points into as few reads as the instrument allows."""
    runs: list[list[Point]] = []
    for point in sorted(points):
        if runs and _joins(runs[-1], point, instrument):
            runs[-1].append(point)
        else:
            runs.append([point])
    return [Block(run, instrument) for run in runs]


def _joins(run: list[Point], point: Point, instrument: InstrumentSpec) -> bool:
    address, count = _extent(run, instrument)
    size = instrument.register_size(point.type)
    return (
        point.table == run[0].table
        and size == instrument.register_size(run[0].type)
        and _extent([point], instrument)[0] - (address + count) <= instrument.max_gap
        and _extent([*run, point], instrument)[1] <= min(instrument.max_registers, _MAX_DATA_BYTES // size)
    )


def _extent(points: Sequence[Point], instrument: InstrumentSpec) -> tuple[int, int]:
    """The address and count of the smallest aligned read that covers these points."""
    step = 1 if points[0].table in BIT_TABLES else instrument.align
    start = points[0].at // step * step
    end = max(point.at + instrument.registers_for(point.type) for point in points)
    return start, end + -end % step - start


def _data_bytes(table: str, count: int, register_bytes: int) -> int:
    return (count + 7) // 8 if table in BIT_TABLES else register_bytes * count


def framer_for(spec: WireSpec, *, server: bool = False) -> FramerBase:
    framers: dict[str, type[FramerBase]] = {"modbus-tcp": FramerSocket, "modbus-ascii": FramerAscii}
    return framers.get(spec.kind, FramerRTU)(DecodePDU(server))


class ModbusBus(Wire):
    def __init__(self, spec: WireSpec, *, low_priority: bool = False) -> None:
        super().__init__(spec, low_priority=low_priority)
        self._framer = framer_for(spec)
        self._transaction = 0
        self._blocks_of = PerInstrument(lambda instrument: plan(self._decoder_of(instrument).points, instrument))
        self._latest: dict[int, tuple[bytes, bytes | Fault]] = {}
        self._unreached: set[int] = set()
        """The units that a gateway could not reach last time."""

    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        with self.session():
            return self._decoder_of(instrument).readings(self._numbers(instrument, self._blocks_of(instrument)))

    def words(
        self, unit_id: int, table: RegisterTable, address: int, count: int, register_bytes: int = 2
    ) -> list[int] | Fault:
        """Registers in words of 16 bits, or bits as 0 and 1. Any fault but an unanswered one came from the unit."""
        if not (
            1 <= count <= _MAX_DATA_BYTES // register_bytes and 0 <= address <= 0x10000 - count and 0 <= unit_id <= 255
        ):
            return Fault(
                "unsupported", Text("Modbus reads 1 to 125 registers, at addresses up to 65535, of units up to 255.")
            )
        with self.session():
            data = self._fetch(unit_id, table, address, count, register_bytes, pause_s=0)
        return data if isinstance(data, Fault) else list(struct.unpack(f">{len(data) // 2}H", data))

    def _exchange_sizes(self, instrument: InstrumentSpec) -> list[int]:
        blocks = self._blocks_of(instrument)
        data = [_data_bytes(block.table, block.count, block.register_bytes) for block in blocks]
        return [(size + _OVERHEAD_BYTES) * (2 if self.spec.kind == "modbus-ascii" else 1) for size in data]

    def _numbers(self, instrument: InstrumentSpec, blocks: list[Block]) -> dict[Point, Reading]:
        """Reads the blocks, and rearranges them for the next read.

        One that is refused for its registers is split, until the register at fault stands alone. One that gets no
        answer goes last, so that it cannot make a unit look dead twice; after no answer at all, or two in a row, the
        rest are not tried.
        """
        numbers: dict[Point, Reading] = {}
        waiting = blocks[::-1]
        silences = 1  # starts at 1, so that an unanswered first read ends the attempt
        while waiting:
            block = waiting.pop()
            data = self._fetch(
                instrument.unit_id, block.table, block.address, block.count, block.register_bytes, instrument.pause
            )
            if not isinstance(data, Fault):
                numbers.update({point: unpack(data, offset) for point, unpack, offset in block.places})
                silences = 0
            elif isinstance(data, _BadRegisters) and (halves := block.halves()):
                place = blocks.index(block)
                blocks[place : place + 1] = halves
                waiting += halves[::-1]
            else:
                numbers.update(dict.fromkeys(block.points, data))
                silences = silences + 1 if data.unanswered else 0
                if silences:
                    blocks.append(blocks.pop(blocks.index(block)))
                if silences >= 2:
                    return numbers | {point: data for untried in waiting for point in untried.points}
        return numbers

    def _fetch(
        self, unit: int, table: str, address: int, count: int, register_bytes: int, pause_s: float
    ) -> bytes | Fault:
        """The data of one read, with each bit widened to two bytes."""
        size = _data_bytes(table, count, register_bytes)
        reply = self._persist(
            unit, partial(self._send, READS[table](dev_id=unit, address=address, count=count), size, pause_s)
        )
        if isinstance(reply, Fault):
            return reply
        if refusal := refusal_of(reply):
            start = f"{table} {address}"
            why = Text(
                "unit {unit} gave exception {code} for {count} at {start}: {why}",
                unit=unit,
                code=reply[1],
                count=count,
                start=start,
                why=refusal.why,
            )
            return (_BadRegisters if refusal.splits else Fault)(refusal.word, why)
        if table in BIT_TABLES:
            bits = int.from_bytes(reply[2:], "little")
            return struct.pack(f">{count}H", *(bits >> n & 1 for n in range(count)))
        return reply[2:]

    def _persist(self, unit: int, send: Callable[[], bytes | Fault]) -> bytes | Fault:
        """Asks again after an exception that may pass. A dead unit behind a gateway costs a single try."""
        tries = 0
        while isinstance(reply := send(), bytes) and (refusal := refusal_of(reply)) and refusal.retry_after_s:
            if self.low_priority or unit in self._unreached or tries >= len(refusal.retry_after_s):
                self._unreached.update([unit] if refusal.unreached else [])
                return reply
            time.sleep(refusal.retry_after_s[tries])
            tries += 1
        self._unreached.discard(unit)
        return reply

    def _send(self, message: ModbusPDU, size: int, pause_s: float) -> bytes | Fault:
        """The reply from its function code on, if it is an exception or has `size` bytes of data."""
        message.transaction_id = self._transaction = self._framer.next_transaction_id(self._transaction)
        expected = Expected(message.dev_id, message.function_code, size, self._transaction)
        reply_bytes = (size + 6) * (2 if self.spec.kind == "modbus-ascii" else 1)
        explain = partial(wrong_field, self.spec.kind, expected)
        request = Request(self._framer.buildFrame(message), message.dev_id, pause_s, reply_bytes, explain)
        reply = self._reply(request, message.function_code, size)
        refusal = None if isinstance(reply, Fault) else refusal_of(reply)
        if refusal and refusal.reply_may_follow and self.spec.kind != "modbus-tcp":
            self._await_late_replies(request.unit)
        return reply

    def _reply(self, request: Request, function: int, size: int) -> bytes | Fault:
        """Asks again if a different request gets the same reply as the last one, as that may be a duplicate."""
        ask = partial(self._ask, request, partial(self._find, request, function, size))
        reply = ask()
        if self.spec.kind != "modbus-tcp":
            asked, answered = self._latest.get(request.unit, (b"", b""))
            if isinstance(reply, bytes) and reply == answered and request.data != asked:
                reply = ask()
                if reply != answered:
                    self._await_late_replies(request.unit)
            self._latest[request.unit] = request.data, reply
        return reply

    def _find(self, request: Request, function: int, size: int, received: bytes) -> bytes | Fault | None:
        """The reply to this very request, among whatever else was received. An echo can look like one."""
        if self.spec.kind != "modbus-tcp":
            if request.data in received:
                if not self.spec.local_echo:
                    return ECHO
                received = received.rpartition(request.data)[2]
            elif request.data.startswith(received):
                return None
        for frame in self._candidates(request, function, size, received):
            _, unit, _, reply = self._framer.decode(frame)
            if unit == request.unit and (
                (reply[:2] == bytes((function, size)) and len(reply) == size + 2)
                or (len(reply) == 2 and reply[0] == function | REFUSED)
            ):
                return reply
        return None

    def _candidates(self, request: Request, function: int, size: int, received: bytes) -> Iterator[bytes]:
        """Each run of bytes that begins as the reply must, the latest first: an earlier one may have been cut short."""
        if self.spec.kind == "modbus-ascii":
            yield from re.findall(rb":[0-9A-Fa-f]+\r\n", received)
            return
        if self.spec.kind == "modbus-tcp":
            shapes = [(request.data[:4], size + 9)]
        else:
            shapes = [(bytes((request.unit, function, size)), size + 5), (bytes((request.unit, function | REFUSED)), 5)]
        for head, length in shapes:
            start = received.rfind(head)
            while start >= 0:
                if self.spec.kind == "modbus-tcp" or start + length <= len(received):
                    yield received[start : start + length]
                start = received.rfind(head, 0, start + len(head) - 1)
