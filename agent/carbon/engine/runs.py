"""Consecutive intervals that every later rule treats alike, each run reduced to its sums.

A day on which nothing happens is one run, whether it has 96 intervals or 86,400.
"""

from collections.abc import Collection, Iterable, Iterator
from enum import Enum, auto
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from agent.carbon.engine.measuring import Gas, Measurements, MeterVariant, known
from agent.carbon.inputs.intervals import EVER, Grid, Span, Steps, combine, paint, union
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules.status import Status
from agent.carbon.rules.sums import Sums, added_up, sums_between
from agent.common.times import DAY

K = TypeVar("K")
T = TypeVar("T")

_MOST_VALUES = 192
"""A longer run is cut, so that redoing the newest one after a poll is cheap."""
_SILENCE_EDGE_S = 10 * DAY
"""The ends of a long silence are still cut into days: they are what the days around it look at."""


class Eligibility(Enum):
    BEFORE_START = auto()
    ELIGIBLE = auto()
    INELIGIBLE = auto()


class Phase(Enum):
    SETTLED = auto()
    PENDING = auto()
    """Over, but some device's status is still to come."""
    FUTURE = auto()


class Horizon(NamedTuple):
    """Where time runs out, on the grid."""

    through: int
    """The end of what has settled."""
    now: int
    """The end of the last interval that is over."""
    edge: int
    """The end of the first interval that has not begun, whose status is the newest reading's."""


class MeterState(NamedTuple):
    in_service: bool
    flowing: bool | None
    """None where the volume is missing."""
    has_methane: bool
    destroying: frozenset[str]
    partly_burned: bool
    """Whether its measured volume has a burned share above 0."""
    over_scale: bool


class State(NamedTuple):
    eligibility: Eligibility
    phase: Phase
    venting: bool
    status: dict[str, Status]
    meters: dict[MeterVariant, MeterState]


class Run(NamedTuple):
    start: int
    end: int
    state: State
    sums: dict[MeterVariant, Sums]


def runs_of(table: Measurements, horizon: Horizon) -> list[Run]:
    """A table's runs. None crosses a local midnight, but for the middle of a long time with no gas data."""
    config, span = table.config, table.span
    eligibility = paint(
        span,
        [
            (-EVER, config.start, Eligibility.BEFORE_START),
            *((*each, Eligibility.INELIGIBLE) for each in config.ineligible),
        ],
        Eligibility.ELIGIBLE,
    )
    phases = [(-EVER, horizon.through, Phase.SETTLED), (horizon.through, horizon.now, Phase.PENDING)]
    phase = paint(span, phases, Phase.FUTURE)
    floor = config.grid.floor
    venting = paint(span, sorted((floor(each.start), floor(each.end), True) for each in config.whole_ventings), False)
    meters: dict[MeterVariant, Steps[MeterState]] = {}
    for variant, gas in table.gas.items():
        same = _same_as_unadjusted(table, variant)
        meters[variant] = meters[same] if same else _meter_states(table, variant.meter, gas)

    changing: list[Steps[Any]] = [eligibility, phase, venting, *table.status.values(), *meters.values()]
    starts = union(
        *(steps.starts for steps in changing),
        *(steps.starts[::_MOST_VALUES] for gas in table.gas.values() for steps in (gas.volume_nm3, gas.methane)),
    )
    starts = union(starts, list(_midnights(config.grid, [*starts, span.end], meters.values())))
    columns = eligibility.on(starts), phase.on(starts), venting.on(starts)
    states = zip(*columns, _rows(table.status, starts), _rows(meters, starts), strict=True)
    return runs_between(table, [*starts, span.end], (State(*state) for state in states))


def _midnights(grid: Grid, cuts: list[int], meters: Collection[Steps[MeterState]]) -> Iterator[int]:
    """A date that is decades off must not cost a run for each day since."""
    start, last = cuts[0], cuts[-1]
    for before, after in pairwise(cuts):
        if after - before > 3 * _SILENCE_EDGE_S and all(each.on([before])[0].flowing is None for each in meters):
            yield from (max(start, grid.day(day).start) for day in grid.dates(Span(start, before + _SILENCE_EDGE_S)))
            start = grid.day(grid.date_of(after - _SILENCE_EDGE_S)).start
    yield from (max(start, grid.day(day).start) for day in grid.dates(Span(start, last)))


def runs_between(table: Measurements, cuts: list[int], states: Iterable[State]) -> list[Run]:
    sums: dict[MeterVariant, list[Sums]] = {}
    for variant in table.gas:
        same = _same_as_unadjusted(table, variant)
        sums[variant] = sums[same] if same else sums_of(table, variant, cuts)
    return [
        Run(start, end, state, {variant: column[index] for variant, column in sums.items()})
        for index, ((start, end), state) in enumerate(zip(pairwise(cuts), states, strict=False))
    ]


def sums_of(table: Measurements, variant: MeterVariant, cuts: list[int]) -> list[Sums]:
    """From each cut to the next. No run may begin between two cuts."""
    gas, shares, stamps = table.gas[variant], table.burned_shares[variant.meter], table.raw[variant.meter].stamps
    return sums_between(cuts, table.config.grid.step, gas.volume_nm3, gas.methane, shares, stamps)


def joined(runs: Iterable[Run]) -> list[Run]:
    """Neighbours in the same state made one, so that no figure depends on where a run happened to be cut."""
    return [_as_one(list(alike)) for _, alike in groupby(runs, attrgetter("state"))]


def _as_one(parts: list[Run]) -> Run:
    if len(parts) == 1:
        return parts[0]
    sums = {variant: added_up([run.sums[variant] for run in parts]) for variant in parts[0].sums}
    return Run(parts[0].start, parts[-1].end, parts[0].state, sums)


def _same_as_unadjusted(table: Measurements, variant: MeterVariant) -> MeterVariant | None:
    """The meter's unadjusted variant, if the adjustment changed nothing."""
    same = MeterVariant(variant.meter, Adjustment.NONE)
    return same if variant.adjustment and table.gas[variant] is table.gas[same] else None


def _meter_states(table: Measurements, meter: str, gas: Gas) -> Steps[MeterState]:
    raw, volumes = table.raw[meter], gas.volume_nm3
    flowing = Steps(volumes.starts, [None if volume is None else volume > 0 for volume in volumes.values]).squeezed()
    destroying = combine(
        lambda own, wide, flows: own if flows is None else wide, raw.operating, raw.destroying, flowing
    )
    return combine(
        MeterState,
        paint(table.span, [(*table.config.service[meter], True)], False),
        flowing,
        known(gas.methane),
        destroying.squeezed(),
        combine(lambda share, flows: bool(share and flows), table.burned_shares[meter], flowing).squeezed(),
        raw.over_scale.squeezed(),
    )


def _rows(columns: dict[K, Steps[T]], starts: list[int]) -> list[dict[K, T]]:
    values = {key: steps.on(starts) for key, steps in columns.items()}
    return [{key: column[index] for key, column in values.items()} for index in range(len(starts))]
