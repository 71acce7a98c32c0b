"""The terms of a farm's model, as tables from which each can be worked out again."""

from collections.abc import Mapping, Sequence

from agent.carbon.figures import LivestockMonth, Manure
from agent.reports.document import Cell, Code, Column, Table, figure, stamp
from agent.reports.report import Report
from agent.reports.sections.links import from_and_to
from agent.reports.voice import Voice
from agent.site.project import Livestock


def herds(say: Voice, farm: Livestock) -> Table:
    def shares(systems: Mapping[str, float]) -> str:
        return ", ".join(f"{system} {say.plain(share)}" for system, share in sorted(systems.items()))

    columns = [
        stamp(say("Herd", "Hato")),
        Column(say("Category", "Categoría")),
        figure(say("Mass", "Masa"), "kg"),
        Column(say("Manure in the baseline", "Estiércol en la línea base")),
        Column(say("Manure in the project", "Estiércol en el proyecto")),
    ]
    rows: list[list[Cell]] = [
        [Code(name), Code(herd.category), say.plain(herd.mass_kg), shares(herd.baseline), shares(herd.project)]
        for name, herd in sorted(farm.herds.items())
    ]
    climate, effluent = farm.climate_zone or f"{say.plain(farm.annual_temperature_c)} °C", shares(farm.effluent)
    note = say(
        f"Effluent: {effluent}. Climate, for the MCF: {climate}. Where a mass is given, the table's VS is scaled "
        "by it.",
        f"Efluente: {effluent}. Clima, para el FCM: {climate}. Si se da una masa, los SV de la tabla se escalan "
        "con ella.",
    )
    return Table(columns, rows, title=say("Herds", "Hatos"), note=note)


def lagoons(say: Voice, months: Sequence[Manure], title: str, *, credited: bool) -> Table:
    columns = [
        Column(say("Herd and system", "Hato y sistema")),
        figure(say("Head", "Cabezas")),
        figure(say("VS", "SV"), say("kg/day", "kg/día")),
        figure(say("Share", "Parte")),
        figure(say("Carried in", "Arrastre"), "kg"),
        figure(say("Available", "Disponible"), "kg"),
        figure("T", "°C"),
        figure("f"),
        figure(say("Degraded", "Degradado"), "kg"),
        *([figure("B0"), figure("CH4", "t")] if credited else []),
    ]
    rows: list[list[Cell]] = [
        [
            [*([] if credited else [manure.month]), Code(herd.herd), Code(lagoon.system)],
            say.plain(herd.head, 1),
            say.plain(herd.vs_kg_day),
            say.plain(lagoon.share),
            say.number(lagoon.carried_in_kg, 0),
            say.number(lagoon.available_kg, 0),
            say.plain(manure.temperature_c, 2),
            say.number(manure.arrhenius, 5),
            say.number(lagoon.degraded_kg, 0),
            *([say.plain(herd.b0), say.number(lagoon.methane_t, 4)] if credited else []),
        ]
        for manure in months
        for herd in sorted(manure.herds)
        for lagoon in sorted(herd.anaerobic)
    ]
    note = say(
        "Available = VS × head × share × days × 0.8 + carried in. Degraded = available × f, where "
        "f = exp(15175 × (K − 303.16) / (1.987 × 303.16 × K)) and K = T + 273; it is 0.104 below 5 °C and "
        "0.95 above "
        "29.5 °C. CH4 = degraded × B0 × density × r.",
        "Disponible = SV × cabezas × parte × días × 0.8 + arrastre. Degradado = disponible × f, con "
        "f = exp(15175 × (K − 303.16) / (1.987 × 303.16 × K)) y K = T + 273; vale 0.104 bajo 5 °C y 0.95 sobre "
        "29.5 °C. CH4 = degradado × B0 × densidad × r.",
    )
    emptied = ", ".join(manure.month for manure in months if manure.cleanout)
    cleanouts = emptied and say(
        f" Nothing is carried past the cleanout of {emptied}.", f" Nada se arrastra tras el vaciado de {emptied}."
    )
    return Table(columns, rows, title=title, note=((note if credited else "") + cleanouts).strip())


def streams(say: Voice, manure: Manure) -> Table:
    columns = [
        Column(say("Source", "Fuente")),
        Column(say("Herd and system", "Hato y sistema")),
        figure(say("Head", "Cabezas")),
        figure(say("VS", "SV"), say("kg/day", "kg/día")),
        *map(figure, (say("Share", "Parte"), say("MCF", "FCM"), "B0")),
        figure("CH4", "t"),
    ]
    sources = (
        say("Baseline, Eq. 5.4", "Línea base, Ec. 5.4"),
        say("Effluent, Eq. 5.8", "Efluente, Ec. 5.8"),
        say("Project, Eq. 5.9", "Proyecto, Ec. 5.9"),
    )
    rows: list[list[Cell]] = [
        [
            source,
            [Code(herd.herd), Code(stream.system)],
            *map(say.plain, (herd.head, herd.vs_kg_day, stream.share, stream.mcf, stream.b0)),
            say.number(stream.methane_t, 4),
        ]
        for herd in sorted(manure.herds)
        for source, terms in zip(sources, (herd.other_baseline, herd.effluent, herd.other_project), strict=True)
        for stream in sorted(terms)
    ]
    note = say(
        "CH4 = VS × head × share × MCF × B0 × days × density × r. Effluent is also multiplied by 0.3 and by the "
        "herd's share to the digester.",
        "CH4 = SV × cabezas × parte × FCM × B0 × días × densidad × r. El efluente se multiplica además por 0.3 y "
        "por la parte del hato que va al digestor.",
    )
    return Table(columns, rows, title=say("Other manure and effluent", "Otro estiércol y efluente"), note=note)


def vents(report: Report, month: LivestockMonth) -> Table:
    say = report.voice
    columns = [
        stamp(say("From", "Desde")),
        stamp(say("To", "Hasta")),
        figure(say("Storage", "Almacenado"), "m³"),
        figure(say("Prior week's flow", "Flujo de la semana previa"), say("Nm³/day", "Nm³/día")),
        figure(say("Days in this month", "Días en este mes")),
        figure(say("Methane fraction", "Fracción de metano")),
        figure("CH4", "t"),
    ]
    rows: list[list[Cell]] = [
        [
            *from_and_to(report, vent.start, vent.end),
            *(say.number(each, 1) for each in (vent.storage_m3, vent.flow_nm3_day)),
            *(say.number(each, 4) for each in (vent.days, vent.methane_fraction, vent.methane_t)),
        ]
        for vent in month.vents
    ]
    note = say(
        "CH4 = (storage + flow × days) × methane fraction × density.",
        "CH4 = (almacenado + flujo × días) × fracción de metano × densidad.",
    )
    return Table(columns, rows, title=say("Venting (Eq. 5.7)", "Venteo (Ec. 5.7)"), note=note)
