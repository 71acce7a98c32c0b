"""Modbus over TCP, RTU and ASCII. Only the four functions that read exist here.

pymodbus builds and checks the frames. Its clients are not used, because they take a late reply for the next request's.
"""

import re
import struct
from collections.abc import Iterator, Mapping
from functools import partial

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.blocks import Block, plan
from drivers.decoding import Decoder, Point
from drivers.reading import Fault, Reading
from drivers.spec import BIT_TABLES, BusSpec, InstrumentSpec, RegisterTable
from drivers.wire import Request, Wire

READS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
REFUSED = 0x80
"""Added to the function code in an exception reply."""
ECHO = Fault("bad_frame", "the adapter echoes each request back. Set local_echo = true on this bus.")

_REFUSALS = {
    1: ("unsupported", "it has no such table. Try the other of holding and input."),
    2: (
        "unsupported",
        "it has no such address. Check that the unit_id is this instrument's, and that addresses start at 0: "
        "a manual's 40001 is holding 0, 30001 input 0.",
    ),
    3: ("unsupported", "it does not allow a read of this size. Check the type, `max_registers` and `align`."),
    5: ("timeout", "it is busy. Give the instrument a `pause`."),
    6: ("timeout", "it is busy. Give the instrument a `pause`."),
    10: ("link", "the gateway has no route to it. Check the gateway's settings."),
    11: ("timeout", "the gateway got no answer from it. Check its power, its wires and its unit_id."),
}
_FAILED = ("device_failure", "it reports a failure of its own. See its display.")
_MOST_PLANS = 1024


def framer_for(spec: BusSpec, *, server: bool = False) -> FramerBase:
    framers: dict[str, type[FramerBase]] = {"modbus-tcp": FramerSocket, "modbus-ascii": FramerAscii}
    return framers.get(spec.kind, FramerRTU)(DecodePDU(server))


class ModbusBus(Wire):
    def __init__(self, spec: BusSpec, *, visitor: bool = False) -> None:
        super().__init__(spec, visitor=visitor)
        self._framer = framer_for(spec)
        self._transaction = 0
        self._plans: dict[int, tuple[InstrumentSpec, Decoder, list[Block]]] = {}
        self._latest: dict[int, tuple[bytes, bytes | Fault]] = {}

    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        if id(instrument) not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            decoder = Decoder(instrument)
            self._plans[id(instrument)] = instrument, decoder, plan(decoder.points, instrument)
        _, decoder, blocks = self._plans[id(instrument)]
        with self.turn():
            return decoder.readings(self._numbers(instrument, blocks))

    def words(self, unit_id: int, table: RegisterTable, address: int, count: int) -> list[int] | Fault:
        """Registers as they are on the wire, or bits as 0 and 1. Any fault but an unanswered one came from the unit."""
        if not (1 <= count <= 125 and 0 <= address <= 0x10000 - count and 0 <= unit_id <= 255):
            return Fault(
                "unsupported", "Modbus reads 1 to 125 registers, at addresses up to 65535, of units up to 255."
            )
        with self.turn():
            data = self._fetch(unit_id, table, address, count, pause_s=0)
        return data if isinstance(data, Fault) else list(struct.unpack(f">{count}H", data))

    def _numbers(self, instrument: InstrumentSpec, blocks: list[Block]) -> dict[Point, Reading]:
        """Reads the blocks, and rearranges them for next time by what it learns.

        One that is refused is split, until the register at fault stands alone. One that gets no answer goes last, so
        that it cannot make a unit look dead twice; after no answer at all, or two in a row, the rest are not tried.
        """
        numbers: dict[Point, Reading] = {}
        waiting = blocks[::-1]
        silences = 1  # until the unit has answered once, a single one is enough
        while waiting:
            block = waiting.pop()
            data = self._fetch(instrument.unit_id, block.table, block.address, block.count, instrument.pause)
            if not isinstance(data, Fault):
                numbers.update(block.numbers(data))
                silences = 0
            elif not data.unanswered and (halves := block.halves()):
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

    def _fetch(self, unit: int, table: str, address: int, count: int, pause_s: float) -> bytes | Fault:
        """The data of one read: two bytes for each register, and likewise for each bit."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        message = READS[table](dev_id=unit, transaction_id=self._transaction, address=address, count=count)
        size = (count + 7) // 8 if table in BIT_TABLES else 2 * count
        reply_bytes = (size + 6) * (2 if self.spec.kind == "modbus-ascii" else 1)
        request = Request(self._framer.buildFrame(message), unit, pause_s, reply_bytes)
        reply = self._reply(request, message.function_code, size)
        if isinstance(reply, Fault):
            return reply
        if reply[0] != message.function_code:
            word, why = _REFUSALS.get(reply[1], _FAILED)
            return Fault(word, f"unit {unit} gave exception {reply[1]} for {count} at {table} {address}: {why}")
        if table in BIT_TABLES:
            bits = int.from_bytes(reply[2:], "little")
            return struct.pack(f">{count}H", *(bits >> n & 1 for n in range(count)))
        return reply[2:]

    def _reply(self, request: Request, function: int, size: int) -> bytes | Fault:
        """A reply just like the unit's last, to another question, may be that one doubled. Asking again tells."""
        ask = partial(self._ask, request, partial(self._find, request, function, size))
        reply = ask()
        if self.spec.kind != "modbus-tcp":
            asked, answered = self._latest.get(request.unit, (b"", b""))
            if isinstance(reply, bytes) and reply == answered and request.data != asked:
                reply = ask()
                if reply != answered:
                    self._settle(request.unit)
            self._latest[request.unit] = request.data, reply
        return reply

    def _find(self, request: Request, function: int, size: int, heard: bytes) -> bytes | Fault | None:
        """The reply to this very request, among whatever else has been heard. An echo can look like one."""
        if self.spec.kind != "modbus-tcp":
            if request.data in heard:
                if not self.spec.local_echo:
                    return ECHO
                heard = heard.rpartition(request.data)[2]
            elif request.data.startswith(heard):
                return None
        for frame in self._candidates(request, function, size, heard):
            _, unit, _, reply = self._framer.decode(frame)
            if unit == request.unit and (
                (reply[:2] == bytes((function, size)) and len(reply) == size + 2)
                or (len(reply) == 2 and reply[0] == function | REFUSED)
            ):
                return reply
        return None

    def _candidates(self, request: Request, function: int, size: int, heard: bytes) -> Iterator[bytes]:
        """Each stretch that begins as the reply must, the latest first: an earlier one may have been cut short."""
        if self.spec.kind == "modbus-ascii":
            yield from re.findall(rb":[0-9A-Fa-f]+\r\n", heard)
            return
        if self.spec.kind == "modbus-tcp":
            shapes = [(request.data[:4], size + 9)]
        else:
            shapes = [(bytes((request.unit, function, size)), size + 5), (bytes((request.unit, function | REFUSED)), 5)]
        for head, length in shapes:
            start = heard.rfind(head)
            while start >= 0:
                if self.spec.kind == "modbus-tcp" or start + length <= len(heard):
                    yield heard[start : start + length]
                start = heard.rfind(head, 0, start + len(head) - 1)
