"""Why an issued period's result has moved, worked out from the records alone.

An `issued` entry names the records that gave its figure. What came since is added to those one step at a time: the
site file as it is now, the polls that arrived late, and then each entry, import and void in the order of the records.
Every step is worked out by this release, so all that another edition of the calculation gave otherwise is in the first.
"""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import cache

from agent.carbon.changes import arrivals, with_starts
from agent.carbon.engine.calculation import calculate
from agent.carbon.engine.settings import settings_of
from agent.carbon.inputs.entries import Issued
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import Period
from agent.carbon.results.result import EDITION, Cause, difference_tco2e
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.ledger import listing
from agent.ledger.logbook import Logbook, Logged
from agent.ledger.readings import StoredReadings
from agent.ledger.sites import recorded_site
from agent.site.edits import leaves
from agent.site.model import Site
from agent.site.service import members

_SITE_STEP, _READINGS_STEP = 1, 2
_CHANGE_NO_FIGURE = ("mqtt.", "buses.", "project.", "site.name", "site.language", "site.data_dir")
_MOST_KEYS = 8


def causes_of(site: Site, reader: Reader, issued: Issued, as_of: int, now_tco2e: float | None) -> tuple[Cause, ...]:
    """Their tonnes add up to the difference. Steps that together move nothing are passed over, to keep this quick."""
    replay = _Replay(site, reader, issued, as_of)
    last = _READINGS_STEP + len(replay.lines)

    @cache
    def after(step: int) -> float | None:
        return issued.reductions_tco2e if step < 0 else now_tco2e if step == last else replay.result(step)

    def moves(before: int, step: int) -> Iterator[Cause]:
        if (tco2e := difference_tco2e(after(before), after(step))) == 0:
            return
        if step == before + 1:
            yield replay.cause(step, tco2e)
        else:
            middle = (before + step) // 2
            yield from moves(before, middle)
            yield from moves(middle, step)

    return tuple(moves(-1, last)) if issued.rules == EDITION else (*moves(-1, 0), *moves(0, last))


def as_issued(site: Site, reader: Reader, issued: Issued) -> float | None:
    """What this release makes of the site and the records that gave an issued figure."""
    return _Replay(site, reader, issued, issued.as_of).result(0)


class _Replay:
    """Step 0 is the period as it was issued."""

    def __init__(self, site: Site, reader: Reader, issued: Issued, as_of: int) -> None:
        self._site, self._reader, self._issued, self._as_of = site, reader, issued, as_of
        self._then = site_of_then(reader, issued) or site
        self._reader_then = _UpTo(reader, issued.heads)
        self._logbook = logbook = Logbook(reader.of_kind("entry"))
        self._edited = _with_new_members_dated(site, self._then, logbook)
        self._known = {line.record.hash for line in logbook.lines if self._reader_then.held(line.record)}
        later = [line for line in logbook.lines if line.record.hash not in self._known]
        self._new_batches = {line.batch for line in later if line.kind == "import"}
        self.lines = [line for line in later if self._may_count(line)]

    def result(self, step: int) -> float | None:
        added = self.lines[: max(0, step - _READINGS_STEP)]
        hashes, batches = self._known | {line.record.hash for line in added}, {line.batch for line in added}
        logbook = Logbook(
            line.record
            for line in self._logbook.lines
            if line.record.hash in hashes or line.fields.get("batch") in batches
        )
        logbook.voided_batches |= self._new_batches - batches
        site = self._edited if step >= _SITE_STEP else self._then
        if step < _READINGS_STEP:
            return reductions_of(site, self._reader_then, logbook, self._issued, self._issued.as_of)
        return reductions_of(site, self._reader, logbook, self._issued, self._as_of)

    def cause(self, step: int, tco2e: float | None) -> Cause:
        if step < _SITE_STEP:
            editions = f"edition {self._issued.rules} to edition {EDITION}" if self._issued.rules != EDITION else ""
            return Cause("calculation", None, editions, tco2e)
        if step == _SITE_STEP:
            return Cause("site", None, differing_keys(self._then, self._site), tco2e)
        if step == _READINGS_STEP:
            return Cause("readings", None, "", tco2e)
        line = self.lines[step - _READINGS_STEP - 1]
        return Cause(line.kind, line.record.hash, listing.summary(self._site, line), tco2e)

    def _may_count(self, line: Logged) -> bool:
        """What was entered and voided since has left no trace, and what came in an import counts with it."""
        if line.kind == "void":
            return line.fields.get("target") in self._known
        return not self._logbook.is_void(line) and line.fields.get("batch") not in self._new_batches


def _with_new_members_dated(site: Site, then: Site, logbook: Logbook) -> Site:
    """To define a meter, a device or a herd and to bring it in are one step: half of it may give no result at all."""
    brought_in = settings_of(site, logbook.standing).brought_in
    starts = {key: arrivals(change)[key] for key, change in brought_in.items() if key not in members(then)}
    return with_starts(site, starts) if starts else site


class _UpTo(Reader):
    """Sees each journal only as far as a given `seq`."""

    def __init__(self, reader: Reader, heads: Mapping[str, int]) -> None:
        super().__init__(reader.database, reader.site, reader.horizon)
        self._heads = heads

    def held(self, record: Record) -> bool:
        return record.seq <= self._heads.get(record.journal, 0)

    def _records(self, query: str, **values: object) -> Generator[Record, None, None]:
        with closing(super()._records(query, **values)) as records:
            yield from filter(self.held, records)


def reductions_of(site: Site, reader: Reader, logbook: Logbook, issued: Issued, as_of: int) -> float | None:
    history = History(StoredReadings(site, reader, logbook), logbook.standing)
    period = Period(issued.first, issued.last)
    start, end = period.instants(site)
    return calculate(site, history, period, as_of).reductions_tco2e if start < end else None


def site_of_then(reader: Reader, issued: Issued) -> Site | None:
    """None while its record has not arrived, or if this release cannot read it."""
    with suppress(BadInput):
        for record in list(reader.of_kind("site")):
            if record.hash == issued.site_record:
                return recorded_site(record)[0]
    return None


def differences(one: Site, other: Site) -> dict[str, tuple[object, object]]:
    """Each key that could change a figure, with its two values. None stands for a key that is not there."""
    ours, theirs = _values(one), _values(other)
    keys = sorted(key for key in ours.keys() | theirs.keys() if ours.get(key) != theirs.get(key))
    keys = [key for key in keys if not key.startswith(_CHANGE_NO_FIGURE)]
    keys.sort(key=lambda key: key.startswith("instruments."))  # a new instrument has many, and seldom is the cause
    return {key: (ours.get(key), theirs.get(key)) for key in keys}


def first_few(items: Sequence[object]) -> Text:
    return joined(", ", [*items[:_MOST_KEYS], *["…"] * (len(items) > _MOST_KEYS)])


def differing_keys(one: Site, other: Site) -> str:
    return str(first_few(list(differences(one, other))))


def _values(site: Site) -> dict[str, object]:
    """By dotted key. An empty table says nothing."""
    return {".".join(key): value for key, value in leaves((), site.as_json()) if value != {}}
