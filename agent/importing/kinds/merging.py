"""One value for each channel and time, out of all of a file's rows. So their order changes nothing."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from itertools import chain, groupby, pairwise, starmap
from operator import lt

from agent.common import times
from agent.common.errors import BadInput
from agent.common.translation import Text, all_of
from agent.common.words import listed, quoted
from agent.importing.cells import numbers
from agent.importing.cells.numbers import MISSING
from agent.importing.cells.spool import Spool
from agent.importing.grid import check_readings
from agent.importing.kinds.reading_rows import Run

_Place = tuple[str | None, int]
"""A sheet, if the file has several, and a line."""


def merged(runs: Sequence[Run], skip_unclear: bool, warnings: list[Text]) -> "tuple[array[int], dict[str, Spool]]":
    if len(runs) == 1 and all(starmap(lt, pairwise(runs[0].instants))):
        return runs[0].instants, runs[0].values
    rising = array("q", (time for time, _ in groupby(sorted(chain.from_iterable(run.instants for run in runs)))))
    channels = dict.fromkeys(channel for run in runs for channel in run.values)
    check_readings(len(rising), len(channels))
    clashes: dict[tuple[_Place, _Place], None] = {}
    values = {
        channel: _one_channel(channel, [run for run in runs if channel in run.values], rising, skip_unclear, clashes)
        for channel in channels
    }
    if clashes:
        lines = listed(starmap(_two_lines, clashes), 5)
        warnings.append(Text("Left out, as two values for one channel and time: {lines}.", lines=lines))
    return rising, values


def _one_channel(
    channel: str,
    runs: Sequence[Run],
    rising: "array[int]",
    skip_unclear: bool,
    clashes: dict[tuple[_Place, _Place], None],
) -> Spool:
    kept = array("d", [MISSING]) * len(rising)
    from_run, from_row = array("i", [-1]) * len(rising), array("i", [-1]) * len(rising)
    for number, run in enumerate(runs):
        for row, (time, value) in enumerate(zip(run.instants, run.values[channel], strict=True)):
            if math.isnan(value):
                continue
            if from_run[at := bisect_left(rising, time)] < 0:
                kept[at], from_run[at], from_row[at] = value, number, row
            elif value != (earlier := runs[from_run[at]].values[channel][from_row[at]]):
                clash = _place(runs[from_run[at]], from_row[at]), _place(run, row)
                if not skip_unclear:
                    raise BadInput(
                        "{lines} both give {channel} at {time}, as {one} and {other}. Mend the times or check the "
                        "zone; or leave out every such reading with --skip-unclear.",
                        lines=_two_lines(*clash),
                        channel=channel,
                        time=times.format_utc(time),
                        one=numbers.write(earlier),
                        other=numbers.write(value),
                    )
                kept[at] = MISSING
                clashes[clash] = None
    return Spool(kept)


def _place(run: Run, row: int) -> _Place:
    return run.table.sheet_among_several, run.stamps.lines[row]


def _two_lines(first: _Place, second: _Place) -> Text:
    if first[0] is None:
        return Text("lines {first} and {second}", first=first[1], second=second[1])
    return all_of(
        Text("line {line} of {sheet}", line=line, sheet=quoted(sheet or "")) for sheet, line in (first, second)
    )
