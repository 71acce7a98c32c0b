"""How fast one `flarelog collect` takes in a fleet's records, and how fast the fleet and its charts are then read.

    python -m tests.benchmark.bench_collector [--postgres] [--sites 1000] [--polls 20] [--years 1]

Every poll is a record of 12 channels with its `mac`, followed by the `state` and the `heads` that a gateway sends with
it. They wait at the broker in the collector's session, so that the time is the collector's and not the senders'.
"""

import argparse
import gc
import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from sqlalchemy import func, select

from agent.common.times import DAY, format_utc
from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.record import Draft, seal
from agent.mqtt.access import Access
from agent.mqtt.connection import Role, connect
from agent.mqtt.waiting import Wakeup
from agent.office.charts import Charts
from agent.office.fleet import Fleet
from agent.office.journal_tables import records, runs
from agent.office.refreshing.refresher import CLAIM_S, Refresher
from agent.site.mqtt import Mqtt
from tests.benchmark.process import cpu_s
from tests.support.broker import Broker
from tests.support.office import KEY, MemoryJournal, collecting, write_key
from tests.support.postgres import postgres_server
from tests.support.system import spawn, wait_for


def chain(site, polls, now):
    start = now - now % 900 - 900 * polls
    config = MemoryJournal(site, start=format_utc(start - DAY)[:10]).ledger.site.as_json()
    drafts = [Draft("site", start, {"config": config})]
    for poll in range(1, polls + 1):
        values = {"ft1.flow": 100.5 + poll, "at1.methane": 60.1 + poll % 3, "te1.temperature": 700.0 + poll}
        values |= {f"aux.channel_{n}": 20.25 + n * poll for n in range(9)}
        meters = {"flare_line": {"flow_nm3h": 100.5 + poll, "methane_fraction": 0.601}}
        drafts.append(Draft("readings", start + 900 * poll, {"values": values, "faults": {}, "meters": meters}))
    made = []
    for seq, draft in enumerate(drafts, 1):
        prev = made[-1].hash if made else None
        made.append(seal(draft, site=site, journal="7f3a9c1e", seq=seq, prev=prev, recorded=draft.time))
    return made


def publish(url, rounds):
    with connect(Access.read(Mqtt(url=url)), Role("bench"), Wakeup()) as connection:
        for record in rounds:
            state = {"time": format_utc(record.time), "backlog": 0, "version": "1", "destroyed_tco2e": 1.5}
            heads = [{"journal": record.journal, "from_seq": 1, "to_seq": record.seq, "hash": record.hash}]
            connection.publish(f"flarelog/{record.site}/journal", record.on_the_wire(KEY))
            connection.publish(f"flarelog/{record.site}/state", json.dumps(state).encode())
            connection.publish(f"flarelog/{record.site}/heads", json.dumps(heads).encode())
            while connection.room < 0:
                connection.exchange(1)
        while not connection.settled:
            connection.exchange(1)


def held(database):
    with database.reading() as connection:
        return int(connection.scalar(select(func.sum(runs.c.to_seq - runs.c.from_seq + 1))) or 0)


def timed(what, work):
    gc.collect()  # or the step before is charged to this one
    wall, cpu = time.monotonic(), time.process_time()
    result = work()
    print(f"{what}: {time.monotonic() - wall:.3f} s, {time.process_time() - cpu:.3f} s of CPU")
    return result


def intake(database, url, folder, sites, polls):
    chains = [chain(f"site-{n}", polls, int(time.time())) for n in range(sites)]
    rounds = [record for one_round in zip(*chains, strict=True) for record in one_round]
    for each in chains:
        write_key(folder / "keys", each[0].site)
    with Broker(folder) as broker:
        with collecting(database, broker.url):
            pass  # leaves its session behind
        publish(broker.url, rounds)
        arguments = ("--mqtt", broker.url, "--database", url, "--keys", folder / "keys")
        with spawn("collect", *arguments, stderr=subprocess.DEVNULL) as process:
            try:
                first = wait_for(lambda: held(database))
                wall, cpu = time.monotonic(), cpu_s(process.pid)
                while held(database) < len(rounds) and time.monotonic() < wall + 600:
                    time.sleep(0.2)
                wall, cpu, count = time.monotonic() - wall, cpu_s(process.pid) - cpu, len(rounds) - first
            finally:
                process.terminate()
    with database.reading() as connection:
        assert sorted(connection.scalars(select(records.c.hash))) == sorted(record.hash for record in rounds)
    print(f"{len(rounds):,} records from {sites:,} sites, none lost or doubled")
    print(f"intake: {count / wall:,.0f} records a second; {count / cpu:,.0f} a second of the collector's CPU")


def reading(database, years):
    later = time.time() + 2 * CLAIM_S + 1  # the collector that was stopped may have left a site claimed
    timed("refreshing the sites", Refresher(database, now=lambda: later).catch_up)
    assert all(site.total for site in timed("reading the fleet", Fleet(database).sites))
    journal = MemoryJournal("old")
    start = journal.now
    for _ in range(years * 365 // 5):
        receive_all(database, journal.poll(5 * 96))
    refresher = Refresher(database, lambda site: site == "old", lambda: journal.now)
    timed(f"working out {years} years", refresher.catch_up)
    receive_all(database, journal.poll())
    timed("refreshing that site after a poll", refresher.catch_up)
    charts = Charts(database)
    for days in sorted({1, 90, 365, years * 365}):
        span = ("old", max(start, journal.now - days * DAY), journal.now)
        timed(f"a chart of {days} days", lambda span=span: (charts.readings(*span), charts.tonnes(*span)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true")
    for name, default in (("sites", 1000), ("polls", 20), ("years", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = str(folder / "office.db")
        if options.postgres:
            url = stack.enter_context(postgres_server(fsync=True)).new_database()
        database = stack.enter_context(Database(url, create=True))
        intake(database, url, folder, options.sites, options.polls)
        reading(database, options.years)


if __name__ == "__main__":
    main()
