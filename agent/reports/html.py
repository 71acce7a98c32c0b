"""The report as one page, from the tonnes down to every reading."""

from collections.abc import Iterator

from agent.reports.days import Days
from agent.reports.pages.shell import page_in_pieces
from agent.reports.report import Report
from agent.reports.sections import (
    basis,
    completeness,
    drift,
    entries,
    equipment,
    events,
    findings,
    readiness,
    record_keeping,
    summary,
)
from agent.reports.sections.blind_spots import blind_spots
from agent.reports.sections.deductions import deductions
from agent.reports.sections.restatements import restatements
from agent.reports.sections.trends import trends


def render(report: Report) -> Iterator[bytes]:
    sections = [
        summary.steps(report),
        *restatements(report),
        summary.losses(report),
        *deductions(report),
        summary.months(report),
        completeness.completeness(report),
        events.outages(report),
        events.gaps(report),
        drift.drift(report),
        *trends(report),
        findings.findings(report),
        *blind_spots(report),
        *readiness.checklist(report),
        equipment.equipment(report),
        entries.entries(report),
        basis.factors(report),
        basis.interpretations(report),
        record_keeping.record_keeping(report),
    ]
    document = summary.document(report, sections, list(completeness.month_by_month(report)))
    applied = summary.workings_of(report).applied
    divided = "divided_intervals" in report.result.interpretations
    meters = (meter for each in report.config.all for meter in each.crediting.values())
    shared = report.config.protocol.valves_stand_in and any(len(meter.feeds) > 1 for meter in meters)
    context = {"days": Days(report), "applied": applied, "divided": divided, "shared": shared}
    return page_in_pieces(document, report.formatter, "report.html", **context)
