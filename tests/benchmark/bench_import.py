"""Times `flarelog import` as a process of its own: 15-minute data for two meters, as CSV and as xlsx.

    python tests/benchmark/bench_import.py [YEARS]

Exits with 1 if a year takes 10 s or more.
"""

import csv
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import xlsxwriter

ROOT = Path(__file__).parents[2]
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


def measure(label, *arguments):
    began = time.perf_counter()
    command = [sys.executable, "-m", "agent", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"{label} failed")
    print(
        f"{label:<12}{seconds:7.1f} s{usage.ru_utime + usage.ru_stime:7.1f} s of CPU{usage.ru_maxrss / 1024:6.0f} MiB"
    )
    return seconds


def main(years):
    slowest = 0
    for form, write in (("csv", write_csv), ("xlsx", write_xlsx)):
        with tempfile.TemporaryDirectory() as folder:
            site = shutil.copy(ROOT / "tests/cases/mx-swine/site.toml", folder)
            write(path := Path(folder, f"readings.{form}"), years)
            for label in (form, f"{form}, again"):
                slowest = max(slowest, measure(label, "import", path, "--site", site))
    return int(slowest >= SECONDS_A_YEAR * years)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1))
