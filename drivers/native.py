"""A serial bus whose instruments speak a protocol of their own: streamed lines, polled lines or binary frames.

Lines have no checksum, so a digit that is changed into another cannot be noticed.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import takewhile

from drivers.decoding import FORMATS, Decoder, Numbers, Point, unpacker
from drivers.reading import Fault, Reading
from drivers.spec import FrameSpec, InstrumentSpec, LineSpec
from drivers.text import Text
from drivers.wire import Request, Wire

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_USUAL_EXCHANGE_BYTES = 40
_MAX_DATA_BYTES = 255
_TOO_SHORT = Fault(
    "bad_frame", Text("the reply ends before this channel's bytes. Check the profile against the model.")
)


class NativeBus(Wire):
    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        decoder = self._decoder_of(instrument)
        with self.session():
            numbers = self._numbers(instrument, decoder)
        return dict.fromkeys(instrument.channels, numbers) if isinstance(numbers, Fault) else decoder.readings(numbers)

    def _exchange_sizes(self, instrument: InstrumentSpec) -> list[int]:
        return [_USUAL_EXCHANGE_BYTES]

    def _numbers(self, instrument: InstrumentSpec, decoder: Decoder) -> Numbers | Fault:
        if line := instrument.line:
            request = Request(request_of(line), sum(line.id.encode()) % 256, instrument.pause)
            return self._ask(request, partial(find_line, line, decoder.points))
        if frame := instrument.frame:
            request = Request(bytes.fromhex(frame.request), 0, instrument.pause)
            return self._ask(request, partial(find_frame, frame, decoder.points))
        return Fault("link", Text('this is a Modbus instrument. Put it on a bus with kind = "modbus-rtu".'))


def request_of(line: LineSpec) -> bytes:
    return (line.request or "").replace("{id}", line.id).encode("ascii")


def find_line(line: LineSpec, points: Iterable[Point], received: bytes) -> Numbers | Fault | None:
    """The numbers in the first whole line of the right shape. A stream's first line may be incomplete."""
    texts = re.split(r"[\r\n]", received.replace(b"\0", b"").replace(b"\t", b" ").decode("latin-1"))
    for text in texts[0 if line.request else 1 : -1]:
        words = text.split()
        fields = [word for word in words if word not in line.flags and word not in line.ignore]
        if text.isascii() and text.isprintable() and _well_formed(line, fields):
            if flag := next((word for word in words if word in line.flags), None):
                return Fault(
                    line.flags[flag], Text("the instrument marks its reading {flag}. See its display.", flag=flag)
                )
            if line.ends_with_name and (unknown := _after_the_name(fields)):
                why = Text("the instrument marks its reading {flag}. See its display.", flag=unknown[0])
                return Fault("unknown_flag", why)
            return {
                point: int(point.name in words) if point.name else _field_number(fields, point.at) for point in points
            }
    return None


def _well_formed(line: LineSpec, fields: list[str]) -> bool:
    """A line that was cut short runs into the next, whose id then shows among the fields."""
    return len(fields) in line.fields and fields[:1] == [line.id] and not any(f.endswith(line.id) for f in fields[1:-1])


def _after_the_name(fields: list[str]) -> list[str]:
    """The name is the first word after the last number."""
    ending = list(takewhile(lambda field: not _NUMBER.fullmatch(field), reversed(fields)))[::-1]
    return [field for field in ending if any(map(str.isalpha, field))][1:]


def _field_number(fields: list[str], at: int) -> float:
    return float(fields[at]) if at < len(fields) and _NUMBER.fullmatch(fields[at]) else math.nan


def framed(frame: FrameSpec, data: bytes) -> bytes:
    """The whole reply that carries this data."""
    length = bytes([len(data)]) if frame.length == "bytes8" else (len(data) // 2).to_bytes(2, "little")
    body = bytes.fromhex(frame.starts or "") + length + _stuffed(frame, data) + bytes.fromhex(frame.ends or "")
    if frame.checksum == "crc16":
        from pymodbus.framer import FramerRTU  # slow to load

        return body + FramerRTU.compute_CRC(data).to_bytes(2)
    return body + ((sum(body) % 0x10000).to_bytes(2) if frame.checksum == "sum16" else bytes([-sum(body) % 0x100]))


def find_frame(frame: FrameSpec, points: Iterable[Point], received: bytes) -> Numbers | Fault | None:
    """The numbers in the first frame that is whole and right, and is not the echo of the request."""
    request, starts = bytes.fromhex(frame.request), bytes.fromhex(frame.starts or "")
    received = received.removeprefix(request)
    at = received.find(starts)
    while 0 <= at < len(received) - len(starts):
        data = _data(frame, received[at + len(starts) :])
        if data is not None and received.startswith(whole := framed(frame, data), at) and whole != request:
            return {point: _frame_number(data, point) for point in points}
        at = received.find(starts, at + 1)
    refusal = bytes.fromhex(frame.refusal or "")
    if refusal and received.startswith(refusal) and len(received) > len(refusal) and starts not in received:
        reply = received[:8].hex(" ").upper()
        return Fault("refused", Text("the instrument refused the request ({reply}). See its manual.", reply=reply))
    return None


def _data(frame: FrameSpec, rest: bytes) -> bytes | None:
    """From a frame's length on, the data that it announces, if that much has come."""
    width = 1 if frame.length == "bytes8" else 2
    length = int.from_bytes(rest[:width], "little") * width
    data = _unstuffed(frame, rest[width : width + 2 * length])[:length] if length <= _MAX_DATA_BYTES else b""
    return data if len(data) == length else None


def _stuffed(frame: FrameSpec, data: bytes) -> bytes:
    return data if frame.doubled is None else data.replace(bytes([frame.doubled]), bytes([frame.doubled] * 2))


def _unstuffed(frame: FrameSpec, data: bytes) -> bytes:
    return data if frame.doubled is None else data.replace(bytes([frame.doubled] * 2), bytes([frame.doubled]))


def _frame_number(data: bytes, point: Point) -> float | Fault:
    if point.at + FORMATS[point.type].size > len(data):
        return _TOO_SHORT
    return unpacker(point.type, point.order)(data, point.at)
