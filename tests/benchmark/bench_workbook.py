"""A year's workbook for two meters, with gaps and a drift window: python -m tests.benchmark.bench_workbook"""

import os
import shutil
import time
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from tests.support.system import CASES, spawn


def polls(start):
    noise = Random(0).random
    for index in range(365 * 96 + 1):
        values = {"ft1.total": 1e5 + 10 * index, "ft1.temperature": 20 + noise(), "ft1.pressure": 12 + noise()}
        values |= {"ft2.flow": 19 + noise(), "pm1.power": 60 + noise()}
        values |= {} if index % 4 else {"at1.methane": 58 + noise(), "te1.temperature": 700 + noise()}
        values.pop({10: "ft2.flow", 20: "at1.methane", 30: "ft1.temperature"}.get(index // 40 % 70), None)
        yield Draft("readings", start + 900 * index, {"values": {name: round(v, 2) for name, v in values.items()}})


def prepare(folder):
    site = shutil.copy(CASES / "mx-swine" / "site.toml", folder)
    file = load_site(Path(site))
    database = Database(journal_path(file), create=True)
    Ledger(file.site, database).append(polls(file.site.start))
    database.close()
    check = ["log", "check", "--instrument", "ft1", "--time", "2025-10-01T10:20", "--drift", "7"]
    for command in (["import", CASES / "mx-swine" / "months.csv"], check):
        assert spawn(*command, "--site", site).wait() == 0
    return site


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        site, output, began = prepare(folder), Path(folder, "year.xlsx"), time.monotonic()
        report = spawn("report", "--site", site, "--from", "2025-01-01", "--to", "2025-12-31", "--output", output)
        _, status, usage = os.wait4(report.pid, 0)
        assert status == 0
        print(
            f"{time.monotonic() - began:.1f} s, of which {usage.ru_utime + usage.ru_stime:.1f} s of CPU; "
            f"{usage.ru_maxrss / 1024:.0f} MB of memory; a file of {output.stat().st_size / 1e6:.1f} MB"
        )
