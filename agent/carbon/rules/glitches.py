"""The readings of a totalizer that are passed over, so that it earns what it rose and no more."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise, starmap

from agent.carbon.rules.totalizers import LONGEST_SPAN_S, Count, Totalizer
from agent.common.times import HOUR

BRIEF_S = 2 * HOUR
"""The longest that a deep fall may last and still be a glitch, and that a step may be spread over other rises."""

DEPENDS_BACK_S, DEPENDS_AHEAD_S = 2 * LONGEST_SPAN_S, 3 * LONGEST_SPAN_S
"""How far off a reading can be, other than the nearest few, and still decide whether another is kept."""

NEIGHBOURS = 3
"""The readings on each side that count however far off they are."""


def is_steady(counts: Iterable[Count], totalizer: Totalizer) -> bool:
    """If so, every reading is kept."""
    return all(starmap(totalizer.is_plausible, pairwise(counts)))


def disturbed_parts(times: Sequence[int], unsteady: Iterable[int]) -> list[slice]:
    """The readings that the falls and leaps at these times can disturb. `kept_readings` may take each part by itself.

    A stray moves a fall or a leap by a reading or two, and neither undoes a reading that is over a span's length away.
    """
    parts: list[slice] = []
    for index in (bisect_left(times, time) for time in unsteady):
        earlier, later = times[max(0, index - NEIGHBOURS)], times[min(len(times) - 1, index + NEIGHBOURS)]
        first = max(0, bisect_left(times, earlier - LONGEST_SPAN_S) - NEIGHBOURS)
        if parts and first < parts[-1].stop:
            first = parts.pop().start
        parts.append(slice(first, bisect_right(times, later + LONGEST_SPAN_S) + NEIGHBOURS))
    return parts


def kept_readings(counts: Sequence[Count], totalizer: Totalizer) -> list[Count]:
    return without_steps(without_dips_and_spikes(without_strays(counts, totalizer), totalizer), totalizer)


def without_strays(counts: Sequence[Count], totalizer: Totalizer) -> list[Count]:
    """A stray does not lie between its neighbours, which agree with each other."""
    kept = list(counts[:1])
    for count, following in pairwise(counts[1:]):
        if kept[-1].total <= count.total <= following.total or not totalizer.is_plausible(kept[-1], following):
            kept.append(count)
    return [*kept, *counts[1:][-1:]]


def without_dips_and_spikes(counts: Sequence[Count], totalizer: Totalizer) -> list[Count]:
    """A fall either starts some readings that are too low, or ends some that are too high. The fewer go."""
    kept: list[Count] = []
    index = 0
    while index < len(counts):
        if kept and counts[index].total < kept[-1].total:
            dip, spike = _dip(kept[-1], counts, index, totalizer), _spike(kept, counts[index], totalizer)
            if spike and (not dip or spike <= dip):
                del kept[-spike:]
            else:
                index += dip
        kept.append(counts[index])
        index += 1
    return kept


def without_steps(counts: Sequence[Count], totalizer: Totalizer) -> list[Count]:
    """A counter with coarse digits, or one seldom refreshed, shows at once what it gathered over many readings."""
    kept: list[Count] = []
    for count in counts:
        if kept and totalizer.too_fast(kept[-1], count):
            del kept[_step_start(kept, count, totalizer) + 1 :]
        kept.append(count)
    return kept


def _dip(last: Count, counts: Sequence[Count], first: int, totalizer: Totalizer) -> int:
    """How many readings stay below the last one kept; 0 if they do not come back in time."""
    slip = totalizer.slips(last, counts[first])
    for index in range(first + 1, len(counts)):
        if not _close(last, counts[index], slip, totalizer):
            break
        if counts[index].total >= last.total:
            return index - first
    return 0


def _spike(kept: Sequence[Count], fallen: Count, totalizer: Totalizer) -> int:
    """How many of the latest readings kept are above the one that fell; 0 if they began too long before it."""
    slip = totalizer.slips(kept[-1], fallen)
    for above in range(1, len(kept)):
        if not _close(before := kept[-1 - above], fallen, slip, totalizer):
            break
        if before.total <= fallen.total:
            return above
    return 0


def _close(before: Count, after: Count, slip: bool, totalizer: Totalizer) -> bool:
    return totalizer.near(before, after) if slip else after.time - before.time <= BRIEF_S


def _step_start(kept: Sequence[Count], new: Count, totalizer: Totalizer) -> int:
    """The index of the reading from which the rise is not too fast; the last one's if there is none."""
    index = len(kept) - 1
    while index and kept[index - 1].total == kept[-1].total and totalizer.near(kept[index - 1], new):
        index -= 1
    while totalizer.too_fast(kept[index], new):
        if not index or kept[index - 1].total > kept[index].total or new.time - kept[index - 1].time > BRIEF_S:
            return len(kept) - 1
        index -= 1
    return index
