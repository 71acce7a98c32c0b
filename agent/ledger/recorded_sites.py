"""What a site's `site` records say of the readings after them: their units, and how far back their samples reach."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from agent.journal import samples
from agent.journal.record import Record
from agent.site.model import Site
from agent.site.units import Unit, parse_unit
from drivers.settings import parse_duration

Conversions = Mapping[str, tuple[Unit, Unit]]
"""By channel, the unit that it was recorded in and the one that it has now."""

_NONE: Conversions = {}


def samples_reach_s(site: Site, site_records: Iterable[Record]) -> int:
    """How long before its record's stamp a sample may be; 0 if the site was never sampled."""
    return max(map(_sampled_interval_s, [site.as_json(), *map(_config, site_records)]))


class RecordedUnits:
    """Which channels of a reading were recorded in another unit than the site now gives them."""

    def __init__(self, site: Site, site_records: Iterable[Record]) -> None:
        self._seqs: dict[str, list[int]] = defaultdict(list)
        self._conversions: dict[str, list[Conversions]] = defaultdict(list)
        for record in site_records:
            self._seqs[record.journal].append(record.seq)
            self._conversions[record.journal].append(dict(_changed_units(site, record)))
        self.differ = any(map(any, self._conversions.values()))
        """Whether any do, in any record."""

    def of(self, reading: Record) -> Conversions:
        """By the nearest `site` record before it in its own journal."""
        seqs = self._seqs.get(reading.journal)
        index = bisect_left(seqs, reading.seq) if seqs else 0
        return self._conversions[reading.journal][index - 1] if index else _NONE


def _changed_units(site: Site, record: Record) -> Iterator[tuple[str, tuple[Unit, Unit]]]:
    config = _config(record)
    for name, channel in site.channels.items():
        instrument, _, short = name.partition(".")
        try:
            recorded = parse_unit(config["instruments"][instrument]["channels"][short]["unit"])
        except (KeyError, TypeError, ValueError, AttributeError):
            continue  # it had no unit then, so the site file's is the first word on it
        if channel.measure not in (None, recorded):
            yield name, (recorded, channel.measure or recorded)


def _config(site_record: Record) -> Any:
    return site_record.fields.get("config")


def _sampled_interval_s(config: Any) -> int:
    """The interval of a site file in which anything is sampled, and otherwise 0."""
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        tables = [config["site"], *config.get("instruments", {}).values()]
        if any(table.get("sample") for table in tables):
            return min(int(parse_duration(config["site"].get("interval", "15m"))), samples.REACH_S)
    return 0
