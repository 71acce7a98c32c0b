"""Times `flarelog report` as a process of its own, for one year of 15-minute data from two meters.

    python -m tests.benchmark.bench_report [YEARS]

It reports the only year of one journal, and then the last year of a journal of YEARS (10 by default). Each figure is
the best of three runs. Exits with 1 if a target is missed in CPU time, which other work on the machine does not add to.
"""

import csv
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.benchmark.bench_import import HEADINGS, rows
from tests.benchmark.process import ROOT, Cost, cost_of

SECONDS = {"json": 3, "text": 3, "html": 5}
MOST_MIB = 140
MOST_GROWTH = 1.5
YEAR = 2025
INTERVAL = timedelta(minutes=15)


def fill(folder, years):
    """The last year has a failed check, so that it is worked out both adjusted and not."""
    site, first = folder / "site.toml", YEAR - years + 1
    site.write_text((ROOT / "tests/cases/mx-swine/site.toml").read_text().replace("2025-01-01", f"{first}-01-01"))
    start, end = (datetime(year, 1, 1, 6, tzinfo=UTC) for year in (first, YEAR + 1))
    times = (start + INTERVAL * step for step in range((end - start) // INTERVAL + 1))
    with (folder / "readings.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        writer.writerows([stamp.isoformat(), *row[1:]] for stamp, row in zip(times, rows(years + 1), strict=False))
    months = (f"{year}-{month:02},19,11000,700,3\n" for year in range(first, YEAR + 1) for month in range(1, 13))
    (folder / "months.csv").write_text(
        "month,temperature_c,head.finishers,head.sows,electricity_mwh\n" + "".join(months)
    )
    cost_of("import", folder / "readings.csv", folder / "months.csv", "--site", site)
    for entry, day, drift in (("check", "03-01", 1), ("check", "06-01", 8), ("calibration", "06-15", 8)):
        cost_of("log", entry, "--instrument", "ft1", "--time", f"{YEAR}-{day}T10:00", "--drift", drift, "--site", site)
    return site


def measure(years):
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        site = fill(Path(folder), years)
        for form in SECONDS:
            output = Path(folder, f"report.{form}")
            options = ("--from", f"{YEAR}-01-01", "--as-of", f"{YEAR + 1}-01-01T00:00", "--format", form)
            runs = [cost_of("report", *options, "--output", output, "--site", site) for _ in range(3)]
            cost = costs[form] = Cost(*map(min, zip(*runs, strict=True)))
            print(f"{years:2} in the journal  {form:5}{cost}{output.stat().st_size / 1e6:6.2f} MB written")
    return costs


def main(years):
    one = measure(1)
    many = measure(years) if years > 1 else one
    missed = [
        form
        for form, seconds in SECONDS.items()
        if one[form].cpu_s >= seconds
        or many[form].cpu_s > MOST_GROWTH * one[form].cpu_s
        or many[form].peak_mib >= MOST_MIB
    ]
    print(f"Missed: {', '.join(missed)}" if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))
