"""A channel's samples as a `readings` record holds them: exact, and a few bytes each. docs/mqtt.md has the form."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate, groupby, pairwise, repeat
from operator import truediv
from typing import Any, NamedTuple

from agent.common.times import HOUR

Sample = tuple[int, float | str]
"""Its time, and its value or the word of the instrument's own fault."""

REACH_S = HOUR
"""No sample is this long before its record's stamp, as no interval is longer."""

_MOST_DECIMALS = 400
_EVENLY_SPACED = re.compile(r"(-[0-9]{1,4}) ([1-9][0-9]{0,3})\*([1-9][0-9]{0,2})")


class Samples(NamedTuple):
    """Oldest first."""

    times: Sequence[int]
    values: list[float]
    faults: dict[int, str]


def encoded(samples: Sequence[Sample], stamp: int) -> dict[str, Any]:
    read = [(time, Decimal(repr(value)).normalize()) for time, value in samples if not isinstance(value, str)]
    decimals = max([0, *(-int(value.as_tuple().exponent) for _, value in read)])
    form: dict[str, Any] = {
        "times": _differences(time - stamp for time, _ in read),
        "values": _differences(int(value.scaleb(decimals)) for _, value in read),
        "decimals": decimals,
    }
    if words := sorted({value for _, value in samples if isinstance(value, str)}):
        form["faults"] = {word: _differences(time - stamp for time, each in samples if each == word) for word in words}
    return form


def decoded(form: Mapping[str, Any], stamp: int) -> Samples:
    scale = 10 ** int(form["decimals"])
    faults = {time: word for word, times in form.get("faults", {}).items() for time in _numbers(times, stamp)}
    values = list(map(truediv, _numbers(form["values"], 0), repeat(scale)))
    return Samples(_times(form["times"], stamp), values, faults)


def first_time(form: Mapping[str, Any], stamp: int) -> int:
    """Of its samples, good or not."""
    texts = (form["times"], *form.get("faults", {}).values())
    return stamp + min((int(text.split(None, 1)[0].partition("*")[0]) for text in texts if text.strip()), default=0)


def is_well_formed(form: Mapping[str, Any]) -> bool:
    try:
        if form["decimals"] not in range(_MOST_DECIMALS):
            return False
        times, values, faults = decoded(form, 0)
    except (KeyError, ValueError, TypeError, AttributeError, OverflowError):
        return False
    in_order = all(before < after for before, after in pairwise(times)) and not faults.keys() & times
    return in_order and len(times) == len(values) and all(-REACH_S < time <= 0 for time in (*times, *faults))


def _differences(numbers: Iterable[int]) -> str:
    """The first, and then each one's difference from the one before. `10*3` stands for `10 10 10`."""
    steps = (after - before for before, after in pairwise([0, *numbers]))
    runs = ((step, len(list(same))) for step, same in groupby(steps))
    return " ".join(str(step) if count == 1 else f"{step}*{count}" for step, count in runs)


def _times(text: str, stamp: int) -> Sequence[int]:
    if not (even := _EVENLY_SPACED.fullmatch(text)):
        return list(_numbers(text, stamp))
    first, step, count = map(int, even.groups())
    return range(stamp + first, stamp + first + step * count + 1, step)


def _numbers(text: str, origin: int) -> Iterator[int]:
    first, *repeated = text.split("*")
    steps = list(map(int, first.split()))
    for piece in repeated:
        numbers = map(int, piece.split())
        if not steps or not 0 < (count := next(numbers, 0)) <= REACH_S - len(steps):
            raise ValueError(piece)
        steps += [steps[-1]] * (count - 1)
        steps += numbers
    if steps:
        steps[0] += origin
    return accumulate(steps)
