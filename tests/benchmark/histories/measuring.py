"""What the parts share. Each part yields rows of a label, a figure, its target, and whether that holds."""

import shutil

from tests.benchmark.histories import sites
from tests.benchmark.process import Cost, cost_of
from tests.support.system import ROOT

MIB_PER_MB = 1e6 / 2**20


def under(label, cost, most_mb):
    megabytes = cost.peak_mib / MIB_PER_MB
    return label, f"{megabytes:.0f} MB", f"under {most_mb} MB", megabytes < most_mb


def within(label, cost, most_s):
    return label, f"{cost.cpu_s:.2f} s, {cost.peak_mib / MIB_PER_MB:.0f} MB", f"under {most_s} s", cost.cpu_s < most_s


def best(costs):
    return Cost(*map(min, zip(*costs, strict=True)))


def once(path, write, *arguments):
    """A file or a site that the first run makes, and the others find."""
    if not path.exists():
        write(path, *arguments)
    return path


def first_import(folder, tree, readings, interval="15m"):
    """A new site in place of whatever the folder held, and what the import of these readings into it cost."""
    shutil.rmtree(folder, ignore_errors=True)
    site = sites.write_site(folder, interval)
    return site, cost_of("import", readings, "--site", site, tree=tree)


def imported(folder, tree, readings, interval="15m", years=1):
    """As `first_import`, and then the site is given the case's entries."""
    site, cost = first_import(folder, tree, readings, interval)
    cost_of("import", sites.write_months(folder / "months.csv", years), "--site", site, tree=tree)
    for entry in sites.entries_of_the_case():
        cost_of("log", *entry, "--site", site, tree=tree)
    return site, cost


def report(site, tree=ROOT, days=365, year=sites.YEAR, form="json"):
    return cost_of("report", *sites.report_options(days, year), "--format", form, "--site", site, tree=tree)
