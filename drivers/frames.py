"""Replies that are binary frames with a checksum."""

from collections.abc import Iterable

from drivers.decoding import FORMATS, Numbers, Point, unpacker
from drivers.reading import Fault
from drivers.spec import FrameSpec

_TOO_SHORT = Fault("bad_frame", "the reply ends before this channel's bytes. Check the profile against the model.")


def framed(frame: FrameSpec, data: bytes) -> bytes:
    """The whole reply that carries this data."""
    body = bytes.fromhex(frame.starts) + bytes([len(data)]) + _stuffed(frame, data) + bytes.fromhex(frame.ends or "")
    return body + ((sum(body) % 0x10000).to_bytes(2) if frame.checksum == "sum16" else bytes([-sum(body) % 0x100]))


def find_frame(frame: FrameSpec, points: Iterable[Point], heard: bytes) -> Numbers | Fault | None:
    """The numbers in the first frame that is whole and right."""
    heard = heard.removeprefix(bytes.fromhex(frame.request))
    starts = bytes.fromhex(frame.starts)
    at = heard.find(starts)
    while 0 <= at < len(heard) - len(starts):
        length, rest = heard[at + len(starts)], heard[at + len(starts) + 1 :]
        data = _unstuffed(frame, rest)[:length]
        if heard.startswith(framed(frame, data), at):
            return {point: _number(data, point) for point in points}
        at = heard.find(starts, at + 1)
    refusal = bytes.fromhex(frame.refusal or "")
    if refusal and heard.startswith(refusal) and len(heard) > len(refusal) and starts not in heard:
        return Fault("refused", f"the instrument refused the request ({heard[:8].hex(' ').upper()}). See its manual.")
    return None


def _stuffed(frame: FrameSpec, data: bytes) -> bytes:
    return data if frame.doubled is None else data.replace(bytes([frame.doubled]), bytes([frame.doubled] * 2))


def _unstuffed(frame: FrameSpec, data: bytes) -> bytes:
    return data if frame.doubled is None else data.replace(bytes([frame.doubled] * 2), bytes([frame.doubled]))


def _number(data: bytes, point: Point) -> float | Fault:
    if point.at + FORMATS[point.type].size > len(data):
        return _TOO_SHORT
    return unpacker(point.type, point.order)(data, point.at)
