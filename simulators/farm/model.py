"""The farm through time: its instruments' readings, and what truly happened."""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from agent.common.times import HOUR, MINUTE
from agent.journal.record import Draft
from agent.site.model import Site, instrument_of
from simulators.farm.cycling import FORGOTTEN_AFTER_LAGS, PressureSwitch, Run, heat
from simulators.farm.faults import (
    Ailment,
    Cycling,
    Drift,
    Excursion,
    Fault,
    FlameOut,
    OnTheWire,
    Shutdown,
    TotalizerReset,
    ailing,
)
from simulators.farm.formulas import parts_of
from simulators.farm.gas import METHANE_T_PER_NM3, Climate, Gas
from simulators.farm.pipes import Pipes, power_kw
from simulators.farm.sensors import State, sensor_for

STEP = 5 * MINUTE
"""Totals grow by the flow at the middle of each step. No step crosses an edge: see `Farm._edges`."""

_HOURS_ALREADY_COUNTED = 24
_BURNED = {"open_flare": 0.96, "lean_burn_engine": 0.936, "boiler": 0.98, "cng_lng": 0.95, "pipeline": 0.98}
_BURNED_BY_THE_REST = 0.995

F = TypeVar("F", bound=Fault)


@dataclass
class Truth:
    """Since the farm's start, over the project's devices. No instrument's error is in it."""

    biogas_nm3: float = 0.0
    methane_t: float = 0.0
    methane_destroyed_t: float = 0.0
    methane_unburned_t: float = 0.0
    """What flowed into a device that was out."""
    generated_kwh: float = 0.0


class _Devices(NamedTuple):
    """How the devices stand at one instant."""

    closed: set[str]
    stopped: set[str]
    """Those that burn nothing."""
    switched: dict[str, bool]
    """Of each that is on a pressure switch, whether that is open."""


