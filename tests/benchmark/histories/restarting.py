"""An office after a restart: its sites' totals are brought up to date, and then every site sends a poll."""

import hashlib
import json
import sqlite3
import tomllib
import zlib
from contextlib import closing
from itertools import chain

from agent.common.times import HOUR, MINUTE
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Draft, seal
from agent.ledger.ledger import Ledger
from agent.office import schema
from agent.office.refreshing import checkpoints
from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import once, under
from tests.benchmark.process import cost_of
from tests.benchmark.side_by_side.contests import ratio
from tests.support.system import ROOT

_INTERVAL_S = 15 * MINUTE
_JOURNAL = "0123abcd"
_RUN = """
INSERT INTO runs SELECT last.site, last.journal, 1, first.hash, NULL, last.seq, last.hash FROM records AS last
JOIN records AS first ON (first.site, first.journal, first.seq) = (last.site, last.journal, 1) WHERE last.id = ?
"""

# Each step is a time, and the records that arrive just before it. Both releases run this.
_REFRESH = """
import json, sys
from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.record import parse
from agent.office.refreshing.refresher import Refresher
database, now = Database(sys.argv[1]), 0
refresher = Refresher(database, now=lambda: now)
for now, records in json.load(open(sys.argv[2])):
    receive_all(database, map(parse, records))
    refresher.catch_up()
"""
# The totals alone: no refresh reads the charts of earlier days.
_FIRST_TOTALS = """
import sys
from agent.journal.database import Database
from agent.office.refreshing import refresher
refresher._REWORK_LIMIT_S = refresher._REWORK_TURN_S = 0
in_share = lambda site: site.startswith(sys.argv[3])
refresher.Refresher(Database(sys.argv[1]), in_share, lambda: int(sys.argv[2])).catch_up()
"""


def office(folder, release, count=200, of_the_release=4):
    """The release is given no poll, and takes the same time for each site, so a few of them stand for all."""
    folder = once(folder / checkpoints.build(), _write_offices, release, count, of_the_release)
    today, old = _restart(folder, "today.db", ROOT, polled=True), _restart(folder, "release.db", release, polled=False)
    start_up = _refresh(folder, "release.db", release, [])
    old_s = start_up.cpu_s + (old.cpu_s - start_up.cpu_s) * count / of_the_release
    label = f"{count} sites after a restart, and a poll from each; against the release on {of_the_release}, scaled"
    yield ratio(label, today.cpu_s, old_s, "s", 0.1)
    yield under("The same, memory", today, 300)


def _restart(folder, name, tree, *, polled):
    """It has been stopped for so long that every total has expired. Each run goes on from the one before."""
    with closing(sqlite3.connect(folder / name)) as office, Database(folder / "year.db") as year:
        heads = office.execute("SELECT site, to_seq, last_hash FROM runs").fetchall()
        [(last, refreshed)] = office.execute("SELECT max(last_record), max(refreshed) FROM office_summaries")
        poll = next(Reader(year, "mx-swine").between("readings", last, last + HOUR))
    polls = [_sealed(_draft(poll), site, seq + 1, prev).text for site, seq, prev in heads]
    now = refreshed + 2 * _INTERVAL_S
    cost = _refresh(folder, name, tree, [(now, []), (now, polls if polled else [])])
    with closing(sqlite3.connect(folder / name)) as office:
        totals = office.execute("SELECT last_record, refreshed, destroyed_tco2e FROM office_summaries").fetchall()
    assert totals == [(poll.time if polled else last, now, totals[0][2] or "none")] * len(heads), "not all are current"
    return cost


def _refresh(folder, name, tree, steps):
    (folder / "steps.json").write_text(json.dumps(steps))
    return cost_of(_REFRESH, folder / name, folder / "steps.json", tree=tree, run=("-c",))


def _write_offices(folder, release, count, of_the_release):
    _write_year(folder, release)
    with Database(folder / "year.db") as year:
        kept = (each for each in Reader(year, "mx-swine").chains() if each.fields.get("entry") != "import")
        drafts = [_draft(each) for each in kept if each.kind != "readings" or each.time <= sites.LAST_DAY]
    pattern = [_sealed(draft, "mx-swine", seq, "PREV" if seq > 1 else None) for seq, draft in enumerate(drafts, 1)]
    _write_records(folder / "release.db", pattern, of_the_release)
    _first_totals(folder, "release.db", release, "farm-")
    _write_records(folder / "today.db", pattern, count)
    _first_totals(folder, "today.db", ROOT, "farm-000")
    _copy_derived_rows(folder / "today.db")


