"""Level II: what the engines make of the gas, and the heat that is used (section 5.3)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from agent.carbon.inputs.history import Reading
from agent.carbon.inputs.intervals import Span
from agent.carbon.rules.readings import unit_of
from agent.carbon.rules.status import STATUS_REACH_S
from agent.carbon.rules.totalizers import counter_rise
from agent.common.times import DAY, HOUR
from agent.evaluation import equations
from agent.evaluation.metering import Bank, Metering, banks, shares_a_meter
from agent.evaluation.study import YEAR_S, Study, StudyMonth
from agent.site.gas import Device
from agent.site.performance import Engine
from agent.site.units import Quantity

_LONGEST_SPAN_S = 32 * DAY
"""A counter that is read once a month still serves."""
_OVERLOAD = 1.5
"""Times the rated power. A reading beyond it is dropped."""


class Segment(NamedTuple):
    start: int
    end: int
    mean: float


Means = dict[int, float]
"""By the start of each interval that has one."""


def _engine(study: Study, name: str) -> Engine:
    return study.site.evaluation.engines.get(name) or Engine()


def _power_kw(study: Study, name: str, longest_s: int = _LONGEST_SPAN_S) -> Means:
    """By its energy counter, spread evenly between readings up to `longest_s` apart, or else by its power."""
    engine, means = _engine(study, name), Means()
    most_kw = _OVERLOAD * (engine.rated_kw or float("inf"))

    def take(segments: Iterable[Segment], span: Span) -> None:
        valid = (each for each in segments if each.mean <= most_kw and each.end - each.start <= longest_s)
        means.update(_by_interval(study, valid, span))

    for span, device in _settings(study, name):
        unit = study.site.channels[device.status].measure if device.status else None
        if power := engine.power or (device.status if unit and unit.quantity is Quantity.POWER else None):
            take(_from_power(study, power), span)
    if engine.energy:
        take(_from_energy(study, engine.energy), study.span)
    return means


def _running_share(study: Study, name: str) -> Means:
    """Between a reading that is on and one that is off, it is taken to have run half the time."""
    means: Means = {}
    for span, device in _settings(study, name):
        readings = _readings(study, device.status) if device.status else []
        states = [(time, value > (device.operating_above or 0)) for time, value in readings]
        segments = (Segment(start, end, (was + is_on) / 2) for (start, was), (end, is_on) in pairwise(states))
        means |= _by_interval(study, (each for each in segments if each.end - each.start <= STATUS_REACH_S), span)
    return means


def _settings(study: Study, name: str) -> Iterator[tuple[Span, Device]]:
    """The device as it was set up, in each part of the study."""
    for span, config in study.config.spans_of(lambda config: config.site.devices[name]):
        if (part := span.within(study.span)).start < part.end:
            yield part, config.site.devices[name]


def _readings(study: Study, channel: str) -> list[Reading]:
    """With the one on either side of the study, which close its first and last segments."""
    start, end = study.span
    before = study.channels.earlier(channel, start, limit=start - _LONGEST_SPAN_S)
    within = [reading for part in study.parts for reading in study.readings(channel, part)]
    return before + within + study.channels.later(channel, end, end + _LONGEST_SPAN_S)


def _from_power(study: Study, channel: str) -> Iterator[Segment]:
    """A reading stands for the time since the one before, as a flow rate does. A stopped set may draw a little."""
    factor, step, before = unit_of(study.site, channel).factor, study.config.grid.step, 0
    for time, value in _readings(study, channel):
        yield Segment(before if time - before <= STATUS_REACH_S else time - step, time, max(0.0, value * factor))
        before = time


def _from_energy(study: Study, channel: str) -> Iterator[Segment]:
    """A failing counter reads zero, and the rise that follows a fall is unreliable too."""
    factor, rollover = unit_of(study.site, channel).factor, study.site.channels[channel].rollover
    fell = False
    for (start, before), (end, after) in pairwise(each for each in _readings(study, channel) if each[1] > 0):
        rise = counter_rise(before, after, rollover)
        if rise >= 0 and not fell:
            yield Segment(start, end, rise * factor * HOUR / (end - start))
        fell = rise < 0


def _by_interval(study: Study, segments: Iterable[Segment], span: Span) -> Means:
    grid = study.config.grid
    first, last = grid.inside(*span)
    sums: dict[int, tuple[float, int]] = {}
    for start, end, mean in segments:
        for interval in range(max(first, grid.floor(start)), min(last, end), grid.step):
            seconds = min(end, interval + grid.step) - max(start, interval)
            total, covered = sums.get(interval, (0.0, 0))
            sums[interval] = total + mean * seconds, covered + seconds
    return {interval: total / covered for interval, (total, covered) in sums.items()}


NEARLY_ALL = 0.95
"""Of a month's time. Polled energy that covers this much is preferred to a monthly record, and is matched with gas."""

