"""A year's bundle, and the check of ten years."""

from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import imported, under
from tests.benchmark.process import cost_of
from tests.benchmark.side_by_side.contests import ratio
from tests.support.system import ROOT


def workbook(folder, _):
    for interval, step_s in (("15m", 900), ("1m", 60), ("10s", 10)):
        readings = sites.write_dense(folder / "readings.csv", 365, step_s, 100)
        site, _ = imported(folder / interval, ROOT, readings, interval)
        cost = cost_of("bundle", *sites.report_options()[:4], "--output", folder / f"{interval}.zip", "--site", site)
        yield under(f"A year's bundle at {interval}, in {cost.cpu_s:.0f} s", cost, 300)


def verify(folder, release):
    site, _ = imported(folder / "site", release, sites.write_like_the_case(folder / "readings.csv", 3652), years=10)
    today, old = (cost_of("verify", "--site", site, tree=tree) for tree in (ROOT, release))
    yield ratio("`verify` of ten years, against the release", today.cpu_s, old.cpu_s, "s", 0.6)
