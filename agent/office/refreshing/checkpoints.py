"""A site's running total, stored between refreshes, so that neither a restart nor a large fleet's memory costs much.

A checkpoint is the very state that a gateway keeps in memory, and `LiveTotal` goes on from it by the same rules: a late
reading or an entry makes it start afresh. Its digest covers the code, the site and the last record that it had seen.
One that does not match is ignored, and replaced.
"""

import dataclasses
import hashlib
import logging
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel
from sqlalchemy import select

import agent
import drivers
from agent.carbon.engine.settings import settings_of
from agent.carbon.inputs.history import History
from agent.carbon.protocols import protocol_of
from agent.journal.reader import Reader
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal
from agent.office.refreshing import object_graph
from agent.office.refreshing.forecast import DailyForecast
from agent.office.refreshing.rows import Row
from agent.office.schema import checkpoints
from agent.site.model import Site

_PACKAGES = (
    "agent.carbon",
    "agent.common.translation",
    "agent.journal.record",
    "agent.ledger.readings",
    "agent.ledger.results",
    "agent.ledger.stored_record",
    "agent.ledger.trends",
    "agent.office.refreshing.forecast",
    "agent.site.gas",
    "agent.site.units",
    "agent.trends",
    "drivers.text",
)
"""All that a checkpoint may name."""
_YEARS_OF_ZONE = 3

_log = logging.getLogger(__name__)


class Running(NamedTuple):
    """All that one refresh of a site leaves for the next."""

    total: LiveTotal
    forecast: DailyForecast


def afresh(ledger: Ledger) -> Running:
    return Running(LiveTotal(ledger), DailyForecast())


def resume(ledger: Ledger) -> Running | None:
    """None if the site has no checkpoint that can be trusted."""
    with ledger.database.reading() as connection:
        found = connection.execute(select(checkpoints).filter_by(site=ledger.site.id)).first()
    if not (found and isinstance(found.position, int) and isinstance(found.state, bytes)):
        return None
    reader = Reader(ledger.database, ledger.site.id, found.position)
    if found.digest != digest_of(ledger, reader, found.state):
        return None
    given = _given(ledger, reader, ledger.history(reader))
    try:
        return Running(*object_graph.loads(zlib.decompress(found.state), given, _PACKAGES))
    except Exception:
        _log.exception("The checkpoint of %s cannot be read, so its figures are worked out anew.", ledger.site.id)
        return None


def checkpoint_rows(ledger: Ledger, running: Running, history: History) -> list[Row]:
    """`history` is what its last result came from. A state that cannot be stored costs time, and never a figure."""
    reader = running.total.seen
    try:
        text = object_graph.dumps(tuple(running), _given(ledger, reader, history), _PACKAGES)
    except object_graph.Unstorable as error:
        _log.warning("%s gets no checkpoint, as %s cannot be stored.", ledger.site.id, error)
        return []
    state = zlib.compress(text.encode(), 1)
    return [{"position": reader.horizon, "digest": digest_of(ledger, reader, state), "state": state}]


@cache
def build() -> str:
    """A fingerprint of Flarelog's code, tables and translations, and of the Python that does their arithmetic."""
    digest = hashlib.sha256(repr(sys.version_info[:2]).encode())
    for path in sorted(path for package in (agent, drivers) for path in Path(package.__path__[0]).rglob("*")):
        if "__pycache__" not in path.parts and path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def digest_of(ledger: Ledger, reader: Reader, state: bytes) -> str:
    """The last record's hash stands for all before it: each journal is a chain, and no record is ever removed."""
    last = [arrival.record for arrival in reader.arrivals(reader.horizon - 1, 1)]
    offsets = [_utc_offsets(ledger.site, record.recorded) for record in last]
    sources = build(), ledger.description.digest, reader.horizon, [record.hash for record in last], offsets
    return hashlib.sha256(repr(sources).encode() + state).hexdigest()


def _utc_offsets(site: Site, time: int) -> list[timedelta | None]:
    """Of each week in the years around a time. The system's rules for a time zone change without Flarelog."""
    middle, weeks = datetime.fromtimestamp(time, site.zone), range(-52 * _YEARS_OF_ZONE, 52 * _YEARS_OF_ZONE)
    return [(middle + timedelta(weeks=week)).utcoffset() for week in weeks]


def _given(ledger: Ledger, reader: Reader, history: History) -> dict[str, object]:
    """What the calculation is given is not stored with it: that comes from the records and the code each time."""
    site, settings = ledger.site, settings_of(ledger.site, history.entries)
    whole = {"ledger": ledger, "reader": reader, "history": history, "readings": history.readings}
    sites = {"sites": settings.sites, "stated": settings.stated, "zone": site.zone, "protocol": protocol_of(site)}
    entries = {f"entry.{index}": entry for index, entry in enumerate(history.entries)}
    whole |= {f"readings.{name}": part for name, part in vars(history.readings).items()}  # a thinned copy shares them
    return {**whole, "settings": settings, "entries": history.entries, **entries, **dict(_with_parts("", sites))}


def _with_parts(path: str, value: object) -> Iterator[tuple[str, object]]:
    yield path, value
    for name, part in _parts(value):
        if not isinstance(part, str | int | float | None):
            yield from _with_parts(f"{path}.{name}", part)


def _parts(value: Any) -> Iterable[tuple[object, object]]:
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple):
        return enumerate(value)
    if isinstance(value, BaseModel):
        return ((name, getattr(value, name)) for name in type(value).model_fields)
    if dataclasses.is_dataclass(value):
        return ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    return ()
