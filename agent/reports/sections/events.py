"""Outages, gaps and drift: the spans that cost tonnes, each leading to its readings."""

from collections.abc import Iterator, Sequence

from agent.carbon.drift import fails
from agent.carbon.entries import Calibration, Check
from agent.carbon.evidence import Gap
from agent.carbon.figures import Figures
from agent.carbon.flags import Flag
from agent.carbon.protocols import protocol_of
from agent.ledger.logbook import REF_LENGTH
from agent.reports.document import Badge, Block, Cell, Code, Column, Link, Paragraph, Section, Table, figure, stamp
from agent.reports.report import Report
from agent.reports.sections.links import from_and_to, lasting, to_moment
from agent.reports.sections.summary import workings_of
from agent.reports.sections.workings import TCO2E
from agent.reports.voice import Voice
from agent.site.language import Text
from agent.site.times import local_date

PARAMETERS = {"flow": Text("flow", "flujo"), "methane": Text("methane", "metano")}
METHODS = {
    "mean-4h": Text("mean of 4 h on each side", "media de 4 h a cada lado"),
    "limit-90": Text("90 % limits of 24 h on each side", "límites al 90 % de 24 h a cada lado"),
    "limit-95": Text("95 % limits of 72 h on each side", "límites al 95 % de 72 h a cada lado"),
}


def span_columns(say: Voice) -> list[Column]:
    return [stamp(say("From", "Desde")), stamp(say("To", "Hasta")), figure(say("Length", "Duración"))]


def span_cells(report: Report, start: int, end: int | None) -> list[Cell]:
    return [*from_and_to(report, start, end), lasting(report, start, end)]


def left_out(say: Voice, shown: int, whole: int) -> list[Block]:
    en = f"These are the {shown} that matter most, of {whole}. `--format html` and `--format json` list them all."
    es = f"Se muestran {shown} de {whole}, por su importancia. `--format html` y `--format json` dan la lista completa."
    return [Paragraph(say(en, es))] if shown < whole else []


def outages(report: Report, most: int | None = None) -> Section:
    say = report.voice
    flags = [flag for flag in report.result.flags if flag.code == "device_inoperable"]
    shown = sorted(sorted(flags, key=_lost_tco2e, reverse=True)[:most], key=lambda flag: flag.key)
    reasons = {"off": say("off", "apagado"), "unmonitored": say("no status readings", "sin lecturas de estado")}
    table = Table(
        [
            stamp(say("Device", "Dispositivo")),
            *span_columns(say),
            Column(say("Why", "Motivo")),
            figure(say("Lost", "Perdido"), TCO2E),
        ],
        [
            [
                Code(flag.subject),
                *span_cells(report, flag.start, flag.end),
                reasons[str(flag.details["reason"])],
                say.number(_lost_tco2e(flag)),
            ]
            for flag in shown
        ],
        note=say(
            "Gas sent to a device that is not operating earns nothing. Each outage is given whole, even where it "
            "reaches outside the period. Devices that share a meter each show the gas lost while both were out.",
            "El gas enviado a un dispositivo que no opera no acredita. Cada paro se da completo, aunque se extienda "
            "fuera del período. Los dispositivos que comparten medidor muestran cada uno el gas perdido en un "
            "paro común.",
        ),
        empty=say("No device was out of operation.", "Ningún dispositivo dejó de operar."),
    )
    return Section(
        "outages", say("Device outages", "Paros de dispositivos"), [table, *left_out(say, len(shown), len(flags))]
    )


def _lost_tco2e(flag: Flag) -> float:
    return float(flag.details["lost_tco2e"] or 0)


def gaps(report: Report, most: int | None = None) -> Section:
    say, whole = report.voice, report.result.gaps
    longest = sorted(whole, key=lambda gap: gap.start - (gap.end or report.result.through))[:most]
    shown = sorted(longest, key=lambda gap: (gap.start, gap.meter, gap.parameter))
    table = Table(
        [stamp(say("Missing", "Falta")), *span_columns(say), Column(say("Substitute", "Sustituto"))],
        [
            [
                [Code(gap.meter), say(PARAMETERS[gap.parameter])],
                *span_cells(report, gap.start, gap.end),
                _method(say, gap),
            ]
            for gap in shown
        ],
        empty=say("No flow or methane data are missing.", "No faltan datos de flujo ni de metano."),
    )
    blocks = [table, *left_out(say, len(shown), len(whole)), *([] if most else [_substitutes(report, shown)])]
    return Section("gaps", say("Gaps in the data", "Huecos en los datos"), blocks)


def _method(say: Voice, gap: Gap) -> Cell:
    if gap.refusal:
        return [Badge(say("none", "ninguno"), "warning"), f"({say(gap.refusal)})"]
    return say(METHODS[gap.method])