Source = Literal["polled", "recorded"]


class _Sums(NamedTuple):
    """Each amount is followed by the hours for which it is known."""

    hours: float = 0.0
    kwh: float = 0.0
    kwh_hours: float = 0.0
    running: float = 0.0
    running_hours: float = 0.0
    matched_kwh: float = 0.0
    """The whole bank's, over the time in which its fuel is known too."""
    matched_m3: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Performance:
    """Of one month, or of them all."""

    month: str | None
    source: Source | None
    coverage: float
    """The share of its time for which the energy is known."""
    generated_kwh: float | None
    running_hours: float | None
    thermal_efficiency: float | None
    online_efficiency: float | None
    mean_output_kw: float | None
    capacity_use: float | None


@dataclass(frozen=True, kw_only=True)
class Generator:
    device: str
    rated_kw: float | None
    shares_gas_with: list[str]
    """Other generators. Their thermal efficiency is then one figure for them all."""
    shares_a_meter: bool
    """With something that is no generator, so that its gas is known only while that is shut."""
    yearly_kwh: float | None
    whole: Performance
    months: list[Performance]


class HeatMonth(NamedTuple):
    month: str
    used_gj: float | None
    digester_gj: float | None


@dataclass(frozen=True, kw_only=True)
class Utilization:
    generators: list[Generator]
    heat: list[HeatMonth]
    yearly_kwh: float | None
    """None unless every generator's is known."""
    yearly_heat_gj: float | None
    yearly_digester_heat_gj: float | None


def utilization_of(study: Study, metering: Metering) -> Utilization:
    generators = [each for bank in banks(study) for each in _generators(study, bank, metering.fuel_m3[bank])]
    yearly = [each.yearly_kwh for each in generators if each.yearly_kwh is not None]
    heat = [
        HeatMonth(str(part.month), study.amount(part, "heat_used_gj"), study.amount(part, "digester_heat_gj"))
        for part in study.parts
    ]
    return Utilization(
        generators=sorted(generators, key=lambda each: each.device),
        heat=[month for month in heat if month[1:] != (None, None)],
        yearly_kwh=sum(yearly) if generators and len(yearly) == len(generators) else None,
        yearly_heat_gj=study.yearly("heat_used_gj"),
        yearly_digester_heat_gj=study.yearly("digester_heat_gj"),
    )


def _generators(study: Study, bank: Bank, fuel_m3: Means) -> Iterator[Generator]:
    shared = shares_a_meter(study, bank)
    power = {name: _power_kw(study, name) for name in sorted(bank)}
    # Energy spread over days says nothing of the few hours in which a shared meter's gas was the bank's alone.
    timely = {name: _power_kw(study, name, STATUS_REACH_S) for name in power} if shared else power
    energy = [{name: _energy(study, name, part, power[name]) for name in power} for part in study.parts]
    matched = [_matched(study, *each, timely, fuel_m3) for each in zip(study.parts, energy, strict=True)]
    for name in power:
        running, rated_kw = _running_share(study, name), _engine(study, name).rated_kw
        sums = [
            _Sums(part.seconds / HOUR, *energies[name][1:], *_running(study, name, part, running), *both)
            for part, energies, both in zip(study.parts, energy, matched, strict=True)
        ]
        whole = _total(sums)
        with_both = _total(each for each in sums if each.kwh_hours and each.running_hours)
        yield Generator(
            device=name,
            rated_kw=rated_kw,
            shares_gas_with=sorted(bank - {name}),
            shares_a_meter=shared,
            yearly_kwh=whole.kwh / whole.kwh_hours * YEAR_S / HOUR if whole.kwh_hours else None,
            whole=_performance(None, None, whole, with_both, rated_kw),
            months=[
                _performance(str(part.month), energies[name].source, month, month, rated_kw)
                for part, energies, month in zip(study.parts, energy, sums, strict=True)
            ],
        )