class Farm:
    """The same site, start, faults and seed give the same farm. Its time only goes forward."""

    def __init__(
        self, site: Site, start: float, faults: Iterable[Fault] = (), seed: int = 0, step_s: int = STEP
    ) -> None:
        self.site, self.faults = site, tuple(faults)
        self._step_s = step_s
        self._climate = Climate(site, seed)
        self._ailments = self._faults(Ailment)
        self._pipes = Pipes(site, self._climate.at(start))
        self._sensors = {name: sensor_for(site, name) for name in site.channels}
        sums = {name: parts for name in site.formula_inputs if (parts := parts_of(site, name))}
        self._sums = {part: (name, parts) for name, parts in sums.items() for part in parts.weights}
        """For each input that is made to suit a formula, that formula's channel."""
        self._fault_edges = {edge for fault in self.faults for edge in (fault.start, fault.end)}
        self._switches = [
            PressureSwitch(each, partial(self._load, each.target), seed) for each in self._faults(Cycling)
        ]
        self._lock = threading.RLock()
        self._truth = Truth()
        self._state = self.state_at(start)
        running = self._state._replace(flows=self._pipes.flows(start, self._state.gas, (), {}), stopped=())
        self._totals = {
            name: 1 + _HOURS_ALREADY_COUNTED * sensor.signal(running)
            for name, sensor in self._sensors.items()
            if sensor.totalizes
        }
        self._volumes = {meter.volume: 0.0 for meter in site.meters.values() if meter.volume}
        """What each channel that gives the gas since its previous reading showed last."""
        self._totals |= self._volumes
        self._read_at: dict[str, float] = {}
        self._reset_totalizers(start)

    def resume_from(self, values: Mapping[str, float]) -> None:
        """Sets the totalizers to what they read at its start, by their channels' full names."""
        self._totals |= {name: values[name] for name in (self._totals.keys() - self._volumes.keys()) & values.keys()}

    def state_at(self, time: float) -> State:
        with self._lock:
            state = self._settled_at(time)
            lags = {each.fault.target: each.fault.lag_s for each in self._switches if each.fault.is_active(time)}
            return state._replace(heat={device: self._heat(device, time, lag_s) for device, lag_s in lags.items()})

    def runs(self, device: str, until: float) -> list[Run]:
        """Each time that a pressure switch has opened this device's valve, and when the flame came."""
        with self._lock:
            switches = (each for each in self._switches if each.fault.target == device)
            runs = (run for each in switches for run in each.runs(-math.inf, until))
            return sorted(Run(run.opened, min(run.lit, until), min(run.closed, until)) for run in runs)

    def drift_percent(self, instrument: str, time: float) -> float:
        """What a technician with a perfect reference would find."""
        return 100 * (self._gain(instrument, time) - 1)

    def read(self, instrument: str, time: float) -> dict[str, float]:
        """Its channels by their short names, each in its own unit."""
        with self._lock:
            self._advance(time)
            self._take_volumes(instrument, time)
            return {short: self._value(f"{instrument}.{short}") for short in self.site.instruments[instrument].channels}

    def truth(self, time: float) -> Truth:
        """The totals at this instant, which is no earlier than any that was read."""
        with self._lock:
            self._advance(time)
            return replace(self._truth)

    def _faults(self, kind: type[F]) -> list[F]:
        return [fault for fault in self.faults if isinstance(fault, kind)]

    def _gas_at(self, time: float) -> Gas:
        return ailing(self._climate.at(time), self._ailments, time)

    def _settled_at(self, time: float) -> State:
        """With no lag in any thermocouple, which no total depends on."""
        gas, devices = self._gas_at(time), self._devices_at(time)
        return State(time, gas, self._pipes.flows(time, gas, devices.closed, devices.switched), devices.stopped)

    def _devices_at(self, time: float) -> _Devices:
        switched, unlit = {}, set()
        for switch in (each for each in self._switches if each.fault.is_active(time)):
            runs = switch.runs(time, time)
            switched[switch.fault.target] = bool(runs) and (
                runs[0].lit <= time or not self.site.devices[switch.fault.target].shutoff_valve
            )
            if not runs or time < runs[0].lit:
                unlit.add(switch.fault.target)
        out, closed = self._out_and_closed(time)
        return _Devices(closed, out | closed | unlit, switched)

    def _out_and_closed(self, time: float) -> tuple[set[str], set[str]]:
        out = {fault.target for fault in self._faults(FlameOut) if fault.is_active(time)}
        closed = {fault.target for fault in self._faults(Shutdown) if fault.is_active(time)}
        closed |= {device for device in out if self.site.devices[device].shutoff_valve}
        closed |= {name for name, each in self.site.devices.items() if not each.serves(self.site.zone, time, time + 1)}
        return out, closed

    def _load(self, device: str, time: float) -> float:
        """The gas that is made for a device, as a share of what it takes with its pressure switch open."""
        gas, (_, closed) = self._gas_at(time), self._out_and_closed(time)
        made, full = (self._pipes.flows(time, gas, closed, switched).into[device] for switched in ({}, {device: True}))
        return made / full if full else 0.0

    def _heat(self, device: str, time: float, lag_s: float) -> float:
        changes = self._edges(time - FORGOTTEN_AFTER_LAGS * lag_s, time)
        return heat(time, lag_s, changes, lambda instant: device not in self._devices_at(instant).stopped)

    def _edges(self, start: float, end: float) -> list[float]:
        """The instants between two others at which a fault begins or ends, a valve moves or a flame is lit."""
        of_runs = (edge for switch in self._switches for run in switch.runs(start, end) for edge in run)
        return [edge for edge in (*self._fault_edges, *of_runs) if start < edge < end]

    def _gain(self, instrument: str, time: float) -> float:
        return math.prod(fault.gain(time) for fault in self._faults(Drift) if fault.target == instrument)

    def _signal(self, name: str, state: State) -> float:
        sensor = self._sensors[name]
        return sensor.signal(state) * (self._gain(instrument_of(name), state.time) if sensor.drifts else 1)

    def _take_volumes(self, instrument: str, time: float) -> None:
        """The requests of one poll come close together, and all get the same volume."""
        period_s = self.site.sample_of(instrument) or self.site.period_of(instrument)
        if time - self._read_at.get(instrument, -math.inf) >= period_s / 2:
            self._read_at[instrument] = time
            for name in (each for each in self._volumes if instrument_of(each) == instrument):
                self._volumes[name], self._totals[name] = self._totals[name], 0.0

    def _value(self, name: str) -> float:
        if name in self._sums:
            whole, parts = self._sums[name]
            return parts.of(self._value(whole))[name]
        if name in self._volumes:
            return self._volumes[name]
        if name in self._totals:
            return self._totals[name] % (self.site.channels[name].rollover or math.inf)
        value = self._signal(name, self._state)
        for fault in self._faults(Excursion):
            if name == f"{fault.target}.{fault.channel}":
                value = fault.shown(value, self._state.time)
        return value

    def _advance(self, time: float) -> None:
        reached = self._state.time
        if time <= reached:
            return
        while reached < time:
            end = min(time, (reached // self._step_s + 1) * self._step_s)
            end = min(self._edges(reached, end), default=end)
            self._accumulate(self._settled_at((reached + end) / 2), (end - reached) / HOUR)
            self._reset_totalizers(end)
            reached = end
        self._state = self.state_at(time)

    def _accumulate(self, state: State, hours: float) -> None:
        for name in self._totals:
            self._totals[name] += self._signal(name, state) * hours
        truth = self._truth
        for name, device in self.site.devices.items():
            if device.pre_project:
                continue
            flow_nm3h = state.flows.into[name]
            methane_t = flow_nm3h * hours * state.gas.methane * METHANE_T_PER_NM3
            truth.biogas_nm3 += flow_nm3h * hours
            truth.methane_t += methane_t
            if name in state.stopped:
                truth.methane_unburned_t += methane_t
                continue
            usual = _BURNED.get(device.type, _BURNED_BY_THE_REST)
            truth.methane_destroyed_t += methane_t * (usual if device.efficiency is None else device.efficiency)
            if device.is_generator:
                truth.generated_kwh += power_kw(flow_nm3h, state.gas) * hours

    def _reset_totalizers(self, time: float) -> None:
        for fault in self._faults(TotalizerReset):
            if fault.start == time:
                self._totals |= {name: 0.0 for name in self._totals if instrument_of(name) == fault.target}


def polls(farm: Farm, times: Iterable[int]) -> Iterator[Draft]:
    """The readings as the agent would record them, but with no wire. An instrument with a wire fault is left out."""
    for time in times:
        silent = {fault.target for fault in farm.faults if isinstance(fault, OnTheWire) and fault.is_active(time)}
        values = {
            f"{instrument}.{channel}": round(value, 2)
            for instrument in farm.site.instruments
            if instrument not in silent
            for channel, value in farm.read(instrument, time).items()
        }
        yield Draft("readings", time, {"values": values})