def _substitutes(report: Report, gaps: Sequence[Gap]) -> Table:
    say = report.voice
    columns = [
        Column(say("Gap", "Hueco")),
        stamp(say("Windows from", "Ventanas desde")),
        stamp(say("To", "Hasta")),
        *map(figure, ("n", say("Mean", "Media"), "s", "t", say("Lower", "Inferior"), say("Upper", "Superior"))),
        figure(say("Filled", "Llenado")),
    ]
    rows: list[list[Cell]] = []
    for gap in gaps:
        if (limits := gap.limits) and gap.end:
            start, end = gap.start - gap.window_s, gap.end + gap.window_s
            before = Link(say.time(start), f"day/{local_date(start, report.site.zone)}/{start}/{gap.start}")
            after = Link(
                say.time(end), f"day/{local_date(min(end, report.result.as_of) - 1, report.site.zone)}/{gap.end}/{end}"
            )
            statistics = (limits.mean, limits.deviation, limits.t or None, limits.lower, limits.upper)
            rows.append(
                [
                    [Code(gap.meter), say(PARAMETERS[gap.parameter])],
                    *(before, after, str(limits.n)),
                    *(say.number(each, 4) for each in statistics),
                    say.duration(gap.filled_s),
                ]
            )
    note = say(
        "Flow is in Nm³ an interval, and methane is a fraction. The limits are mean ± t × s / √n, over the n intervals "
        "measured in both windows. The lower feeds the methane destroyed; the upper, a farm's project emissions.",
        "El flujo está en Nm³ por intervalo y el metano es una fracción. Los límites son media ± t × s / √n, sobre los "
        "n intervalos medidos en ambas ventanas. El inferior va al metano destruido; el superior, a las emisiones del "
        "proyecto de una granja.",
    )
    return Table(columns, rows, title=say("The values substituted", "Los valores sustituidos"), note=note)


def drift(report: Report, *, with_checks: bool = True) -> Section:
    say, result = report.voice, report.result
    adjusted = say("divided by {}", "dividido entre {}")
    if not result.drift_adjusted:
        adjusted = say(
            "none: dividing by {} would not lower the result", "ninguno: dividir entre {} no bajaría el resultado"
        )
    reads_low = say("none: it read low, which earns no more", "ninguno: marcó de menos, lo que no acredita más")
    windows = Table(
        [
            stamp(say("Instrument", "Instrumento")),
            *span_columns(say),
            figure(say("Drift", "Deriva")),
            Column(say("Adjustment", "Ajuste")),
        ],
        [
            [
                Code(window.instrument),
                *span_cells(report, window.start, window.end),
                say.drift(window.drift_percent),
                adjusted.format(say.plain(1 + window.drift_percent / 100, 9)) if window.adjusts else reads_low,
            ]
            for window in sorted(result.drift_windows, key=lambda window: (window.start, window.instrument))
        ],
        title=say("Drift windows", "Ventanas de deriva"),
        empty=say("No drift window touches this period.", "Ninguna ventana de deriva toca este período."),
    )
    blocks = [*([_checks(report)] if with_checks else []), windows, *_both_ways(report)]
    return Section("drift", say("Checks, calibrations and drift", "Verificaciones, calibraciones y deriva"), blocks)


def _checks(report: Report) -> Table:
    say = report.voice
    tests = [entry for entry in report.history.entries if isinstance(entry, Check | Calibration)]
    columns = [
        stamp(say("When", "Cuándo")),
        stamp(say("Instrument", "Instrumento")),
        Column(say("Kind", "Tipo")),
        figure(say("As found", "Encontrada")),
        figure(say("As left", "Tras limpiar")),
        stamp(say("Outcome", "Resultado")),
        Column(say("By, and note", "Autor y nota")),
        stamp("REF"),
    ]
    rows = [
        [
            to_moment(report, test.time),
            Code(test.instrument),
            say("field check", "verificación") if isinstance(test, Check) else say("calibration", "calibración"),
            say.drift(test.drift),
            say.drift(test.as_left if isinstance(test, Check) else None),
            Badge(say("fails", "falla"), "alarm") if fails(test.drift) else Badge(say("passes", "aprueba"), "good"),
            "; ".join(filter(None, (test.by, test.note))),
            Code(test.ref[:REF_LENGTH]),
        ]
        for test in sorted(tests, key=lambda test: (test.time, test.instrument))
    ]
    note = say(
        "All that are on record, as one outside the period can open or close a window in it. A drift beyond ±5 % "
        "fails.",
        "Todas las registradas, pues una fuera del período puede abrir o cerrar una ventana en él. Una deriva de más "
        "de ±5 % falla.",
    )
    empty = say("No check or calibration is on record.", "No hay verificaciones ni calibraciones registradas.")
    return Table(columns, rows, note=note, empty=empty)


def _both_ways(report: Report) -> Iterator[Block]:
    say, result = report.voice, report.result
    if not any(window.adjusts for window in result.drift_windows):
        return

    def totals(figures: Figures) -> list[tuple[str, str]]:
        return [
            (say("Gas counted, Nm³", "Gas contado, Nm³"), say.number(figures.tally.biogas_nm3, 1)),
            (say("Methane destroyed, tCO2e", "Metano destruido, tCO2e"), say.number(figures.destroyed_tco2e)),
            *workings_of(report).totals(figures),
            (
                say("Emission reductions, tCO2e", "Reducciones de emisiones, tCO2e"),
                say.credit(figures.reductions_tco2e),
            ),
        ]

    reported = say("(reported)", "(reportado)")
    columns = [
        Column(""),
        figure(say("As measured", "Sin ajustar"), "" if result.drift_adjusted else reported),
        figure(say("Adjusted", "Ajustado"), reported if result.drift_adjusted else ""),
    ]
    *rows, total = (
        [*plain, other] for plain, (_, other) in zip(totals(result.unadjusted), totals(result.adjusted), strict=True)
    )
    rule = (
        say("The protocol always takes the adjusted figures.", "El protocolo toma siempre las cifras ajustadas.")
        if protocol_of(report.site).always_adjusts
        else say(
            "Every figure is reported from the column with the lower reductions.",
            "Todas las cifras se reportan de la columna con las reducciones menores.",
        )
    )
    yield Table(columns, rows, total, title=say("The result both ways", "El resultado de ambas formas"), note=rule)
