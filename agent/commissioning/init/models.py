"""What the interview knows of an instrument: its channels, and what each of them could serve for."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

from agent.common.errors import BadValue
from agent.common.translation import Text, joined, verbatim
from agent.site.units import Quantity, parse_unit
from drivers.profiles import Profile, ProfileChannel
from drivers.spec import BIT_TABLES


class Wanted(NamedTuple):
    """The channel that a question asks for."""

    roles: Collection[str]
    """Of the instruments that would give it."""
    beginnings: tuple[str, ...]
    """Of its name."""
    quantities: Collection[Quantity | None]
    """None stands for a contact."""


@dataclass(frozen=True)
class Model:
    name: str
    role: str
    channels: Mapping[str, ProfileChannel]
    remarks: Sequence[Text]
    """For the comment above its table."""
    thermocouples: Collection[str] = ()

    @classmethod
    def of(cls, profile: Profile) -> Self:
        doubts = (joined(": ", [Text("Unconfirmed"), each]) for each in profile.unconfirmed)
        remarks = [*map(verbatim, (f"{profile.model}.", *profile.notes)), *doubts]
        return cls(profile.model, profile.role, profile.channels, remarks, profile.thermocouples)

    def is_input(self, short: str) -> bool:
        """Whether a channel means nothing until the site says what is connected to it."""
        return all(each.optional for each in self.channels.values())

    def is_contact(self, short: str) -> bool:
        return self.channels[short].table in BIT_TABLES

    def suits(self, short: str, wanted: Wanted, stated: Collection[str]) -> bool:
        """`stated` are the keys that the site has given the channel so far."""
        if self.is_input(short):
            return not stated and self._may_measure(short, wanted)
        return self.role in wanted.roles and short.startswith(wanted.beginnings)

    def _may_measure(self, short: str, wanted: Wanted) -> bool:
        """An input whose unit is not known may measure anything that its kind of instrument can."""
        channel = self.channels[short]
        if self.is_contact(short):
            return None in wanted.quantities
        if channel.pulses:
            return Quantity.VOLUME in wanted.quantities
        if channel.unit:
            with suppress(BadValue):  # a profile's unknown unit is named when the file is checked
                return parse_unit(channel.unit).quantity in wanted.quantities
        if "span" in channel.needs:
            return Quantity.VOLUME not in wanted.quantities
        return "unit" in channel.needs and self.role in (*wanted.roles, "other")
