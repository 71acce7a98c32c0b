"""Sites with long histories, as the files that a user would import."""

import csv
import random
import shlex
from datetime import UTC, date, datetime, timedelta

import xlsxwriter

from tests.support.system import CASES

CASE = CASES / "mx-swine"
YEAR = 2025
START = datetime(YEAR, 1, 1, 6, tzinfo=UTC)
LAST_DAY = int((START + timedelta(364.5)).timestamp())
_CASE_DAYS = 90


def write_site(folder, interval="15m", site_id="mx-swine"):
    folder.mkdir(parents=True)
    text = (CASE / "site.toml").read_text().replace("[site]\n", f'[site]\ninterval = "{interval}"\n')
    (folder / "site.toml").write_text(text.replace("mx-swine", site_id))
    return folder / "site.toml"


def write_months(path, years=1):
    rows = (f"{YEAR + year}-{month:02},19,11000,700,3\n" for year in range(years) for month in range(1, 13))
    path.write_text("month,temperature_c,head.finishers,head.sows,electricity_mwh\n" + "".join(rows))
    return path


def write_like_the_case(path, days):
    """The worked case's readings again and again, with its gaps, its outages and the reset of its totalizer."""
    with (CASE / "readings.csv").open() as file:
        headings, *rows = csv.reader(file)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        for turn in range(-(-days // _CASE_DAYS)):
            for stamp, *values in rows:
                since = datetime.fromisoformat(stamp) - START
                time = START + since + timedelta(_CASE_DAYS * turn)
                if since < timedelta(_CASE_DAYS) and time <= START + timedelta(days):
                    writer.writerow([time.isoformat(), *values])
    return path


def write_workbook(path, readings):
    """A file of readings as a spreadsheet saves it, with date cells in the site's local time."""
    options = {"constant_memory": True, "default_date_format": "dd/mm/yyyy hh:mm"}
    with readings.open() as file, xlsxwriter.Workbook(path, options) as book:
        rows, sheet = csv.reader(file), book.add_worksheet()
        sheet.write_row(0, 0, next(rows))
        for number, (stamp, *values) in enumerate(rows, 1):
            local = (datetime.fromisoformat(stamp) - timedelta(hours=START.hour)).replace(tzinfo=None)
            sheet.write_row(number, 0, [local, *(float(value) if value else None for value in values)])
    return path


def write_dense(path, days, step_s, flame_outs_a_year):
    """Every channel at every step, but for the analyzer. Each flame-out lasts five minutes."""
    chance, total, steps = random.Random(1), 500_000.0, days * 86_400 // step_s
    outs = set(chance.sample(range(days * 288), flame_outs_a_year * days // 365))
    with (CASE / "readings.csv").open() as case, path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(next(csv.reader(case)))
        for seconds in range(0, steps * step_s + 1, step_s):
            total += chance.uniform(32, 48) * step_s / 3600
            row = [round(chance.uniform(0.95, 1.05) * mean, 2) for mean in (20, 12, 19, 58, 720, 62)]
            row[3], row[4] = "" if seconds % 3600 else row[3], 30 if seconds // 300 in outs else row[4]
            writer.writerow([(START + timedelta(seconds=seconds)).isoformat(), round(total, 2), *row])
    return path


def entries_of_the_case():
    """The arguments of each `flarelog log`: a drift window, a venting and some invalid time."""
    return [shlex.split(line) for line in (CASE / "entries.txt").read_text().splitlines()]


def write_entries(path, number):
    """Passing checks, inspections, calibrations and short invalid times, spread over the year."""
    kinds = ("check", "inspection", "check", "calibration", "invalid")
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["entry", "instrument", "time", "drift", "from", "to", "note"])
        for index in range(number):
            time, kind = START + timedelta(364) * (index + 1) / number, kinds[index % len(kinds)]
            times = [f"{each:%Y-%m-%dT%H:%M}Z" for each in (time, time + timedelta(minutes=20))]
            cells = ["", "", *times, "wet"] if kind == "invalid" else [times[0], "" if kind == "inspection" else 1]
            writer.writerow([kind, ("ft1", "ft2", "at1")[index % 3], *cells])
    return path


def report_options(days=365, year=YEAR):
    end = date(year, 1, 1) + timedelta(days)
    return "--from", f"{year}-01-01", "--to", end - timedelta(1), "--as-of", f"{end}T00:00"
