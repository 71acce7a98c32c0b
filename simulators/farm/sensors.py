"""What each channel of a site file should read, going by its use, its unit and at last its name."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from agent.site.model import Channel, Site, instrument_of
from agent.site.units import Quantity
from simulators.farm.gas import FREEZING_K, Gas
from simulators.farm.pipes import Flows, indicated_per_normal, power_kw


class State(NamedTuple):
    time: float
    gas: Gas
    flows: Flows
    stopped: Collection[str]
    """The devices that burn nothing."""
    heat: Mapping[str, float] = {}
    """Of each device whose thermocouple lags: from 0 when that is cold, to 1 when it has caught up with the flame."""


Signal = Callable[[State], float]

_SPARE_FLOW_M3H = 40.0
_SPARE_POWER_KW = 12.0
_HOTTEST_K = FREEZING_K + 1290
_OTHER_GASES: dict[str, Callable[[Gas], float]] = {
    "ch4|methane|metano": lambda gas: gas.methane,
    "co2|dioxide": lambda gas: 0.98 - gas.methane,
    "h2s|sul": lambda gas: 450e-6,
    "h2o|water": lambda gas: gas.water,
    "o2|oxygen": lambda gas: gas.oxygen,
    "humid": lambda gas: 0.6,
}
_BARE_NUMBERS = {"freq": 60.0, "volt": 127.0, "current": 85.0, "hours|time": 1200.0, "alarm|fault|error": 0.0}


@dataclass(frozen=True)
class Sensor:
    signal: Signal
    """In the channel's own unit. For a totalizer, what it adds in an hour."""
    totalizes: bool = False
    drifts: bool = False


def sensor_for(site: Site, name: str) -> Sensor:
    channel = site.channels[name]
    quantity = channel.measure.quantity if channel.measure else None
    if quantity in (Quantity.VOLUME, Quantity.ENERGY):
        rate = _flow(site, name) if quantity is Quantity.VOLUME else _power(site, name)
        return Sensor(_in_unit(channel, rate), totalizes=True, drifts=quantity is Quantity.VOLUME)
    if device := next((key for key, each in site.devices.items() if each.status == name), None):
        return Sensor(_status(site, name, device), drifts=quantity is Quantity.FLOW)
    signal = _in_unit(channel, _SIGNALS[quantity](site, name))
    if _meters_reading(site, name) or name == site.header.ambient:
        return Sensor(signal, drifts=quantity in (Quantity.FLOW, Quantity.CONCENTRATION))
    low, high = _bounds(channel)
    return Sensor(lambda state: min(max(signal(state), low), high), drifts=quantity is Quantity.FLOW)


def _in_unit(channel: Channel, signal: Signal) -> Signal:
    unit = channel.measure
    return (lambda state: unit.from_base(signal(state))) if unit else signal


def _bounds(channel: Channel) -> tuple[float, float]:
    return -math.inf if channel.min is None else channel.min, math.inf if channel.max is None else channel.max


def _meters_reading(site: Site, name: str) -> list[str]:
    return [key for key, meter in site.meters.items() if name in meter.channels.values()]


def _flow(site: Site, name: str) -> Signal:
    """The flow of the meter that reads this channel, or else another of its instrument's."""
    keys = _meters_reading(site, name) or [
        key
        for key, meter in site.meters.items()
        if instrument_of(name) in (instrument_of(meter.counter or ""), instrument_of(meter.flow or ""))
    ]
    if not keys:
        return lambda state: _SPARE_FLOW_M3H * state.gas.supply
    return lambda state: max(
        state.flows.through[key] * indicated_per_normal(site.meters[key], state.gas) for key in keys
    )


def _generator(site: Site, name: str) -> str | None:
    """The device that this channel's instrument watches, or else the site's first generator."""
    watched = (key for key, each in site.devices.items() if instrument_of(each.status or "") == instrument_of(name))
    return next(watched, None) or next(iter(site.generators), None)


def _power(site: Site, name: str) -> Signal:
    device = _generator(site, name)
    if device is None:
        return lambda state: _SPARE_POWER_KW
    return lambda state: 0 if device in state.stopped else power_kw(state.flows.into[device], state.gas)


