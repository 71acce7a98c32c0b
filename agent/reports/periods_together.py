"""The first page of a bundle of several reporting periods."""

from collections.abc import Sequence
from dataclasses import replace

from agent.readiness.assessment import Readiness
from agent.readiness.scope import Scope
from agent.reports import readiness
from agent.reports.document import (
    Badge,
    Code,
    Column,
    Document,
    Row,
    Section,
    figure,
    stamp,
    tabulate,
)
from agent.reports.report import Report
from agent.reports.sections.workings import TCO2E


def periods_together(reports: Sequence[Report], folders: Sequence[str]) -> Document:
    """`readiness` for all the days of a bundle, after each period's result."""
    first, say = reports[0], reports[0].formatter
    results = [each.result for each in reports]
    whole = Readiness(Scope(first.site, first.history, first.logbook, results, first.readiness.scope.stamped))
    period, tonnes, where = stamp(say("Period")), figure(say("Emission reductions"), TCO2E), Column(say("Its reports"))
    rows: list[Row] = [
        {
            period: say.period(*result.period),
            tonnes: say.credit(result.reductions_tco2e),
            where: [Code(f"{folder}report.html"), *[Badge("provisional", "warning")] * result.provisional],
        }
        for result, folder in zip(whole.scope.results, folders, strict=True)
    ]
    total: Row = {period: "Total", tonnes: say.credit(whole.reductions_tco2e), where: ""}
    note = say("Each reporting period is worked out by itself.")
    periods = Section("periods", say("Reporting periods"), [tabulate(rows, total, note=note)])
    document = readiness.document(whole, say, with_evidence=True)
    return replace(document, sections=[periods, *document.sections])
