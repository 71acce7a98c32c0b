"""Which profiles an instrument could be. Nothing in a reply names the model, so only plausible values can tell."""

from collections.abc import Mapping
from typing import NamedTuple

from drivers.decoding import Decoder
from drivers.profiles.model import Profile
from drivers.reading import Bus, Fault


class Match(NamedTuple):
    name: str
    profile: Profile
    values: Mapping[str, float]

    @property
    def evidence(self) -> tuple[int, int]:
        """Its values but for zeros, which any unused register reads; then all the registers that had to fit."""
        return sum(map(bool, self.values.values())), len(Decoder(self.profile.trial()).points)

    @property
    def weak(self) -> bool:
        return self.evidence == (1, 1)


def recognise(bus: Bus, unit_id: int | None, profiles: Mapping[str, Profile]) -> list[Match]:
    """The profiles under which it reads plausibly, those with the most to show for it first."""
    matches = []
    for name, profile in profiles.items():
        readings = bus.read(profile.trial(unit_id))
        if profile.plausible(readings):
            values = {short: each for short, each in readings.items() if not isinstance(each, Fault)}
            matches.append(Match(name, profile, values))
    return sorted(matches, key=lambda match: match.evidence, reverse=True)
