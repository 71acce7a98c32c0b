"""Where the gas goes: meters, and the devices that they feed."""

import re
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from agent.common.errors import BadValue
from agent.site.fields import InService, Number, Positive, Share, Wait
from agent.site.units import parse_unit
from drivers.settings import Table

ATMOSPHERE_KPA = 101.325
SAMPLES = "samples"
UNLISTED_DEVICES = ("fuel_cell", "kiln")
"""The types that no protocol gives an efficiency for, so that each needs its own."""

_NAMED_REFERENCE = re.compile(r"(\d{1,2}(?:\.\d+)?)([CF])")


class Conditions(NamedTuple):
    temperature_k: float
    pressure_kpa: float


class Reference(Table):
    temperature_c: Number = Field(ge=-20, le=60)
    pressure_kpa: Number = Field(ge=50, le=150)


class Meter(InService):
    total: str | None = None
    volume: str | None = None
    """In place of `total`: a channel that gives the gas since its previous reading."""
    flow: str | None = None
    reference: str | Reference
    temperature: str | None = None
    pressure: str | None = None
    max_m3h: Positive
    methane: str | None = None
    feeds: tuple[str, ...]
    minus: tuple[str, ...] = ()
    flow_basis: Literal["wet", "dry"] | None = None
    methane_basis: Literal["wet", "dry"] | None = None

    @field_validator("reference", mode="before")
    @classmethod
    def _known_reference(cls, value: object) -> object:
        if isinstance(value, dict):
            return Reference.model_validate(value)
        named = isinstance(value, str) and _NAMED_REFERENCE.fullmatch(value)
        if value == "actual" or (named and (named[2] == "F" or float(named[1]) <= 40)):
            return value
        raise BadValue(
            '"{value}" is not a reference. Write "actual" for gas at line conditions, the temperature that the meter '
            'corrects to at 1 atm ("0C", "15C", "20C", "60F", "70F"), or {{ temperature_c = 15, pressure_kpa = 100 }}',
            value=value,
        )

    @cached_property
    def conditions(self) -> Conditions | None:
        """What the meter corrects its volumes to, or None if it gives them at line conditions."""
        if isinstance(self.reference, Reference):
            return Conditions(parse_unit("degC").to_base(self.reference.temperature_c), self.reference.pressure_kpa)
        named = _NAMED_REFERENCE.fullmatch(self.reference)
        return Conditions(parse_unit(f"deg{named[2]}").to_base(float(named[1])), ATMOSPHERE_KPA) if named else None

    @property
    def counter(self) -> str | None:
        """The channel that counts its gas, if one does."""
        return self.total or self.volume

    @cached_property
    def channels(self) -> dict[str, str]:
        """The channels that it reads, by the key that names each."""
        named = {key: getattr(self, key) for key in ("total", "volume", "flow", "temperature", "pressure", "methane")}
        return {key: channel for key, channel in named.items() if channel and (key, channel) != ("methane", SAMPLES)}


class Device(InService):
    type: str
    status: str | None = None
    operating_above: Number | None = None
    efficiency: Share | None = None
    shutoff_valve: bool = False
    capacity_m3h: Positive | None = None
    pre_project: bool = False
    alarm_after: Wait = 120

    @property
    def is_flare(self) -> bool:
        return self.type.endswith("flare")

    @property
    def is_generator(self) -> bool:
        return self.type.endswith(("engine", "turbine", "fuel_cell"))
