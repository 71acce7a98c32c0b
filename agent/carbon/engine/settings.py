"""A site's settings by date. They are asked for at every poll, so the last few answers are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from agent.carbon.changes import Settings
from agent.carbon.config import EffectiveConfig
from agent.carbon.inputs.entries import Change, Entry
from agent.site.model import Site


def config_of(site: Site, entries: Sequence[Entry]) -> EffectiveConfig:
    return EffectiveConfig(settings_of(site, entries), entries)


def settings_of(site: Site, entries: Sequence[Entry]) -> Settings:
    changes = tuple(entry for entry in entries if isinstance(entry, Change))
    return _remembered(_Inputs(site, changes))


@dataclass(frozen=True, eq=False)
class _Inputs:
    """Compared by identity, as a site has no hash."""

    site: Site
    changes: tuple[Change, ...]

    def __hash__(self) -> int:
        return id(self.site)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Inputs) and self._identities == other._identities

    @property
    def _identities(self) -> list[int]:
        return [id(self.site), *map(id, self.changes)]


@lru_cache(maxsize=4)
def _remembered(inputs: _Inputs) -> Settings:
    return Settings(inputs.site, inputs.changes)
