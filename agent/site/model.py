"""A site, as its file describes it."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from agent.common import times
from agent.common.errors import BadValue
from agent.common.translation import Language
from agent.site.fields import (
    InService,
    Moment,
    Name,
    Number,
    Positive,
    Seconds,
    SecondsOrFalse,
    Share,
    Wait,
    instant_of,
)
from agent.site.formula import parse_formula
from agent.site.gas import Device, Meter
from agent.site.mqtt import Mqtt, ThingsBoard
from agent.site.performance import Diet, Performance
from agent.site.project import Digester, Herd, Landfill, Livestock, Project
from agent.site.units import Unit, parse_unit
from drivers.buses import AnyBus
from drivers.settings import Key, Table
from drivers.spec import ChannelSpec, InstrumentSpec

SITE_ID = re.compile(r"[a-z0-9][a-z0-9-]{0,62}")
DATA_DIR = "data"


class Channel(ChannelSpec):
    unit: str | None = None
    gauge: bool = False
    min: Number | None = None
    max: Number | None = None
    rollover: Positive | None = None
    resolution: Annotated[Number, Field(ge=0)] | None = None
    """One count of a totalizer, in the channel's unit."""
    stuck_after: Seconds | None = None
    column: str | None = None
    alarm_above: Number | None = None
    alarm_below: Number | None = None
    alarm_after: Wait = 0
    hysteresis: Annotated[Number, Field(ge=0)] | None = None
    """How far back inside a limit it must come for its alarm to clear."""

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, name: str) -> str:
        parse_unit(name)
        return name

    @field_validator("formula")
    @classmethod
    def _readable_formula(cls, text: str | None) -> str | None:
        if text is not None:
            parse_formula(text)
        return text

    @property
    def measure(self) -> Unit | None:
        return parse_unit(self.unit) if self.unit else None


class Instrument(InstrumentSpec, InService):
    channels: Mapping[Name, Channel] = {}
    every: Seconds | None = None
    sample: SecondsOrFalse | None = None
    model: str | None = None
    serial_number: str | None = None
    calibration_months: int | None = Field(None, ge=1)
    portable: bool = False

    @property
    def is_identified(self) -> bool:
        """Whether its model and its serial number are both stated, as a verifier asks."""
        return bool((self.model or self.profile) and self.serial_number)


class Header(Table):
    """The [site] table."""

    id: str
    name: str = Field(min_length=1, max_length=200)
    protocol: str
    timezone: str
    start: Moment
    data_dir: str = Field(DATA_DIR, min_length=1)
    altitude_m: Number | None = Field(None, ge=-500, le=6000)
    barometric_kpa: Number | None = Field(None, ge=45, le=110)
    gwp: Positive | None = None
    grid_tco2_per_mwh: Number | None = Field(None, ge=0, le=2)
    period_ends: tuple[date, ...] = ()
    crediting_end: date | None = None
    ambient: str | None = None
    language: Language = "en"
    normal_band: Share = 0.2
    exclude: Literal["interval", "day"] | None = None
    interval: Seconds = 15 * times.MINUTE
    status_interval: Seconds = times.HOUR
    sample: Seconds | None = None
    price_per_tco2e: Number | None = Field(None, gt=0, le=1e9)
    currency: str = Field("USD", min_length=1, max_length=12)

    @field_validator("id")
    @classmethod
    def _fits_in_a_topic(cls, text: str) -> str:
        if not SITE_ID.fullmatch(text):
            raise BadValue(
                '"{text}" cannot be part of a topic. Use up to 63 of a-z, 0-9 and "-", like granja-norte', text=text
            )
        return text

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        times.zone(name)
        return name

    @field_validator("interval", "status_interval")
    @classmethod
    def _divides_an_hour(cls, seconds: int) -> int:
        if times.HOUR % seconds:
            raise BadValue('it must divide an hour. Use one such as "1h", "15m", "5m" or "1s"')
        return seconds


class Gateway(Table):
    """What is only ever set on the gateway itself. No record holds it."""

    on_alarm: tuple[str, ...] = ()
    remote: bool = Field(False, strict=True)


