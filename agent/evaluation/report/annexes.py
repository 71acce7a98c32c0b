"""The references, and the appendices with the instruments' checks and every analysis."""

from agent.carbon.inputs.entries import Calibration, Check
from agent.common.formatter import Formatter
from agent.evaluation.evaluation import Evaluation
from agent.evaluation.report.formatting import as_reported, compact, point_name
from agent.ledger.laboratory import ANALYTES, COUNT, GASES, unit_name
from agent.reports.document import Block, Column, Paragraph, Section, Table, figure, stamp, tabulate

_MOST_COLUMNS = 6


def references(evaluation: Evaluation, say: Formatter) -> Section:
    works = [
        say(
            "Methane to Markets Partnership, Agriculture Subcommittee, and US EPA. International guidance for "
            "evaluating and reporting the performance of anaerobic digestion systems for livestock manure. "
            "The equations, tables and sections cited here are those of its Spanish edition."
        ),
        f"Climate Action Reserve. {say(evaluation.study.config.protocol.title)}. "
        + say("Its tables give the volatile solids, B0 and MCF for which the site has no value of its own."),
    ]
    return Section("references", say("References"), list(map(Paragraph, works)))


def appendices(evaluation: Evaluation, say: Formatter) -> list[Section]:
    sections = [Section("checks", say("Tests of the instruments"), [_checks(evaluation, say)])]
    if evaluation.figures.stabilization.samples or evaluation.figures.biogas.analyses:
        plan = say("The guide also asks for a copy of the laboratory's quality plan. File it with this report.")
        blocks: list[Block] = [*_samples(evaluation, say), _gas(evaluation, say), Paragraph(plan)]
        sections.append(Section("analyses", say("The laboratory's results"), blocks))
    return sections


def _checks(evaluation: Evaluation, say: Formatter) -> Table:
    study = evaluation.study
    entries = study.history.entries
    tests = (each for each in entries if isinstance(each, Check | Calibration) and each.time <= study.span.end)
    check, calibration = say.in_context("duty", "field check"), say("calibration")
    rows = (
        {
            stamp(say("When")): say.time(each.time),
            Column(say("Instrument")): each.instrument,
            Column(say("Test")): check if isinstance(each, Check) else calibration,
            figure(say("Drift found")): say.drift(each.drift),
        }
        for each in sorted(tests, key=lambda each: each.time)
    )
    return tabulate(rows, empty=say("None is on record."))


def _samples(evaluation: Evaluation, say: Formatter) -> list[Table]:
    """In as many tables as fit a page."""
    samples = evaluation.figures.stabilization.samples
    measured = [each for name, each in ANALYTES.items() if any(name in sample.results for sample in samples)]
    counts, rest = [each for each in measured if each.unit == COUNT], [each for each in measured if each.unit != COUNT]
    tables = []
    for group in filter(None, (rest[:_MOST_COLUMNS], rest[_MOST_COLUMNS:], counts)):
        columns = {figure(say(each.label), say(unit_name(each.unit))): each.name for each in group}
        rows = (
            {stamp(say("Day")): str(evaluation.study.day_of(time)), Column(say("Point")): point_name(say, point)}
            | {column: as_reported(say, results.get(name)) for column, name in columns.items()}
            for time, point, results in samples
            if any(each.name in results for each in group)
        )
        tables.append(tabulate(rows))
    return tables


def _gas(evaluation: Evaluation, say: Formatter) -> Table:
    discarded = say("Discarded: over 10 % is unidentified gas")
    rows = [
        [
            say.time(each.time),
            *(as_reported(say, each.results.get(name)) for name in GASES),
            discarded if each.discarded else "",
        ]
        for each in evaluation.figures.biogas.analyses
    ]
    columns = [stamp(say("When")), *(figure(say(each.label), each.unit) for each in GASES.values()), Column("")]
    return compact(Table(columns, rows, title=say("Biogas")))
