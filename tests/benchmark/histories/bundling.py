"""A year's bundle and its check, and the check of ten years."""

import random

from agent.common.times import DAY
from agent.journal import samples
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import imported, once, under
from tests.benchmark.process import cost_of
from tests.benchmark.side_by_side.contests import ratio
from tests.support.sampling import recorded
from tests.support.system import ROOT

_COUNTER, _FIRST_COUNT = "ft1.total", 500_000.0


def workbook(folder, _):
    """With the workbook in it. A year at one minute is the longest that is usual and fits a sheet."""
    yield from _bundled("at 15 minutes", once(folder / "15m", _write_logged, 900), checked=True)
    yield from _bundled("at one minute", once(folder / "1m", _write_logged, 60), checked=False)


def dense(folder, _):
    """A year that is too long for a sheet."""
    yield from _bundled("at 10 s", once(folder / "10s", _write_logged, 10), checked=False)


def cycling(folder, _):
    yield from _bundled("sampled at 10 s, with a cycling flare", once(folder / "sampled", _write_sampled), checked=True)


def verify(folder, release):
    site = once(folder / "decade", _write_decade, release) / "site.toml"
    today, old = (cost_of("verify", "--site", site, tree=tree) for tree in (ROOT, release))
    yield ratio("`verify` of ten years, against the release", today.cpu_s, old.cpu_s, "s", 0.6)


def _bundled(label, folder, *, checked):
    days, bundle = sites.report_options()[:4], folder / "bundle.zip"
    cost = cost_of("bundle", *days, "--output", bundle, "--site", folder / "site.toml")
    yield under(f"A year's bundle {label}, in {cost.cpu_s:.0f} s", cost, 300)
    if checked:
        cost = cost_of("verify", bundle, "--strict")
        yield under(f"`verify` of it, in {cost.cpu_s:.0f} s", cost, 300)


def _write_decade(folder, release):
    imported(folder, release, sites.write_like_the_case(folder.with_suffix(".csv"), 3652), years=10)


def _write_logged(folder, step_s, days=365):
    """A site that has a record of every channel at each step."""
    imported(folder, ROOT, sites.write_dense(folder.with_suffix(".csv"), days, step_s, 100), f"{step_s}s")


def _write_sampled(folder, days=365):
    """A site that is sampled every 10 s and recorded every 15 minutes, whose flare lights and stops twice an hour."""
    path = sites.write_site(folder)
    path.write_text(path.read_text().replace("[site]\n", '[site]\nsample = "10s"\n'))
    file = load_site(path)
    with Database(journal_path(file), create=True) as database:
        ledger = Ledger(file.site, database)
        first_day = list(recorded(file.site, ledger.description, _cycling_day(file.site.start)))
        rise = first_day[-1].body["values"][_COUNTER] - _FIRST_COUNT
        ledger.append(_moved(draft, day * DAY, day * rise) for day in range(days) for draft in first_day)
    cost_of("import", sites.write_months(folder / "months.csv"), "--site", path)


def _cycling_day(start):
    chance, total = random.Random(1), _FIRST_COUNT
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
