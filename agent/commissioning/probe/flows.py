"""What the calculation will make of one read: the values it refuses, and each meter's normalized flow."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from agent.carbon.inputs.channels import bounds
from agent.carbon.metering.measuring import dries
from agent.carbon.metering.totalizer import within_scale
from agent.carbon.metering.values import unit_of
from agent.carbon.views.live import Earlier, live_figures
from agent.site.gas import Meter
from agent.site.model import Site

TOTAL_AGREES_WITHIN = 0.25
"""Wide enough for a flow that wanders, and far narrower than any mistake in a unit."""

_NO_SPAN = "fell, or rose faster than max_m3h"


class Flow(NamedTuple):
    figures: Mapping[str, float | None]
    """As in a record's `meters`."""
    remark: str
    """Where the figure comes from, or why there is none."""


def out_of_bounds(site: Site, values: Mapping[str, float]) -> dict[str, str]:
    """Why each value that will not count is refused."""
    refused = {}
    for name, value in values.items():
        low, high = bounds(site, name)
        if value > high:
            refused[name] = f"above its limit of {high:g}"
        elif value < low:
            refused[name] = "not above 0" if low == math.nextafter(0, 1) else f"below its limit of {low:g}"
    return refused


class Flows:
    """The figures are the agent's own. This adds the words: where each comes from, or why there is none."""

    def __init__(self, site: Site, values: Mapping[str, float], earlier: Mapping[str, Earlier]) -> None:
        self._site, self._values, self._earlier = site, values, earlier
        self._good = values.keys() - out_of_bounds(site, values)
        self._figures = live_figures(site, values, earlier)

    def of(self, name: str) -> Flow:
        meter, figures = self._site.meters[name], self._figures[name]
        if figures["flow_nm3h"] is None:
            return Flow(figures, self._why_none(meter))
        source = f"from {meter.flow}" if self._has_rate(meter) else self._counted(meter)
        return Flow(figures, "".join([source, *(f", less {other}" for other in meter.minus)]))

    def doubt(self, name: str) -> str | None:
        """A rate and a total that disagree: the one sign, short of a field check, that a unit is wrong."""
        meter = self._site.meters[name]
        if not self._has_rate(meter) or meter.total not in self._earlier:
            return None
        without_rate = {channel: value for channel, value in self._values.items() if channel != meter.flow}
        rate = self._figures[name]["flow_nm3h"]
        counted = live_figures(self._site, without_rate, self._earlier)[name]["flow_nm3h"]
        if not rate or (counted is not None and abs(counted / rate - 1) <= TOTAL_AGREES_WITHIN):
            return None
        found = _NO_SPAN if counted is None else f"gives {counted:.4g}"
        return (
            f"{meter.flow} gives {rate:.4g} normal m³/h, but {meter.total} {found}. Check the units of both. "
            "If the total rose by only a few counts, try a longer --over."
        )

    def _rate_m3h(self, meter: Meter) -> float | None:
        channel = meter.flow
        return (
            unit_of(self._site, channel).to_base(self._values[channel]) if channel and channel in self._good else None
        )

    def _has_rate(self, meter: Meter) -> bool:
        return (rate := self._rate_m3h(meter)) is not None and within_scale(rate, meter)

    def _counted(self, meter: Meter) -> str:
        """The rise tells how coarse the figure is."""
        total = str(meter.total)
        seconds, before = self._earlier[total]
        rise = f"{self._values[total] - before:.6g} {self._site.channels[total].unit}"
        return f"from {total}, which rose by {rise} in {seconds} s"

    def _why_none(self, meter: Meter) -> str:
        if (rate := self._rate_m3h(meter)) is not None and not within_scale(rate, meter):
            return f"{meter.flow} is {rate:.6g} m³/h, above max_m3h = {meter.max_m3h:g}. Check its unit"
        if rate is None and meter.total not in self._good:
            return f"it needs a good reading of {' or '.join(filter(None, (meter.total, meter.flow)))}"
        if rate is None and meter.total not in self._earlier:
            return "a flow from a totalizer takes two reads. Add --over 1m"
        conditions = filter(None, (meter.temperature, meter.pressure) if not meter.conditions or dries(meter) else ())
        if lacking := [channel for channel in conditions if channel not in self._good]:
            return f"it needs a good reading of {' and '.join(lacking)}"
        if lacking := [other for other in meter.minus if self._figures[other]["flow_nm3h"] is None]:
            return f"it needs the flow of {' and '.join(lacking)}"
        if rate is None:
            return f"{meter.total} {_NO_SPAN}. Check its type and unit"
        return f"{meter.pressure} is no possible absolute pressure. Check its type, its unit and `gauge`"
