"""Whether a destruction device was operating, and the destruction efficiency that a meter's gas gets (section 6)."""

from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from operator import sub

from agent.carbon.inputs.intervals import EVER, Grid, Span, Steps, combine, paint
from agent.common.times import MINUTE
from agent.site.gas import Device
from agent.site.model import Site, instrument_of

STATUS_REACH_S = 65 * MINUTE
"""The protocols ask for a reading each hour; this allows for one that is a little late."""


class Status(StrEnum):
    ON = "on"
    PENDING = "pending"
    """It was on, and the next reading is not yet due."""
    ASSUMED = "assumed"
    """It has a shutoff valve in place of a status."""
    STOPPED = "stopped"
    """Good readings show that it was off throughout, so its valve was shut."""
    OFF = "off"
    """It was off for some of the time, or a reading was not good."""
    UNMONITORED = "unmonitored"


DESTROYING = frozenset({Status.ON, Status.PENDING, Status.ASSUMED})


def statuses_of_readings(values: Iterable[float | None], operating_above: float) -> list[Status]:
    """A reading that is not good is None, and counts as off."""
    on, stopped, off = Status.ON, Status.STOPPED, Status.OFF
    return [off if value is None else on if value > operating_above else stopped for value in values]


def status_of_reading(value: float | None, operating_above: float) -> Status:
    return statuses_of_readings([value], operating_above)[0]


def status_between(times: list[int], read: list[Status], as_of: int) -> Steps[Status]:
    """Over all time, to the second. A device operates between two readings that are on and near enough."""
    unmonitored, off = Status.UNMONITORED, Status.OFF
    between = [
        unmonitored if seconds > STATUS_REACH_S else before if before is after else off
        for seconds, before, after in zip(map(sub, times[1:], times), read, read[1:], strict=False)
    ]
    if times:
        awaited = Status.PENDING if read[-1] is Status.ON else off
        between.append(awaited if as_of - times[-1] < STATUS_REACH_S else unmonitored)
    return Steps([-EVER, *times], [unmonitored, *between]).squeezed()


def operating_together(devices: Iterable[Steps[Status]]) -> Steps[bool]:
    """Whether every one of some devices is operating."""
    return combine(lambda *statuses: DESTROYING.issuperset(statuses), *devices).squeezed()


def interval_statuses(stretches: Iterable[tuple[int, int, Status]], span: Span, grid: Grid) -> Steps[Status]:
    """An interval in which two statuses meet takes the worse of them."""
    pieces: list[tuple[int, int, Status]] = []
    for start, end, status in stretches:
        first, last = grid.floor(start), grid.ceil(end)
        if pieces and first < start:
            earlier, shared_end, other = pieces.pop()
            pieces += [(earlier, first, other), (first, shared_end, _worse(other, status))]
            first = shared_end
        if first < last:
            pieces.append((first, last, status))
    return paint(span, pieces, Status.UNMONITORED).squeezed()


def _worse(one: Status, other: Status) -> Status:
    both = {one, other}
    if len(both) == 1:
        return one
    if both & {Status.OFF, Status.STOPPED}:
        return Status.OFF
    return Status.UNMONITORED if Status.UNMONITORED in both else Status.PENDING


def destruction_efficiency(efficiencies: Mapping[str, float], operating: Collection[str], others_shut: bool) -> float:
    """The lowest efficiency of a meter's operating devices (Table B.7; landfill Eq. 5.2).

    It is 0 while one of them is not operating, unless that one's gas is known to have gone to the others.
    """
    if not operating or (len(operating) < len(efficiencies) and not others_shut):
        return 0.0
    return min(efficiencies[device] for device in operating)


def can_take_the_flow(operating: Iterable[Device], peak_nm3h: float) -> bool:
    """Whether some of a shared meter's devices have the capacity for all its gas (Argentina, section 6.2)."""
    return round(peak_nm3h - sum(device.capacity_m3h or 0 for device in operating), 9) <= 0


def valves_shut(devices: Mapping[str, Device], statuses: Mapping[str, Status]) -> bool:
    """Whether no gas can have passed a meter that feeds these devices."""
    return all(device.shutoff_valve and statuses[name] is Status.STOPPED for name, device in devices.items())


def sampled_devices(site: Site) -> dict[str, list[str]]:
    """The devices whose status and gas are both sampled, each with its meters."""

    def is_sampled(channel: str | None) -> bool:
        return bool(channel and site.sample_of(instrument_of(channel)))

    found = {}
    for name, device in site.devices.items() if site.samples else ():
        meters = {key: meter for key, meter in site.meters.items() if name in meter.feeds}
        gas = [is_sampled(meter.flow) or is_sampled(meter.counter) for meter in meters.values()]
        if is_sampled(device.status) and not device.pre_project and gas and all(gas):
            found[name] = list(meters)
    return found
