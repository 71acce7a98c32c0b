"""The pipework that a site file implies: how much gas each line carries, and where it goes."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from agent.site.gas import Meter
from agent.site.model import Site
from simulators.farm.gas import ATMOSPHERE_KPA, FREEZING_K, METHANE_KWH_PER_NM3, Gas

USUAL_SHARE_OF_FULL_SCALE = 0.4
ELECTRICAL_EFFICIENCY = 0.32

FLARE_TURNDOWN, FLARE_OVERLOAD = 0.25, 2.1
"""The least and the most that a flare takes, against its usual flow. The cover holds the difference."""


class Flows(NamedTuple):
    """Normal m³ an hour."""

    through: Mapping[str, float]
    """By meter: all that passes it."""
    into: Mapping[str, float]
    """By device."""


def power_kw(flow_nm3h: float, gas: Gas) -> float:
    return flow_nm3h * gas.methane * METHANE_KWH_PER_NM3 * ELECTRICAL_EFFICIENCY


def indicated_per_normal(meter: Meter, gas: Gas) -> float:
    """The cubic metres that a true meter shows for each normal one."""
    temperature_k, pressure_kpa = meter.conditions or (gas.temperature_k, gas.pressure_kpa)
    vapour = gas.water if (meter.flow_basis, meter.methane_basis) == ("wet", "dry") else 0
    return temperature_k / FREEZING_K * ATMOSPHERE_KPA / pressure_kpa / (1 - vapour)


class Pipes:
    """Each meter that feeds a device, or is subtracted from another, has a line of its own. The rest see all gas."""

    def __init__(self, site: Site, gas: Gas) -> None:
        self._meters, self._devices = site.meters, site.devices
        subtracted = {name for meter in site.meters.values() for name in meter.minus}
        fed = [name for name, meter in site.meters.items() if meter.feeds]
        self._carried = {
            name: [*([name] if meter.feeds or name in subtracted or not fed else fed), *meter.minus]
            for name, meter in site.meters.items()
        }
        self._service = {name: meter.service(site.zone) for name, meter in site.meters.items()}
        self._usual = self._sized(gas)
        self._flared = {
            line for line in self._usual if any(site.devices[each].is_flare for each in site.meters[line].feeds)
        }

    def flows(self, time: float, gas: Gas, closed: Collection[str], switched: Mapping[str, bool]) -> Flows:
        """With the valves of the `closed` devices shut.

        `switched` says of each device on a pressure switch whether that is open. It takes its full flow or none, and
        the cover holds the difference.
        """
        lines = self._lines(time, gas, closed)
        into = dict.fromkeys(self._devices, 0.0)
        for line, flow in lines.items():
            takers = [device for device in self._meters[line].feeds if device not in closed]
            full = FLARE_OVERLOAD * self._usual[line]
            taken = {each: (full * switched[each] if each in switched else flow) / len(takers) for each in takers}
            for device, share in taken.items():
                into[device] += share
            if not switched.keys().isdisjoint(takers):
                lines[line] = sum(taken.values())
        return Flows({name: sum(lines.get(line, 0) for line in each) for name, each in self._carried.items()}, into)

    def _lines(self, time: float, gas: Gas, closed: Collection[str]) -> dict[str, float]:
        """An engine runs steadily, and the flares take what it leaves: the day's swing, or all when it stops."""
        laid = {line: usual for line, usual in self._usual.items() if self._in_service(line, time)}
        taking = {line: usual for line, usual in laid.items() if not self._shut(line, closed)}
        flares = {line: usual for line, usual in taking.items() if line in self._flared}
        made = gas.supply * (1 + gas.swing)
        if not flares:
            return {line: usual * made for line, usual in taking.items()}
        steady = {line: usual * gas.supply for line, usual in taking.items() if line not in flares}
        load = (sum(laid.values()) * made - sum(steady.values())) / sum(flares.values())
        load = min(max(load, FLARE_TURNDOWN), FLARE_OVERLOAD)
        return steady | {line: usual * load for line, usual in flares.items()}

    def _in_service(self, line: str, time: float) -> bool:
        since, until = self._service[line]
        return since <= time <= until

    def _shut(self, line: str, closed: Collection[str]) -> bool:
        feeds = self._meters[line].feeds
        return bool(closed and feeds) and all(device in closed for device in feeds)

    def _sized(self, gas: Gas) -> dict[str, float]:
        """Each line's usual flow: well within its devices' capacity, and the range of every meter that it passes."""
        room = {
            name: USUAL_SHARE_OF_FULL_SCALE * meter.max_m3h / indicated_per_normal(meter, gas)
            for name, meter in self._meters.items()
        }
        usual = {name: room[name] for name, carried in self._carried.items() if name in carried}
        for line in usual:
            feeds = self._meters[line].feeds
            capacities = [capacity for device in feeds if (capacity := self._devices[device].capacity_m3h)]
            usual[line] = min([usual[line], *(USUAL_SHARE_OF_FULL_SCALE * each for each in capacities)])
        for name, carried in self._carried.items():
            excess = max(1, sum(usual[line] for line in carried) / room[name])
            usual |= {line: usual[line] / excess for line in carried}
        return usual