class Site(Table):
    header: Header = Field(alias="site")
    gateway: Gateway = Field(default_factory=Gateway, exclude=True)
    mqtt: Mqtt | None = None
    thingsboard: ThingsBoard | None = Field(None, exclude=True)
    buses: dict[Name, AnyBus] = {}
    instruments: dict[Name, Instrument] = {}
    meters: dict[Name, Meter] = {}
    devices: dict[Name, Device] = {}
    livestock: Livestock | None = None
    landfill: Landfill | None = None
    project: Project | None = None
    evaluation: Performance = Field(default_factory=Performance.model_construct)  # builds no second validator
    diets: dict[Name, Diet] = {}

    @property
    def id(self) -> str:
        return self.header.id

    @cached_property
    def zone(self) -> ZoneInfo:
        return times.zone(self.header.timezone)

    @cached_property
    def start(self) -> int:
        return instant_of(self.header.start, self.zone)

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """Every channel, by its full name: `instrument.channel`."""
        return {
            f"{name}.{short}": channel
            for name, instrument in self.instruments.items()
            for short, channel in instrument.channels.items()
        }

    @cached_property
    def formula_inputs(self) -> dict[str, tuple[str, ...]]:
        """For each channel with a formula, the full names of its inputs, in the order of the formula's own."""
        return {
            name: tuple(each if "." in each else f"{instrument_of(name)}.{each}" for each in parse_formula(text).inputs)
            for name, channel in self.channels.items()
            if (text := channel.formula)
        }

    @cached_property
    def formula_order(self) -> list[str]:
        """The same channels, each after those that it needs."""
        return [name for name in TopologicalSorter(self.formula_inputs).static_order() if name in self.formula_inputs]

    def sources_of(self, channel: str) -> set[str]:
        """The channel itself, and all that its formula takes, directly or through other formulas."""
        found = {channel}
        while more := {each for name in found for each in self.formula_inputs.get(name, ())} - found:
            found |= more
        return found

    def instruments_behind(self, channel: str) -> set[str]:
        """Those whose readings it rests on."""
        return set(map(instrument_of, self.sources_of(channel)))

    def with_sources(self, instruments: Iterable[str]) -> list[str]:
        """These, and then the others that their formulas need."""
        found = dict.fromkeys(instruments)
        while True:
            needed = (
                each for name, inputs in self.formula_inputs.items() if instrument_of(name) in found for each in inputs
            )
            if not (others := set(map(instrument_of, needed)) - found.keys()):
                return list(found)
            found |= dict.fromkeys(sorted(others))

    @property
    def herds(self) -> Mapping[str, Herd]:
        return self.livestock.herds if self.livestock else {}

    @property
    def farms(self) -> list[str]:
        return sorted({herd.farm for herd in self.herds.values() if herd.farm})

    @property
    def digesters(self) -> Mapping[str, Digester]:
        return self.livestock.digesters if self.livestock else {}

    @property
    def facts(self) -> Project:
        """Without a [project] table, none is stated."""
        return self.project or Project()

    @property
    def generators(self) -> list[str]:
        """The devices that make electricity."""
        return [name for name, device in self.devices.items() if device.is_generator]

    def sample_of(self, instrument: str) -> int | None:
        """The seconds between two samples, if it is sampled.

        The site's `sample` is not for one with an `every`, nor for one that is imported at a site that polls.
        """
        own = self.instruments[instrument]
        if own.sample is not None:
            return own.sample or None
        return None if own.every or (self.buses and not own.bus) else self.header.sample

    @cached_property
    def samples(self) -> bool:
        """Whether any instrument is sampled."""
        return any(map(self.sample_of, self.instruments))

    def period_of(self, instrument: str) -> int:
        """The seconds between two records of it: `every`, or `status_interval` for a status that is not sampled."""
        return self._periods[instrument]

    @cached_property
    def _periods(self) -> dict[str, int]:
        status = {instrument_of(device.status) for device in self.devices.values() if device.status}
        metered = {instrument_of(channel) for meter in self.meters.values() for channel in meter.channels.values()}
        sources = self.with_sources(self.instruments.keys() - (status - metered))
        hourly = {name for name in status.difference(sources) if name in self.instruments and not self.sample_of(name)}
        return {
            name: each.every or (self.header.status_interval if name in hourly else self.header.interval)
            for name, each in self.instruments.items()
        }

    def as_json(self) -> dict[str, Any]:
        """The file's own keys, with profiles resolved. `Site.model_validate` reads it back."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)


def instrument_of(channel: str) -> str:
    return channel.partition(".")[0]


def channel_path(channel: str) -> Key:
    """Where the site file describes a channel."""
    instrument, _, short = channel.partition(".")
    return "instruments", instrument, "channels", short


def channel_key(channel: str) -> str:
    return ".".join(channel_path(channel))
