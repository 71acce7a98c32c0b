"""Times `flarelog import` as a process of its own: 15-minute data for two meters, as CSV and as xlsx.

    python -m tests.benchmark.bench_import [YEARS]

Exits with 1 if a year takes 10 s or more.
"""

import csv
import random
import shutil
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import xlsxwriter

from tests.benchmark.process import ROOT, cost_of

SECONDS_A_YEAR = 10
HEADINGS = [
    "time",
    "ft1.total",
    "ft1.temperature",
    "ft1.pressure",
    "ft2.flow",
    "at1.methane",
    "te1.temperature",
    "pm1.power",
]


def rows(years):
    chance, total, start = random.Random(1), 500_000.0, datetime.fromisoformat("2025-01-01")
    for step in range(years * 365 * 96):
        total += chance.uniform(8, 12)
        measured = (chance.gauss(mean, mean / 20) for mean in (20, 12, 19, 58, 720, 62))
        yield [start + timedelta(minutes=15 * step), round(total, 1), *(round(each, 2) for each in measured)]


def write_csv(path, years):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        writer.writerows(rows(years))


def write_xlsx(path, years):
    with xlsxwriter.Workbook(path, {"constant_memory": True, "default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADINGS)
        for number, row in enumerate(rows(years), 1):
            sheet.write_row(number, 0, row)


def main(years):
    slowest = 0
    for form, write in (("csv", write_csv), ("xlsx", write_xlsx)):
        with tempfile.TemporaryDirectory() as folder:
            site = shutil.copy(ROOT / "tests/cases/mx-swine/site.toml", folder)
            write(path := Path(folder, f"readings.{form}"), years)
            for label in (form, f"{form}, again"):
                cost = cost_of("import", path, "--site", site)
                print(f"{label:<12}{cost}")
                slowest = max(slowest, cost.wall_s)
    return int(slowest >= SECONDS_A_YEAR * years)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1))