def _write_year(folder, release):
    """As the release imports and enters it, at a site whose instruments are on a bus."""
    site, year = sites.write_site(folder / "site"), ("--database", folder / "year.db")
    text = site.read_text()
    for unit, (name, instrument) in enumerate(tomllib.loads(text)["instruments"].items(), 1):
        table = f"[instruments.{name}]\n"
        before, _, after = text.partition(table)
        for place, channel in enumerate(instrument["channels"]):
            start = f"channels.{channel} = {{ "
            after = after.replace(start, f'{start}table = "holding", address = {2 * place}, type = "float32", ', 1)
        text = f'{before}{table}bus = "plant"\nunit_id = {unit}\n{after}'
    site.write_text(f'{text}\n[buses.plant]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\n')
    files = sites.write_like_the_case(folder / "readings.csv", 365), sites.write_months(folder / "months.csv")
    cost_of("import", *files, "--site", site, *year, tree=release)
    for entry in sites.entries_of_the_case():
        cost_of("log", *entry, *year, "--site-id", "mx-swine", tree=release)


def _write_records(path, pattern, count):
    """The sites' polls in turn, as they would have come. They are written directly, as there are seven million."""
    Database(path, create=True).close()
    with closing(sqlite3.connect(path)) as office:
        office.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -50000")
        rounds = zip(*(_rows(pattern, f"farm-{number:03}") for number in range(count)), strict=True)
        office.executemany(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, 0, ?, ?)", chain.from_iterable(rounds)
        )
        for newest in range(count * (len(pattern) - 1) + 1, count * len(pattern) + 1):
            office.execute(_RUN, [newest])
            office.execute("INSERT INTO sites SELECT site, NULL, NULL, id, 0 FROM records WHERE id = ?", [newest])
        office.commit()
        office.execute("PRAGMA journal_mode = WAL")


def _first_totals(folder, name, tree, prefix):
    cost_of(_FIRST_TOTALS, folder / name, sites.LAST_DAY + 1, prefix, tree=tree, run=("-c",))
    with closing(sqlite3.connect(folder / name)) as office, office:
        office.execute("UPDATE office_summaries SET rework_start = NULL, rework_end = NULL")


def _copy_derived_rows(path):
    """The sites differ only in their ids, so the first one's rows are made the others', to spare minutes of set-up."""
    with Database(path) as database, database.writing() as connection:
        first, *others = sorted(database.site_ids())
        for table in (schema.summaries, schema.flags, schema.duties, schema.days, schema.checkpoints):
            rows = connection.execute(table.select().filter_by(site=first)).mappings().all()
            connection.execute(table.delete().where(table.c.site != first))
            for site in others:
                connection.execute(table.insert(), [_as_that_of(database, site, row) for row in rows])


def _as_that_of(database, site, row):
    first = row["site"]
    row = {name: each.replace(first, site) if isinstance(each, str) else each for name, each in row.items()}
    if "position" in row:
        row["position"] = Reader(database, site).state().newest
    if "state" in row:
        row["state"] = zlib.compress(zlib.decompress(row["state"]).replace(first.encode(), site.encode()), 1)
        ledger = Ledger.recorded(database, site)
        row["digest"] = checkpoints.digest_of(ledger, ledger.reader.snapshot(), row["state"])
    return row


def _draft(record):
    place = {"site", "journal", "seq", "prev", "hash", "kind", "time", "recorded", "batch"}
    return Draft(record.kind, record.time, {key: value for key, value in record.fields.items() if key not in place})


def _sealed(draft, site, seq, prev):
    recorded = draft.time if draft.kind == "readings" else int(sites.START.timestamp())
    return seal(draft, site=site, journal=_JOURNAL, seq=seq, prev=prev, recorded=recorded)


def _rows(pattern, site):
    """The pattern's records as another site's, chained and hashed anew."""
    prev, sort_time = "", 0
    for record in pattern:
        before, after = record.text.replace("mx-swine", site).replace("PREV", prev).split(f'"hash":"{record.hash}",')
        prev, sort_time = hashlib.sha256((before + after).encode()).hexdigest(), max(sort_time, record.recorded)
        index = site, _JOURNAL, record.seq, record.kind, record.time, record.recorded, sort_time
        yield *index, prev, f'{before}"hash":"{prev}",{after}'
