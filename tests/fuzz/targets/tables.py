"""A CSV file or a workbook, imported into an empty journal.

An input's first byte picks the options. What goes in must be finite, be known the second time, and survive `export`.
"""

import math
import tomllib
from functools import cache

from agent.common.errors import BadInput
from agent.common.times import parse_utc
from agent.common.translation import in_each_language
from agent.importing.exporting import export_lines
from agent.importing.importer import read_files
from agent.importing.tables.options import ImportOptions
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.site.model import Site
from tests.fuzz import mutations
from tests.fuzz.targets import dates
from tests.support.importing import SITE
from tests.support.system import ROOT

NOW = parse_utc("2026-01-01T00:00:00Z")
OPTIONS = [
    ImportOptions(),
    ImportOptions(all_sheets=True, date_order="dmy", skip_unclear=True),
    ImportOptions(columns={"TimeString": "time", "VarValue": "ft1.flow"}),
    ImportOptions(columns={"sensor.flare_temperature": "te1.temperature", "sensor.engine_exhaust": ""}),
    ImportOptions(columns={"Volume (m3)": "ft1.total"}, stamp="start", no_value=["-1"]),
    ImportOptions(columns={"Gas_Total": "ft1.total", "Gas_CH4": "at1.methane", "Flare_Temp": ""}, decimal=","),
]
TEXTS = [
    "time,ft1.total,ft1.flow (m3/h),at1.methane,te1.contact\n"
    "2025-03-13 10:00,7300.5,61,60 %,ON\n2025-03-13 10:15,7315,,NaN,0\n",
    "Granja\n\nFecha y hora\tft1.total\tte1.temperature\nUTC-06:00\tm3\t°F\n"
    '13/03/2025 10:00\t"7.300,5"\t1400\nTotal\t1\t\n',
    "time,tag,value,unit,quality\n2025-03-13 10:00,ft1.flow,61,m3/h,Good\n2025-03-13 10:00,at1.methane,60,%,Bad\n",
    "month,head.finishers,temperature_c,electricity_mwh\n2025-01,4000,18.5,1.5\nfeb-25,4100,19,0\n",
    "entry,time,from,to,percent,note\nmethane,2025-03-13 10:00,,,60.5,\nineligible,,2025-03-01,2025-03-02,,permit\n",
]
_WORDS = ', ; " % 1,234 1.234 -9999 #N/A (kPa) (degF) ft1.total site month entry TRUE'
VOCABULARY = dates.VOCABULARY + _WORDS.split()
VOCABULARY += ["\t", "\n", "\r", "1048576", "16384", "XFD", "2958466", "1e308", "s", "b", "d", "e", "date", "PT25H"]


@cache
def site():
    return Site.model_validate(tomllib.loads(SITE.format(id="norte", zone="America/Mexico_City")))


def seeds():
    folder = ROOT / "tests" / "importing"
    options = {"panel-marker-rows": 2, "tag-time-value": 5, "two-sensors-in-one-table": 3, "volume-per-row": 4}
    cases = [*options, "compact-date-and-time", "year-month-day-columns", "old-workbooks-and-monthly-sheets"]
    paths = sorted(path for case in cases for path in (folder / "faults" / case).iterdir() if path.suffix != ".toml")
    paths += [folder / "workbooks" / f"gas.{form}" for form in ("ods", "xls", "xlsb", "xlsx")]
    return [
        *(bytes([options.get(path.parent.name, path.suffix != ".csv")]) + path.read_bytes() for path in paths),
        *(b"\0" + text.encode() for text in TEXTS),
        b"\0" + TEXTS[0].encode("utf-16"),
    ]


def mutate(data, rng):
    options, content = data[:1] if rng.random() < 0.95 else rng.randbytes(1), data[1:]
    if content.startswith(b"PK"):
        is_inside = rng.random() < 0.9
        changed = (
            mutations.of_workbook(content, rng, VOCABULARY) if is_inside else mutations.of_zip_headers(content, rng)
        )
    elif b"\0" in content:
        changed = mutations.of_bytes(content, rng)
    else:
        changed = (
            mutations.of_text(content, rng, VOCABULARY) if rng.random() < 0.8 else mutations.of_lines(content, rng)
        )
    return options + changed


def run(data, folder):
    options = OPTIONS[sum(data[:1]) % len(OPTIONS)]
    (path := folder / "data").write_bytes(data[1:])
    [file] = read_files([path], {"norte": site()}, options, NOW)
    with Database(None) as database:
        ledger = Ledger(site(), database, lambda: NOW)
        [outcome] = file.store({"norte": ledger}, {}, (), dry_run=False)
        for warning in (*file.warnings, *outcome.warnings):
            in_each_language(warning)
        try:
            _read_back(ledger, file, path)
        except BadInput as error:
            raise AssertionError(f"it went in, and cannot be read back: {error}") from None
    return True


def _read_back(ledger, file, path):
    assert not file.store({"norte": ledger}, {}, (), dry_run=True)[0].new
    history = ledger.history()
    for series in history.readings.between(list(site().channels), -(2**33), 2**33).values():
        assert not any(map(math.isinf, series.values))
    if len(lines := list(export_lines(site(), history, None, None))) > 1:
        path.write_text("".join(lines))
        [exported] = read_files([path], {"norte": site()}, OPTIONS[0], NOW)
        [again] = exported.store({"norte": ledger}, {}, (), dry_run=True)
        assert (again.new, again.differing) == (0, 0)
