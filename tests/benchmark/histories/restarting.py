"""An office after a restart."""

from agent.common.times import HOUR
from tests.benchmark.histories import sites
from tests.benchmark.histories.measuring import under
from tests.benchmark.process import cost_of
from tests.benchmark.side_by_side.contests import ratio
from tests.support.system import ROOT

_REFRESH = """
import sys
from agent.journal.database import Database
from agent.office.refreshing.refresher import Refresher
Refresher(Database(sys.argv[1]), now=lambda: int(sys.argv[2])).catch_up()
"""


def office(folder, release, count=20):
    """A tenth of the target's 200 sites, each with a year: the time grows with their number, and so does the memory."""
    readings, costs = sites.write_like_the_case(folder / "readings.csv", 365), []
    for name, tree in (("today", ROOT), ("release", release)):
        database = folder / f"{name}.db"
        for number in range(count):
            site = sites.write_site(folder / f"{name}-{number}", site_id=f"farm-{number}")
            files = readings, sites.write_months(folder / "months.csv")
            cost_of("import", *files, "--site", site, "--database", database, tree=tree)
        cost_of(_REFRESH, database, sites.LAST_DAY, tree=tree, run=("-c",))
        costs.append(cost_of(_REFRESH, database, sites.LAST_DAY + HOUR, tree=tree, run=("-c",)))
    today, old = costs
    yield ratio(f"{count} sites' totals anew after a restart, against the release", today.cpu_s, old.cpu_s, "s", 0.1)
    yield under("The same, memory", today, 300)
