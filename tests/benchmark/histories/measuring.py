"""What the parts share. Each part yields rows of a label, a figure, its target, and whether that holds."""

from tests.benchmark.histories import sites
from tests.benchmark.process import Cost, cost_of
from tests.support.system import ROOT

MIB_PER_MB = 1e6 / 2**20


def under(label, cost, most_mb):
    megabytes = cost.peak_mib / MIB_PER_MB
    return label, f"{megabytes:.0f} MB", f"under {most_mb} MB", megabytes < most_mb


def best(costs):
    return Cost(*map(min, zip(*costs, strict=True)))


def imported(folder, tree, readings, interval="15m", years=1):
    """A site with these readings and the case's entries, and what the readings' import cost."""
    site = sites.write_site(folder, interval)
    cost = cost_of("import", readings, "--site", site, tree=tree)
    cost_of("import", sites.write_months(folder / "months.csv", years), "--site", site, tree=tree)
    for entry in sites.entries_of_the_case():
        cost_of("log", *entry, "--site", site, tree=tree)
    return site, cost


def report(site, tree=ROOT, days=365):
    return cost_of("report", *sites.report_options(days), "--format", "json", "--site", site, tree=tree)
