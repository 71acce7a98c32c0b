"""A year of readings, and what its import and its report cost."""

import hashlib
import json
import sqlite3
import time
from contextlib import closing

from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import best, imported, report, under
from tests.benchmark.process import cost_of
from tests.benchmark.side_by_side.contests import ratio
from tests.support.system import ROOT


def floor_s(site):
    """To read, hash and parse every record, and nothing else."""
    began = time.process_time()
    with closing(sqlite3.connect(next(site.parent.rglob("*.db")))) as database:
        for (text,) in database.execute("SELECT text FROM records"):
            hashlib.sha256(text.encode()).hexdigest()
            json.loads(text)
    return time.process_time() - began


def year(folder, release):
    readings = sites.write_like_the_case(folder / "readings.csv", 365)
    (site, imports), (old_site, old_imports) = (
        imported(folder / name, tree, readings) for name, tree in (("today", ROOT), ("release", release))
    )
    runs = [(report(site).cpu_s, report(old_site, release).cpu_s, floor_s(site)) for _ in range(5)]
    today_s, release_s, floor = map(min, zip(*runs, strict=True))
    yield ratio("A year's JSON report, against the release", today_s, release_s, "s", 0.5)
    yield ratio("The same, against the floor", today_s, floor, "s", 6)
    yield ratio("Its import, against the release", imports.cpu_s, old_imports.cpu_s, "s", 0.6)


def minutes(folder, release):
    costs = {}
    for name, tree, days in (("today", ROOT, 365), ("release", release, 365), ("tenth", ROOT, 37)):
        readings = sites.write_dense(folder / f"{name}.csv", days, 60, 5000)
        site, imports = imported(folder / name, tree, readings)
        costs[name] = imports, report(site, tree, days)
    for what, today, old, tenth in zip(("import", "report"), *costs.values(), strict=True):
        label = f"A year logged each minute: {what}"
        yield ratio(f"{label}, against the release", today.cpu_s, old.cpu_s, "s", 0.6)
        yield under(f"{label}, memory", today, 100)
        yield ratio(f"{label}, against a tenth of it", today.cpu_s, tenth.cpu_s, "s", 11)


def entries(folder, _):
    site, _ = imported(folder / "site", ROOT, sites.write_like_the_case(folder / "readings.csv", 365))
    without = best(report(site) for _ in range(3))
    cost_of("import", sites.write_entries(folder / "entries.csv", 2000), "--site", site)
    with_them = best(report(site) for _ in range(3))
    yield ratio("A report with 2,000 more entries, against one without", with_them.cpu_s, without.cpu_s, "s", 1.5)
