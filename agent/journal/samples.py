"""A channel's samples as a `readings` record holds them: exact, and a few bytes each. docs/mqtt.md has the form."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from pydantic_core import from_json

from agent.common.times import HOUR

Sample = tuple[int, float | str]
"""Its time, and its value or the word of the instrument's own fault."""

REACH_S = HOUR
"""No sample is this long before its record's stamp, as no interval is longer."""

_MOST_DECIMALS = 400
_STEP = r"-?[0-9]+(\*[0-9]+)?"
_STEPS = re.compile(f"({_STEP}( {_STEP})*)?")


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
    """The form must be well formed."""
    scale = 10 ** int(form["decimals"])
    faults = {time: word for word, times in form.get("faults", {}).items() for time in _times(times, stamp)}
    return Samples(_times(form["times"], stamp), [number / scale for number in _numbers(form["values"])], faults)


def first_time(form: Mapping[str, Any], stamp: int) -> int:
    """Of its samples, good or not."""
    first = 0
    for text in (form["times"], *form.get("faults", {}).values()):
        first = min(first, _offsets(text)[0]) if text else first
    return stamp + first


def is_well_formed(form: Mapping[str, Any]) -> bool:
    try:
        texts = (form["times"], form["values"], *form.get("faults", {}).values())
        if form["decimals"] not in range(_MOST_DECIMALS) or not all(map(_STEPS.fullmatch, texts)):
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
    if isinstance(offsets := _offsets(text), range):
        return range(stamp + offsets.start, stamp + offsets.stop, offsets.step)
    return [stamp + offset for offset in offsets]


@lru_cache(8)
def _offsets(text: str) -> Sequence[int]:
    """A range if they are evenly spaced, as they are in nearly every record."""
    offsets = tuple(_numbers(text))
    steps = {after - before for before, after in pairwise(offsets)}
    if len(steps) == 1 and (step := steps.pop()) > 0:
        return range(offsets[0], offsets[-1] + 1, step)
    return offsets


def _numbers(text: str) -> Iterator[int]:
    """`7 10*3 9` is read as the JSON `[[7,10],[3,9]]`, which takes half the time of `int` on each word."""
    steps, *repeats = from_json(f"[[{text.replace(' ', ',').replace('*', '],[')}]]")
    for following in repeats:
        if not 0 < (count := following[0]) <= REACH_S - len(steps):
            raise ValueError(count)
        following[:1] = steps[-1:] * (count - 1)
        steps += following
    return accumulate(steps)
