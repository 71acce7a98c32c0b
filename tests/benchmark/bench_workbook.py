"""A year's workbook for two meters, with gaps and a drift window: python -m tests.benchmark.bench_workbook"""

import shutil
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from tests.benchmark.process import cost_of
from tests.support.system import CASES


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
        cost_of(*command, "--site", site)
    return site


def main():
    with TemporaryDirectory() as folder:
        site, output = prepare(folder), Path(folder, "year.xlsx")
        cost = cost_of("report", "--site", site, "--from", "2025-01-01", "--to", "2025-12-31", "--output", output)
        print(f"{cost}{output.stat().st_size / 1e6:6.1f} MB written")


if __name__ == "__main__":
    main()