def _speed(site: Site, name: str) -> Signal:
    device = _generator(site, name)
    return lambda state: 0 if device in state.stopped else 1800 + 20 * state.gas.swing


def _temperature(site: Site, name: str) -> Signal:
    in_the_air = name == site.header.ambient and not _meters_reading(site, name)
    return lambda state: state.gas.air_k if in_the_air else state.gas.temperature_k


def _pressure(site: Site, name: str) -> Signal:
    gauge = site.channels[name].gauge
    return lambda state: state.gas.pressure_kpa - (state.gas.air_kpa if gauge else 0)


def _concentration(site: Site, name: str) -> Signal:
    if _meters_reading(site, name):
        return lambda state: state.gas.methane
    fraction = next((each for words, each in _OTHER_GASES.items() if _is_called(name, words)), lambda gas: 200e-6)
    return lambda state: fraction(state.gas)


def _bare_number(_: Site, name: str) -> Signal:
    number = next((each for words, each in _BARE_NUMBERS.items() if _is_called(name, words)), 1.0)
    return lambda state: number


def _is_called(name: str, words: str) -> bool:
    return bool(re.search(words, name.partition(".")[2], re.IGNORECASE))


def _steady(value: float) -> Callable[[Site, str], Signal]:
    return lambda site, name: lambda state: value * (1 + state.gas.swing / 10)


def _voltage(site: Site, name: str) -> Signal:
    """A battery's, unless its name says that it is the mains."""
    return _steady(127.0 if _is_called(name, "^voltage$|mains|grid|line|phase") else 12.8)(site, name)


_SIGNALS: dict[Quantity | None, Callable[[Site, str], Signal]] = {
    Quantity.FLOW: _flow,
    Quantity.TEMPERATURE: _temperature,
    Quantity.PRESSURE: _pressure,
    Quantity.CONCENTRATION: _concentration,
    Quantity.POWER: _power,
    Quantity.SPEED: _speed,
    Quantity.VOLTAGE: _voltage,
    Quantity.CURRENT: _steady(85.0),
    Quantity.ACIDITY: lambda site, name: lambda state: state.gas.ph,
    Quantity.MASS_CONCENTRATION: _steady(450.0),
    Quantity.LENGTH: _steady(3.5),
    None: _bare_number,
}


def _status(site: Site, name: str, key: str) -> Signal:
    """What such a channel would show, but on the right side of the device's threshold once it has settled."""
    channel, device = site.channels[name], site.devices[key]
    unit, threshold, ceiling = channel.measure, device.operating_above or 0, _bounds(channel)[1]
    thermal = unit is not None and unit.quantity is Quantity.TEMPERATURE
    if unit and thermal:
        ceiling = min(ceiling, unit.from_base(_HOTTEST_K))
        natural = _in_unit(channel, _heat(key, device.is_flare, unit.to_base(threshold)))
    elif unit:
        natural = _in_unit(channel, _SIGNALS[unit.quantity](site, name))
    else:
        natural = _contact(key)
    clearly_on = min(threshold + max(abs(threshold) / 5, 1 if unit or threshold % 1 == 0 else 0.5), ceiling)

    def settled(state: State) -> float:
        return min(natural(state), threshold) if key in state.stopped else min(max(natural(state), clearly_on), ceiling)

    def lagging(state: State) -> float:
        if key not in state.heat:
            return settled(state)
        cold, hot = settled(state._replace(stopped=(key,))), settled(state._replace(stopped=()))
        return cold + (hot - cold) * state.heat[key]

    return lagging if thermal else settled


def _heat(device: str, flame: bool, threshold_k: float) -> Signal:
    """A flame; or on an engine its coolant, if the threshold is below boiling, and otherwise its exhaust."""
    celsius = 820 if flame else 85 if threshold_k < FREEZING_K + 100 else 470
    return lambda state: (
        state.gas.air_k if device in state.stopped else FREEZING_K + celsius * (1 + state.gas.swing / 2)
    )


def _contact(device: str) -> Signal:
    return lambda state: float(device not in state.stopped)
