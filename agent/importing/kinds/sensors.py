"""Tells by the rows' times whether a column under an unknown heading names several sensors.

Shifts, modes and people follow one another. Sensors are read side by side.
"""

import statistics
from collections.abc import Sequence
from itertools import pairwise

from agent.common.errors import BadInput
from agent.common.words import listed, quoted
from agent.importing.kinds.reading_rows import Run

_SAME_ROUND = 0.1
"""Rows that are closer than this share of a name's usual step are of one round of readings."""


def require_one_sensor(run: Run) -> None:
    for heading, names in run.names.items():
        if _are_side_by_side(run, names):
            raise BadInput(
                "{heading} holds {labels}, which have different values for the same times. If they are sensors, add "
                "--series {number}, and say which is which with --map 'SERIES=CHANNEL'. If they are not, leave that "
                "column out with --map {number}=.",
                heading=heading.label,
                labels=listed(map(quoted, dict.fromkeys(names)), 5),
                number=heading.index + 1,
            )


def _are_side_by_side(run: Run, names: Sequence[str]) -> bool:
    """At the very same time; or all through the file, within moments or from a block of rows for each name."""
    rows = sorted(range(len(names)), key=run.instants.__getitem__)
    gaps = [
        run.instants[after] - run.instants[before]
        for before, after in pairwise(rows)
        if names[before] != names[after] and _differ(run, before, after)
    ]
    if 0 in gaps:
        return True
    is_in_blocks = sum(one != other for one, other in pairwise(names)) < len(set(names))
    if is_in_blocks:
        return len(gaps) >= max(len(set(names)), len(rows) / 4)
    step = _usual_step(run, names, rows)
    return sum(gap < _SAME_ROUND * step for gap in gaps) >= max(2, len(rows) / 4)


def _differ(run: Run, one: int, other: int) -> bool:
    """A cell with no value differs from none."""
    return any(abs(values[one] - values[other]) > 0 for values in run.values.values())


def _usual_step(run: Run, names: Sequence[str], rows: Sequence[int]) -> int:
    """From one row to the next of the same name."""
    latest, steps = dict[str, int](), []
    for row in rows:
        if names[row] in latest:
            steps.append(run.instants[row] - latest[names[row]])
        latest[names[row]] = run.instants[row]
    return statistics.median_low(steps or [0])
