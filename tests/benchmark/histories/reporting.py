"""A year of readings, and what its import and its report cost."""

import hashlib
import json
import shutil
import sqlite3
import time
from contextlib import closing

from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import best, first_import, imported, once, report, under, within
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


def like_the_case(folder, tree=ROOT, years=1):
    """The file of a site with so many years of the case's readings. Only the first run makes it."""
    if not folder.exists():
        readings = sites.write_like_the_case(folder.with_suffix(".csv"), int(years * 365.25))
        imported(folder, tree, readings, years=years)
    return folder / "site.toml"


def year(folder, release):
    """Today's runs and the release's take turns, and the best of each counts."""
    site, old_site = like_the_case(folder / "today"), like_the_case(folder / "release", release)
    runs = [(report(site).cpu_s, report(old_site, release).cpu_s, floor_s(site)) for _ in range(5)]
    today_s, release_s, floor = map(min, zip(*runs, strict=True))
    yield ratio("A year's JSON report, against the release", today_s, release_s, "s", 0.5)
    yield ratio("The same, against the floor", today_s, floor, "s", 6)
    yield within("The same as HTML", report(site, form="html"), 5)

    readings, scratch = folder / "today.csv", folder / "scratch"
    runs = [[first_import(scratch, tree, readings)[1].cpu_s for tree in (ROOT, release)] for _ in range(3)]
    yield ratio("Its import, against the release", *map(min, zip(*runs, strict=True)), "s", 0.6)
    workbook = once(folder / "readings.xlsx", sites.write_workbook, readings)
    yield within("The same from xlsx", first_import(scratch, ROOT, workbook)[1], 10)

    decade = like_the_case(folder / "decade", years=10)
    last = best(report(decade, year=sites.YEAR + 9) for _ in range(2))
    yield ratio("The JSON report of the last of ten years, against that of the only one", last.cpu_s, today_s, "s", 1.5)


def minutes(folder, release):
    costs = []
    for name, tree, days in (("today", ROOT, 365), ("release", release, 365), ("tenth", ROOT, 36)):
        readings = once(folder / f"{days}.csv", sites.write_dense, days, 60, 5000)
        site, imports = imported(folder / name, tree, readings)
        costs.append((imports, report(site, tree, days)))
        shutil.rmtree(site.parent)
    for what, today, old, tenth in zip(("import", "report"), *costs, strict=True):
        label = f"A year logged each minute: {what}"
        yield ratio(f"{label}, against the release", today.cpu_s, old.cpu_s, "s", 0.6)
        yield under(f"{label}, memory", today, 100)
        yield ratio(f"{label}, against 36 days of it", today.cpu_s, tenth.cpu_s, "s", 11)


def entries(folder, _):
    site, busy = like_the_case(folder / "site"), folder / "busy" / "site.toml"
    if not busy.exists():
        shutil.copytree(site.parent, busy.parent)
        cost_of("import", sites.write_entries(folder / "entries.csv", 2000), "--site", busy)
    runs = [(report(busy).cpu_s, report(site).cpu_s) for _ in range(3)]
    yield ratio("A report with 2,000 more entries, against one without", *map(min, zip(*runs, strict=True)), "s", 1.5)
