"""Groups the registers that an instrument's channels need into as few reads as it allows."""

from collections.abc import Iterable, Sequence

from drivers.decoding import Point, unpacker
from drivers.spec import BIT_TABLES, InstrumentSpec, registers_in


class Block:
    """One read, and the points in it."""

    def __init__(self, points: Sequence[Point], align: int) -> None:
        self.points, self._align = points, align
        self.table = points[0].table
        self.address, self.count = _extent(points, align)
        self._places = [(p, unpacker(p.type, p.order), 2 * (p.at - self.address)) for p in points]

    def numbers(self, data: bytes) -> dict[Point, float]:
        return {point: unpack(data, offset) for point, unpack, offset in self._places}

    def halves(self) -> list["Block"]:
        """Two smaller reads for the same points, or none if they all start at one address."""
        starts = sorted({_extent([point], self._align)[0] for point in self.points})
        middle = starts[len(starts) // 2]
        parts = [p for p in self.points if p.at < middle], [p for p in self.points if p.at >= middle]
        return [Block(part, self._align) for part in parts] if len(starts) > 1 else []


def plan(points: Iterable[Point], instrument: InstrumentSpec) -> list[Block]:
    runs: list[list[Point]] = []
    for point in sorted(points):
        if runs and _joins(runs[-1], point, instrument):
            runs[-1].append(point)
        else:
            runs.append([point])
    return [Block(run, instrument.align) for run in runs]


def _joins(run: list[Point], point: Point, instrument: InstrumentSpec) -> bool:
    address, count = _extent(run, instrument.align)
    return (
        point.table == run[0].table
        and _extent([point], instrument.align)[0] - (address + count) <= instrument.max_gap
        and _extent([*run, point], instrument.align)[1] <= instrument.max_registers
    )


def _extent(points: Sequence[Point], align: int) -> tuple[int, int]:
    """The address and count of the smallest aligned read that covers these points."""
    step = 1 if points[0].table in BIT_TABLES else align
    start = points[0].at // step * step
    end = max(point.at + registers_in(point.type) for point in points)
    return start, end + -end % step - start
