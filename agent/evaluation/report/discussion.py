"""The results against the design, what stands out in them, and how far they can be relied on."""

from collections.abc import Iterator
from statistics import fmean

from agent.common.formatter import Formatter
from agent.evaluation.equations import METHANE_KG_M3
from agent.evaluation.evaluation import Evaluation
from agent.reports.document import Badge, Block, Column, Paragraph, Row, Section, Table, figure, stamp, tabulate

# Thresholds for the remarks. They are not the guide's, and change no figure.
_USUAL_EFFICIENCY = 0.2, 0.45
_USUAL_BALANCE = 0.75, 1.25
_LEAST_ONLINE = 0.8
_LEAST_METHANE = 0.5
_LEAST_EFFLUENT_PH = 6.8
_MUCH_FLARED = 0.25


def discussion(evaluation: Evaluation, say: Formatter) -> Section:
    blocks: list[Block] = [_against_the_design(evaluation, say), _prerequisites(evaluation, say)]
    return Section("discussion", say("Discussion"), blocks)


def remarks(evaluation: Evaluation, say: Formatter) -> list[Paragraph]:
    """What deserves the owner's attention."""
    return [
        Paragraph(sentence, "info")
        for find in (_digester_remarks, _engine_remarks)
        for sentence in find(evaluation, say)
    ]


def is_sour(evaluation: Evaluation) -> bool:
    """Whether its gas is poor or its effluent acid, as when it is overfed."""
    figures = evaluation.figures
    fraction, ph = figures.biogas.whole.methane_fraction, figures.stabilization.changes.get("ph")
    return bool((fraction and fraction < _LEAST_METHANE) or (ph and ph.effluent_mean < _LEAST_EFFLUENT_PH))


def _digester_remarks(evaluation: Evaluation, say: Formatter) -> Iterator[str]:
    figures = evaluation.figures
    if is_sour(evaluation):
        yield say(
            "The gas is poor in methane, or the effluent is acid. "
            "Look for overfeeding, or for air getting into the gas."
        )
    balance = figures.process.cod_balance
    if balance is not None and not _USUAL_BALANCE[0] <= balance <= _USUAL_BALANCE[1]:
        finding = say("The methane metered accounts for {share} of the COD removed.", share=say.percent(balance, 0))
        low = say("Gas may be leaking, or solids settling.")
        high = say("Check the gas meter, the influent's flow and the sampling.")
        yield f"{finding} {low if balance < 1 else high}"
    net_kg, methane_m3 = figures.reduction.net_kg, figures.biogas.methane_nm3_year
    if net_kg and methane_m3 is not None and net_kg > methane_m3 * METHANE_KG_M3:
        yield say(
            "The guide's reduction is more than all the methane that was metered. "
            "It follows from the herds, so check their counts, and how much of the manure reaches the digester."
        )


def _engine_remarks(evaluation: Evaluation, say: Formatter) -> Iterator[str]:
    generators, escapes = evaluation.figures.utilization.generators, evaluation.figures.reduction.escapes
    for generator in generators:
        name, whole = generator.device, generator.whole
        efficiency, online = whole.thermal_efficiency, whole.online_efficiency
        if efficiency is not None and not _USUAL_EFFICIENCY[0] <= efficiency <= _USUAL_EFFICIENCY[1]:
            yield say(
                "An efficiency of {efficiency} is unusual for {name}. "
                "Check its gas and electricity meters and their units, and then the engine.",
                efficiency=say.percent(efficiency, 0),
                name=name,
            )
        if online is not None and online < _LEAST_ONLINE:
            yield say("{name} stood still {idle} of the time.", name=name, idle=say.percent(1 - online, 0))
    flared_m3 = sum(each.sent_nm3 for each in escapes if evaluation.study.site.devices[each.device].is_flare)
    share = flared_m3 / sum(each.sent_nm3 for each in escapes) if flared_m3 else 0
    if generators and share > _MUCH_FLARED and not any(each.shares_a_meter for each in generators):
        yield say(
            "{share} of the methane is flared: there is gas to generate more electricity.", share=say.percent(share, 0)
        )


def _against_the_design(evaluation: Evaluation, say: Formatter) -> Table:
    digester, figures = evaluation.study.site.evaluation.digester, evaluation.figures
    columns = [Column(""), figure(say("Designed")), figure(say("Found"))]
    if not digester:
        return Table(columns, [])
    design, process, fraction = digester.design, figures.process, figures.biogas.whole.methane_fraction
    celsius = [month.digester.mean_c for month in figures.operation if month.digester]
    flow_m3_day = sum(filter(None, (design.manure_m3_day, design.wastewater_m3_day, design.other_waste_m3_day)))
    biogas_nm3_kg = process.per_kg_volatile_solids.biogas_nm3 if process.per_kg_volatile_solids else None
    found = [
        (say("Influent, m³/day"), flow_m3_day, process.influent_m3_day, 1),
        (say("Retention time, days"), design.retention_days, process.retention_days, 1),
        (say("Volatile solids fed, kg/day for each m³"), design.loading_kg_m3_day, process.loading_kg_m3_day, 2),
        (say("Temperature, °C"), design.temperature_c, fmean(celsius) if celsius else None, 1),
        (say("Biogas, Nm³ for each kg of volatile solids"), design.biogas_m3_kg, biogas_nm3_kg, 2),
        (say("Methane, %"), design.methane_percent, fraction and 100 * fraction, 1),
    ]
    rows = [[name, say.number(aim, places), say.number(got, places)] for name, aim, got, places in found if aim]
    return Table(columns, rows, title=say("Against the design"))


def _prerequisites(evaluation: Evaluation, say: Formatter) -> Table:
    met, not_met = Badge(say("met"), "good"), Badge(say("not met"), "warning")
    rows: Iterator[Row] = (
        {
            Column(say("Prerequisite")): say(each.rule),
            stamp(say("Section")): each.section,
            stamp(say("Status")): met if each.met else not_met,
            Column(say("Found")): say(each.finding),
        }
        for each in sorted(evaluation.prerequisites, key=lambda each: each.met)
    )
    return tabulate(rows, title=say("The guide's prerequisites"))