class _Energy(NamedTuple):
    source: Source | None
    kwh: float
    hours: float


def _intervals(study: Study, part: StudyMonth) -> range:
    grid = study.config.grid
    return range(*grid.inside(*part.span), grid.step)


def _integral(study: Study, part: StudyMonth, means: Means) -> tuple[float, float]:
    """The sum of mean × hours, and those hours."""
    known, hours = [means[each] for each in _intervals(study, part) if each in means], study.config.grid.step / HOUR
    return sum(known) * hours, len(known) * hours


def _energy(study: Study, name: str, part: StudyMonth, power: Means) -> _Energy:
    kwh, hours = _integral(study, part, power)
    recorded = study.amount(part, f"engine_kwh.{name}")
    site_mwh = study.amount(part, "generated_mwh")
    if recorded is None and site_mwh is not None and study.site.generators == [name]:
        recorded = site_mwh * 1_000
    if recorded is not None and hours < NEARLY_ALL * part.seconds / HOUR:
        return _Energy("recorded", recorded, part.seconds / HOUR)
    return _Energy("polled" if hours else None, kwh, hours)


def _running(study: Study, name: str, part: StudyMonth, running: Means) -> tuple[float, float]:
    """The engine's own hour meter is preferred to its status."""
    recorded, hours = study.amount(part, f"engine_hours.{name}"), part.seconds / HOUR
    return _integral(study, part, running) if recorded is None else (min(recorded, hours), hours)


def _matched(
    study: Study, part: StudyMonth, energy: Mapping[str, _Energy], power: Mapping[str, Means], fuel_m3: Means
) -> tuple[float, float]:
    """A bank's energy and its methane over the same time, or zeros."""
    intervals, hours = _intervals(study, part), study.config.grid.step / HOUR
    fueled = [each for each in intervals if each in fuel_m3]
    if all(each.source == "polled" for each in energy.values()):
        both = [each for each in fueled if all(each in means for means in power.values())]
        return sum(means[each] for each in both for means in power.values()) * hours, sum(fuel_m3[e] for e in both)
    known = [each.hours * HOUR / part.seconds for each in energy.values()]
    if part.share < 1 or not fueled or min(len(fueled) / len(intervals), *known) < NEARLY_ALL:
        return 0.0, 0.0
    mean_kw = sum(each.kwh / each.hours for each in energy.values())
    return mean_kw * len(fueled) * hours, sum(fuel_m3[each] for each in fueled)


def _total(sums: Iterable[_Sums]) -> _Sums:
    return _Sums(*map(sum, zip(*sums, strict=True)))


def _performance(
    month: str | None, source: Source | None, sums: _Sums, both: _Sums, rated_kw: float | None
) -> Performance:
    """`both` is the part of `sums` whose months have both their energy and their hours, for the mean output."""
    output_kw = None
    if both.kwh_hours and both.running:
        output_kw = equations.mean_output_kw(both.kwh, both.running * both.kwh_hours / both.running_hours)
    return Performance(
        month=month,
        source=source,
        coverage=sums.kwh_hours / sums.hours,
        generated_kwh=sums.kwh if sums.kwh_hours else None,
        running_hours=sums.running if sums.running_hours else None,
        thermal_efficiency=equations.thermal_efficiency(sums.matched_kwh, sums.matched_m3) if sums.matched_m3 else None,
        online_efficiency=equations.online_efficiency(sums.running, sums.running_hours) if sums.running_hours else None,
        mean_output_kw=output_kw,
        capacity_use=equations.capacity_use(output_kw, rated_kw) if output_kw is not None and rated_kw else None,
    )
