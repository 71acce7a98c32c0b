"""What an owner wants to know first: is the digester healthy, does it pay, and how sure is that?"""

from collections.abc import Iterator

from agent.evaluation.evaluation import Evaluation
from agent.evaluation.utilization import Generator
from agent.reports.document import Badge, Block, Cell, Column, Facts, Link, Paragraph, Section, Table, stamp
from agent.reports.evaluation.discussion import remarks
from agent.reports.evaluation.wording import is_lagoon, size_of_fall, with_code
from agent.reports.voice import Voice
from agent.site.language import Text

_LEVELS = {
    "I": Text("Biogas, and the methane reduction", "Biogás y reducción de metano"),
    "II": Text("Use of the gas", "Uso del biogás"),
    "III": Text("Cash flow", "Flujo de efectivo"),
    "IV": Text("Stabilization of the waste", "Estabilización de los residuos"),
}


def summary(evaluation: Evaluation, say: Voice) -> Section:
    topics = (_gas, _emissions, _engines, _money, _health)
    conclusions = [pair for topic in topics for pair in topic(evaluation, say)]
    blocks: list[Block] = [
        Facts(conclusions),
        *remarks(evaluation, say),
        _reliability(evaluation, say),
        _levels(evaluation, say),
    ]
    return Section("summary", say("Summary and conclusions", "Resumen y conclusiones"), blocks)


def _gas(evaluation: Evaluation, say: Voice) -> Iterator[tuple[str, Cell]]:
    biogas = evaluation.figures.biogas
    if not biogas.whole.biogas_nm3_day:
        yield say("Biogas", "Biogás"), say("No gas was metered in these days.", "En estos días no se midió gas.")
        return
    daily, methane = say.number(biogas.whole.biogas_nm3_day, 0), say.percent(biogas.whole.methane_fraction)
    said = say(
        f"The digester makes {daily} Nm³ a day, of which {methane} is methane.",
        f"El digestor produce {daily} Nm³ al día, con {methane} de metano.",
    )
    months = sorted((each.biogas_nm3_day or 0, each.month or "") for each in biogas.months if each.coverage >= 0.5)
    if len(months) > 2 and months[0][0] < 0.98 * months[-1][0]:
        (least, worst), (most, best) = ((say.number(m3, 0), say.month(month)) for m3, month in (months[0], months[-1]))
        said += say(
            f" It made most in {best} ({most}), and least in {worst} ({least}).",
            f" El mejor mes fue {best.lower()} ({most}), y el peor, {worst.lower()} ({least}).",
        )
    yield say("Biogas", "Biogás"), said


def _emissions(evaluation: Evaluation, say: Voice) -> Iterator[tuple[str, Cell]]:
    comparison = evaluation.figures.comparison
    if comparison.guide:
        guide = say.number(comparison.guide.reductions_tco2e, 0)
        credits = say.credit(comparison.reserve.reductions_tco2e if comparison.reserve else None, 0)
        said = say(
            f"By the guide's method the project avoided {guide} tCO2e in these days. That is not what can be sold: "
            f"the Reserve's protocol gives {credits} tCO2e.",
            f"Con el método de la guía, el proyecto evitó {guide} tCO2e en estos días. No es lo que se puede vender: "
            f"el protocolo de la Reserva da {credits} tCO2e.",
        )
        yield say("Emissions", "Emisiones"), [said, Link(say("Why they differ.", "Por qué difieren."), "reduction")]


def _engines(evaluation: Evaluation, say: Voice) -> Iterator[tuple[str, Cell]]:
    generators = evaluation.figures.utilization.generators
    for generator in generators:
        if said := " ".join(_of_an_engine(generator, say)):
            yield say("Engine", "Motor") + (f" {generator.device}" if len(generators) > 1 else ""), said


def _of_an_engine(generator: Generator, say: Voice) -> Iterator[str]:
    whole = generator.whole
    if whole.generated_kwh is not None:
        mwh = say.number(whole.generated_kwh / 1_000, 1)
        yield say(f"It generated {mwh} MWh.", f"Generó {mwh} MWh.")
    if whole.thermal_efficiency is not None:
        share = say.percent(whole.thermal_efficiency)
        yield say(
            f"It turns {share} of the gas's energy into electricity.",
            f"Convierte en electricidad el {share} de la energía del gas.",
        )
    if whole.online_efficiency is not None:
        share = say.percent(whole.online_efficiency)
        yield say(f"It ran {share} of the time.", f"Estuvo en marcha el {share} del tiempo.")
    if whole.capacity_use is not None:
        share, kw = say.percent(whole.capacity_use, 0), say.number(whole.mean_output_kw, 0)
        yield say(
            f"Its mean output was {kw} kW, {share} of its rating.",
            f"Su potencia media fue de {kw} kW, el {share} de la nominal.",
        )


