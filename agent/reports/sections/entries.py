"""What people entered: the monthly records, and every other entry, withdrawn or not."""

from collections.abc import Iterator, Mapping

from agent.carbon.periods import Month
from agent.ledger.listing import details
from agent.ledger.logbook import Logged
from agent.reports.document import Badge, Cell, Code, Column, Inline, Section, Table, figure, stamp
from agent.reports.report import Report
from agent.reports.sections.links import to_moment
from agent.site.language import Text

_KEYS_ACROSS = 5
_KINDS = {
    "check": Text("field check", "verificación"),
    "calibration": Text("calibration", "calibración"),
    "inspection": Text("inspection", "inspección"),
    "methane": Text("methane sample", "muestra de metano"),
    "venting": Text("venting", "venteo"),
    "ineligible": Text("ineligible time", "tiempo no elegible"),
    "invalid": Text("invalid readings", "lecturas inválidas"),
    "month": Text("monthly record", "registro mensual"),
    "import": Text("import", "importación"),
    "void": Text("withdrawal", "anulación"),
}


def entries(report: Report) -> Section:
    say = report.voice
    return Section(
        "entries",
        say("Monthly records and entries", "Registros mensuales y anotaciones"),
        [*_monthly(report), _logbook(report)],
    )


def _monthly(report: Report) -> Iterator[Table]:
    """A few keys to a table, so that each fits across a sheet."""
    say = report.voice
    first, last = (str(Month.of(day)) for day in report.result.period)
    values = {key: value for key, value in report.logbook.monthly_values.items() if first <= key[0] <= last}
    months, keys = sorted({month for month, _ in values}), sorted({key for _, key in values})
    for index in range(0, len(keys) or 1, _KEYS_ACROSS):
        shown = keys[index : index + _KEYS_ACROSS]
        yield Table(
            [stamp(say("Month", "Mes")), *map(figure, shown)],
            [[month, *(say.plain(values.get((month, key))) for key in shown)] for month in months],
            title="" if index else say("Monthly records as they stand", "Registros mensuales vigentes"),
            empty=say("None was entered for this period.", "No se ingresó ninguno para este período."),
        )


def _logbook(report: Report) -> Table:
    say = report.voice
    columns = [stamp(say("When", "Cuándo")), Column(say("Kind", "Tipo")), Column(say("Details", "Detalles"))]
    columns += [stamp(say("Recorded", "Registrado")), Column(say("REF, journal, seq", "REF, diario, seq"))]
    rows: list[list[Cell]] = [
        [
            to_moment(report, line.record.time),
            _kind(report, line),
            details(report.site, line),
            say.time(line.record.recorded),
            [Code(line.ref), Code(f"{line.record.journal}:{line.record.seq}")],
        ]
        for line in report.logbook.lines
        if _bears_on_period(report, line.fields)
    ]
    note = say(
        "In the order in which they were recorded. Only other periods' monthly records are left out.",
        "En el orden en que se registraron. Solo se omiten los registros mensuales de otros períodos.",
    )
    title = say("Every entry", "Todas las anotaciones")
    return Table(columns, rows, title=title, note=note, empty=say("Nothing was entered.", "No se anotó nada."))


def _bears_on_period(report: Report, fields: Mapping[str, object]) -> bool:
    first, last = (str(Month.of(day)) for day in report.result.period)
    return fields.get("entry") != "month" or first <= str(fields.get("month")) <= last


def _kind(report: Report, line: Logged) -> list[Inline]:
    say = report.voice
    name = say(_KINDS[line.kind]) if line.kind in _KINDS else line.kind
    return [name, Badge(say("withdrawn", "anulada"), "alarm")] if report.logbook.is_void(line) else [name]
