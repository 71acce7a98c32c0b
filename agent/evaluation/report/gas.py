"""The biogas that is made, and what the engines make of it."""

from collections.abc import Iterator

from agent.common.formatter import Formatter
from agent.evaluation.biogas import Biogas, Production
from agent.evaluation.evaluation import Evaluation
from agent.evaluation.report.formatting import amount, compact, monthly_chart, short_month
from agent.evaluation.utilization import Generator, Performance
from agent.reports.document import Block, Column, Paragraph, Row, Section, Table, figure, stamp, tabulate


def production(evaluation: Evaluation, say: Formatter) -> Section:
    biogas, title = evaluation.figures.biogas, say("Results: biogas")
    if biogas.whole.biogas_nm3 is None:
        return Section("biogas", title, [])
    methane = [each.methane_nm3_day for each in biogas.months]
    rest = [(each.biogas_nm3_day or 0) - (each.methane_nm3_day or 0) for each in biogas.months]
    series = ((say("Methane"), methane), (say("Carbon dioxide and the rest"), rest))
    charts = monthly_chart(evaluation.study, say("Biogas a day, in Nm³"), *series)
    return Section("biogas", title, [*charts, _months(biogas, say), _yields(evaluation, say)])


def _months(biogas: Biogas, say: Formatter) -> Table:
    def row(each: Production) -> Row:
        return {
            stamp(say("Month")): short_month(say, each.month),
            figure(say("Time metered")): say.percent(each.coverage),
            figure(say("Biogas"), "Nm³"): say.number(each.biogas_nm3, 0),
            figure(say("A day"), "Nm³"): say.number(each.biogas_nm3_day, 0),
            figure(say("Methane"), "Nm³"): say.number(each.methane_nm3, 0),
            figure("CH4"): say.percent(each.methane_fraction),
            figure("CO2"): say.percent(each.co2_fraction),
            figure("H2S", "ppm"): say.number(each.h2s_ppm, 0),
            figure("NH3", "ppm"): say.number(each.nh3_ppm, 0),
        }

    note = say("The volumes are of the time metered alone.") if biogas.whole.coverage < 1 else ""
    return compact(tabulate(map(row, biogas.months), row(biogas.whole), note=note))


def _yields(evaluation: Evaluation, say: Formatter) -> Table:
    process = evaluation.figures.process
    bases = {
        say("head, a day"): process.per_head_day,
        say("kg of volatile solids fed"): process.per_kg_volatile_solids,
        say("kg of COD fed"): process.per_kg_cod,
    }
    rows = (
        {
            Column(say("For each")): base,
            figure(say("Biogas"), "Nm³"): say.number(each.biogas_nm3),
            figure(say("Methane"), "Nm³"): say.number(each.methane_nm3),
            figure(say("Electricity"), "kWh"): say.number(each.electricity_kwh),
        }
        for base, each in bases.items()
        if each
    )
    no_heads = say(
        "Other wastes are digested with the manure, so a figure per head would mislead, and the guide allows none."
    )
    note = no_heads if evaluation.study.site.evaluation.wastes else ""
    return compact(tabulate(rows, title=say("Yields"), note=note, empty=note))


def utilization(evaluation: Evaluation, say: Formatter) -> Section:
    use = evaluation.figures.utilization
    blocks = [block for generator in use.generators for block in _generator(evaluation, generator, say)]
    blocks += _heat(evaluation, say) if use.heat else []
    if evaluation.level and all(device.is_flare for device in evaluation.study.site.devices.values()):
        blocks.append(Paragraph(say("All the gas is flared: none is put to use.")))
    return Section("utilization", say("Results: use of the gas"), blocks)


def _generator(evaluation: Evaluation, generator: Generator, say: Formatter) -> Iterator[Block]:
    def row(each: Performance) -> Row:
        return {
            stamp(say("Month")): short_month(say, each.month),
            figure(say("Time metered")): say("recorded") if each.source == "recorded" else say.percent(each.coverage),
            figure(say("Generated"), "kWh"): say.number(each.generated_kwh, 0),
            figure(say("Running"), "h"): say.number(each.running_hours, 0),
            figure(say("Thermal efficiency"), say("Eq. 9")): say.percent(each.thermal_efficiency),
            figure(say("Time online"), say("Eq. 10")): say.percent(each.online_efficiency),
            figure(say("Mean output"), say("kW, Eq. 11")): say.number(each.mean_output_kw, 1),
            figure(say("Capacity used"), say("Eq. 12")): say.percent(each.capacity_use),
        }

    if generator.whole.generated_kwh is None and generator.whole.running_hours is None:
        return
    name = generator.device
    if generator.whole.generated_kwh:
        mwh = [(each.generated_kwh or 0) / 1_000 for each in generator.months]
        caption = say("Electricity generated, in MWh ({name})", name=name)
        yield from monthly_chart(evaluation.study, caption, (say("Electricity"), mwh))
    title, note = say("The engine, month by month ({name})", name=name), " ".join(_caveats(generator, say))
    yield compact(tabulate(map(row, generator.months), row(generator.whole), title=title, note=note))


def _caveats(generator: Generator, say: Formatter) -> Iterator[str]:
    if others := ", ".join(generator.shares_gas_with):
        yield say("It shares its gas meter with {others}, so the thermal efficiency is theirs together.", others=others)
    if generator.shares_a_meter:
        yield say(
            "Its meter feeds other devices too, so the thermal efficiency is of the time in which they were shut off."
        )


def _heat(evaluation: Evaluation, say: Formatter) -> list[Block]:
    use = evaluation.figures.utilization
    months = {each.month: each for each in use.heat}
    recorded = [months.get(str(part.month)) for part in evaluation.study.parts]
    used_gj = [each.used_gj if each else None for each in recorded]
    digester_gj = [each.digester_gj if each else None for each in recorded]
    uses = [
        (say("Put to use"), use.yearly_heat_gj, used_gj),
        (say("To heat the digester"), use.yearly_digester_heat_gj, digester_gj),
    ]
    series = ((name, values) for name, yearly_gj, values in uses if yearly_gj is not None)
    yearly = "; ".join(f"{amount(say, gj, 'GJ')} {name.lower()}" for name, gj, _ in uses if gj is not None)
    return [
        *monthly_chart(evaluation.study, say("Heat recovered, in GJ"), *series),
        Paragraph(say("Heat recovered in a year: {yearly}.", yearly=yearly)),
    ]