def _money(evaluation: Evaluation, say: Voice) -> Iterator[tuple[str, Cell]]:
    cash = evaluation.figures.cash_flow
    if not cash or cash.net_income is None:
        return
    net, revenue, cost = (
        f"{say.number(each, 0)} {cash.currency}" for each in (abs(cash.net_income), cash.total_revenue, cash.total_cost)
    )
    verdict = (
        say(
            f"The system pays: it clears {net} a year before tax.",
            f"El sistema es rentable: deja {net} al año antes de impuestos.",
        )
        if cash.net_income >= 0
        else say(f"The system does not pay: it loses {net} a year.", f"El sistema no es rentable: pierde {net} al año.")
    )
    detail = say(
        f"It brings in {revenue} and costs {cost}, with the recovery of its capital.",
        f"Ingresa {revenue} y cuesta {cost}, con la recuperación del capital.",
    )
    yield say("Money", "Economía"), f"{verdict} {detail}"


def _health(evaluation: Evaluation, say: Voice) -> Iterator[tuple[str, Cell]]:
    figures, lagoon = evaluation.figures, is_lagoon(evaluation.study)
    names = {
        "volatile_solids": say("volatile solids", "sólidos volátiles"),
        "cod": say("COD", "DQO"),
        "volatile_acids": say("volatile acids", "ácidos volátiles"),
    }
    falls, others = [], []
    for name in ["volatile_acids"] if lagoon else names:
        if (change := figures.stabilization.changes.get(name)) and (fall := change.fall):
            if fall.significant and fall.mean > 0:
                falls.append(f"{names[name]} {size_of_fall(say, change, fall)}")
            else:
                others.append(names[name])
    said = [say("Removed: ", "Remoción: ") + "; ".join(falls) + "."] if falls else []
    said += (
        [say("No significant fall in: ", "Sin descenso significativo: ") + ", ".join(others) + "."] if others else []
    )
    if figures.process.cod_destroyed_share is not None:
        share = say.percent(figures.process.cod_destroyed_share, 0)
        said.append(
            say(
                f"The methane accounts for {share} of the organic load (COD).",
                f"El metano equivale al {share} de la carga orgánica (DQO).",
            )
        )
    if figures.stabilization.settles and not lagoon:
        said.append(
            say(
                "Solids settle inside, so not all of that is digestion.",
                "Hay sólidos que sedimentan, así que no todo es digestión.",
            )
        )
    if said:
        yield say("Digestion", "Digestión"), " ".join(said)


def _reliability(evaluation: Evaluation, say: Voice) -> Paragraph:
    unmet, every = sum(not each.met for each in evaluation.prerequisites), len(evaluation.prerequisites)
    apart = say("Nothing in this report enters the credits.", "Nada de este informe entra en los créditos.")
    if not unmet:
        return Paragraph(
            [say("The guide's prerequisites are met.", "Se cumplen los requisitos de la guía."), apart], "good"
        )
    said = say(
        f"Prerequisites of the guide not met: {unmet} of {every}. Take the results as indicative.",
        f"Requisitos de la guía sin cumplir: {unmet} de {every}. Tome los resultados como orientativos.",
    )
    return Paragraph([said, Link(say("See which.", "Vea cuáles."), "discussion"), apart], "warning")


def _levels(evaluation: Evaluation, say: Voice) -> Table:
    rows: list[list[Cell]] = []
    reached = True
    for name, needs in evaluation.levels:
        reached = reached and not needs
        badge = Badge(say("reached", "alcanzado"), "good") if reached else Badge(say("not yet", "aún no"), "warning")
        waiting = "" if reached else say("Only the levels before it.", "Solo los niveles anteriores.")
        first, *rest = [with_code(say(need)) for need in needs] or [[waiting]]
        rows.append([name, say(_LEVELS[name]), badge, first])
        rows.extend(["", "", "", need] for need in rest)
    columns = [stamp(say("Level", "Nivel")), Column(say("Covers", "Abarca")), stamp(say("Status", "Estado"))]
    columns += [] if reached else [Column(say("What it needs", "Qué le falta"))]
    return Table(
        columns, [row[: len(columns)] for row in rows], title=say("The guide's levels", "Los niveles de la guía")
    )
