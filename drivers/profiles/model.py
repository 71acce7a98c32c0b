"""What a profile's file holds: an instrument's wire keys, and what people and `scan` need to know about it."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from drivers.reading import Fault, Reading
from drivers.settings import Table
from drivers.spec import ChannelSpec, Hex, InstrumentSpec, Pair, Place, Real, RegisterTable, Whole

_TOO_SMALL = 1e-9
"""No instrument here measures so little: a float this near zero is integers or swapped words misread."""


class UnitRegister(Place):
    """Where an instrument says which unit it is set to, and its code for each."""

    codes: Mapping[str, Whole]


class ProfileChannel(ChannelSpec):
    unit: str | None = None
    gauge: bool = False
    min: Real | None = None
    max: Real | None = None
    rollover: Real | None = None
    about: str = ""
    optional: bool = False
    needs: tuple[Literal["unit", "span", "field", "scale"], ...] = ()
    plausible: Pair | None = None
    unit_register: UnitRegister | None = None


class Factory(Table):
    """The bus settings that the instrument is shipped with, as far as they are known."""

    kind: Literal["modbus-tcp", "modbus-rtu", "modbus-ascii", "serial"] | None = None
    baud: Whole | None = None
    parity: Literal["N", "E", "O"] | None = None
    data_bits: Literal[7, 8] | None = None
    stop_bits: Literal[1, 2] | None = None


class Example(Table):
    """Known bytes, and the values or fault words that they mean."""

    origin: Literal["manual", "third-party", "built"]
    registers: Mapping[RegisterTable, Mapping[int, Hex]] = {}
    reply: str | None = None
    channels: Mapping[str, Mapping[str, Any]] = {}
    means: Mapping[str, float | str] = Field(min_length=1)


class Profile(InstrumentSpec):
    model: str
    role: Literal["flow", "methane", "temperature", "analog", "power", "engine", "ambient", "other"] = "other"
    sources: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    factory: Factory = Field(default_factory=Factory)
    channels: Mapping[str, ProfileChannel] = Field(min_length=1)
    examples: tuple[Example, ...] = ()

    @property
    def bus_kind(self) -> str:
        return self.factory.kind or ("serial" if self.line or self.frame else "modbus-rtu")

    def trial(self, unit_id: int | None = None) -> InstrumentSpec:
        """The instrument to read for `plausible`: just the channels that have a plausible range."""
        channels = {name: channel for name, channel in self.channels.items() if channel.plausible}
        return self.model_copy(update={"channels": channels, "unit_id": self.unit_id if unit_id is None else unit_id})

    def plausible(self, readings: Mapping[str, Reading]) -> bool:
        """Whether these could be this instrument's: all in their ranges, and not all zero like blank registers."""
        values = []
        for name, channel in self.channels.items():
            value = readings.get(name)
            absent = value == 0 or (isinstance(value, Fault) and value.word == "unsupported")
            if channel.plausible and value is not None and not (channel.optional and absent):
                low, high = channel.plausible
                if isinstance(value, Fault) or not low <= value <= high or 0 < abs(value) < _TOO_SMALL:
                    return False
                values.append(value)
        return any(values)
