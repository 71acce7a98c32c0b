"""A year's bundle and its check, and the check of ten years."""

import random

from agent.common.times import DAY
from agent.journal import samples
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import imported
from tests.benchmark.process import cost_of
from tests.support.sampling import recorded
from tests.support.system import ROOT

_COUNTER = "ft1.total"


def logged(folder, days, step_s):
    """A site that has a record of every channel at each step."""
    if not folder.exists():
        readings = sites.write_dense(folder.with_suffix(".csv"), days, step_s, 100)
        imported(folder, ROOT, readings, f"{step_s}s")
    return folder / "site.toml"


def sampled(folder, days):
    """A site that is sampled every 10 s and recorded every 15 minutes, whose flare lights and stops twice an hour."""
    if not folder.exists():
        path = sites.write_site(folder)
        path.write_text(path.read_text().replace("[site]\n", '[site]\nsample = "10s"\n'))
        file = load_site(path)
        with Database(journal_path(file), create=True) as database:
            ledger = Ledger(file.site, database)
            first_day = list(recorded(file.site, ledger.description, _cycling_day(file.site.start)))
            rise = first_day[-1].body["values"][_COUNTER] - 500_000
            ledger.append(_moved(draft, day * DAY, day * rise) for day in range(days) for draft in first_day)
        cost_of("import", sites.write_months(folder / "months.csv"), "--site", path)
    return folder / "site.toml"


def _cycling_day(start):
    chance, total = random.Random(1), 500_000.0
    means = {"ft1.temperature": 20, "ft1.pressure": 12, "ft2.flow": 19, "te1.temperature": 720, "pm1.power": 62}
    for seconds in range(10, DAY + 1, 10):
        row = {name: round(chance.uniform(0.95, 1.05) * mean, 2) for name, mean in means.items()}
        if seconds % 1800 < 1200:
            total += chance.uniform(32, 48) / 360
        if not 30 < seconds % 1800 < 1200:
            row["te1.temperature"] = 30.0
        yield start + seconds, row | {_COUNTER: round(total, 2)} | ({} if seconds % 3600 else {"at1.methane": 58.0})


def _moved(draft, seconds, rise):
    """The same record so much later, with its totalizer so much higher."""
    body = {key: dict(value) if isinstance(value, dict) else value for key, value in draft.body.items()}
    body["values"][_COUNTER] = round(body["values"][_COUNTER] + rise, 2)
    if spread := body["ranges"].get(_COUNTER):
        body["ranges"][_COUNTER] = [round(spread[0] + rise, 2), round(spread[1] + rise, 2), spread[2]]
    if form := body.get("samples", {}).get(_COUNTER):
        times, values, _ = samples.decoded(form, 0)
        body["samples"][_COUNTER] = samples.encoded(
            [(t, round(v + rise, 2)) for t, v in zip(times, values, strict=True)], 0
        )
    return draft._replace(time=draft.time + seconds, body=body)
