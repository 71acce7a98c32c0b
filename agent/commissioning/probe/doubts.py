"""Readings that are within their bounds, so that the calculation takes them, and yet are probably set up wrong."""

from collections.abc import Iterator, Mapping

from agent.carbon.metering.values import unit_of
from agent.site.cautions import on_a_pressure
from agent.site.gas import Meter
from agent.site.model import Site
from agent.site.units import parse_unit

_BELIEVABLE = (1e-9, 1e15)
"""In any unit. A float with its words in the wrong order seldom lands between these."""
_HOTTEST_GAS_K = 423.15
_LEANEST_METHANE = 0.15
_ZERO_WANDERS = 0.02
"""Of full scale: how far below zero an idle meter may read."""


def doubts(site: Site, good: Mapping[str, float]) -> list[str]:
    """`good` has the values within their bounds. One that is absurd draws no other advice, which would mislead."""
    absurd = [name for name, value in good.items() if value and not _BELIEVABLE[0] < abs(value) < _BELIEVABLE[1]]
    sane = {name: value for name, value in good.items() if name not in absurd}
    found = [f"{name} is {good[name]:.3g}, as with a wrong type or word order. {_compare(name)}" for name in absurd]
    for meter in site.meters.values():
        found += _of_a_meter(site, meter, sane)
    return list(dict.fromkeys([*found, *_idle_devices(site, sane)]))


def _compare(channel: str | None) -> str:
    return f"Compare it: flarelog probe {channel} --display NUMBER"


def _of_a_meter(site: Site, meter: Meter, values: Mapping[str, float]) -> Iterator[str]:
    def base(channel: str | None) -> float | None:
        return unit_of(site, channel).to_base(values[channel]) if channel and channel in values else None

    if (m3h := base(meter.flow)) is not None and m3h < -_ZERO_WANDERS * meter.max_m3h:
        yield f"{meter.flow} is below 0, which counts as no gas. Is the meter fitted backwards? {_compare(meter.flow)}"
    if (kelvin := base(meter.temperature)) is not None and kelvin > _HOTTEST_GAS_K:
        celsius = parse_unit("degC").from_base(kelvin)
        yield (
            f"{meter.temperature} is {celsius:.0f} °C, too hot for gas in a pipe. Check its unit and scale, "
            "and that the meter's `temperature` does not name a flame's thermocouple."
        )
    if (methane := base(meter.methane)) is not None and methane < _LEANEST_METHANE:
        yield f"{meter.methane} is {methane * 100:.3g} %, too lean to burn as biogas does. {_compare(meter.methane)}"
    if meter.pressure and (kpa := base(meter.pressure)) is not None:
        yield from on_a_pressure(meter.pressure, kpa, site.channels[meter.pressure].gauge)


def _idle_devices(site: Site, values: Mapping[str, float]) -> Iterator[str]:
    for name, device in site.devices.items():
        threshold = device.operating_above or 0
        if device.status and device.status in values and values[device.status] <= threshold:
            yield (
                f"{name} counts as off, and earns nothing: {device.status} is {values[device.status]:g}, not above "
                f"{threshold:g}. If it is running, check `operating_above`. {_compare(device.status)}"
            )
