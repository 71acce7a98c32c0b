"""Each rule that touched one interval, in the order in which the calculation applies them."""

from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

from agent.carbon import physics
from agent.carbon.devices import DESTROYING, Status
from agent.carbon.evidence import Gap
from agent.carbon.intervals import MeterRow, Row
from agent.carbon.measuring import air_kpa, dries
from agent.carbon.plan import Plan
from agent.carbon.protocols import protocol_of
from agent.carbon.steps import Span
from agent.carbon.totalizer import Totalizer
from agent.ledger.logbook import REF_LENGTH
from agent.reports.document import Equation
from agent.reports.report import Report
from agent.reports.sections.equipment import unit_shown
from agent.reports.sections.events import METHODS, PARAMETERS
from agent.reports.sections.summary import workings_of
from agent.reports.sections.workings import NM3, T_METHANE
from agent.reports.trail import Trail
from agent.site.gas import SAMPLES, Meter
from agent.site.language import Text
from agent.site.model import instrument_of

_STATUS_RULES = {
    Status.ON: Text(
        "{} in readings at most 65 minutes apart, all through the interval.",
        "{} en lecturas separadas a lo más 65 minutos, durante todo el intervalo.",
    ),
    Status.PENDING: Text(
        "{} when last read, and the next reading is not in yet.",
        "{} en la última lectura, y la siguiente aún no llega.",
    ),
    Status.ASSUMED: Text(
        "Its shutoff valve stands in for status readings.", "Su válvula de corte suple las lecturas de estado."
    ),
    Status.STOPPED: Text("No reading shows {}.", "Ninguna lectura muestra {}."),
    Status.OFF: Text(
        "A reading in or beside the interval is not good, or does not show {}.",
        "Una lectura del intervalo o contigua no es válida o no muestra {}.",
    ),
    Status.UNMONITORED: Text(
        "No readings at most 65 minutes apart cover it, to show {}.",
        "No lo cubren lecturas separadas a lo más 65 minutos que muestren {}.",
    ),
}


class Rule(NamedTuple):
    name: str
    shown: Equation

    def as_json(self) -> dict[str, Any]:
        label, _, symbols, numbers, value, unit = self.shown
        worked = " = ".join(filter(None, [symbols, numbers, f"{value} {unit}".strip()]))
        return {"rule": self.name, "text": f"{label}: {worked}"}


class Rules:
    def __init__(self, report: Report, trail: Trail, row: Row) -> None:
        self._report, self._say, self._site = report, report.voice, row.site
        self._trail, self._row, self._workings = trail, row, workings_of(report)
        self._plan = Plan(report.site, protocol_of(report.site), report.history.entries).at(row.start)
        self._day = next((day for day in report.result.days if day.day == self._plan.grid.date_of(row.start)), None)

    def destroyed_t(self, *meters: str) -> float:
        """Over all intervals these add up to the period's figure, before a landfill's natural gas comes off."""
        total = 0.0
        for name in sorted(meters):
            gas = self._row.meters[name]
            if self._day and gas.volume_nm3 and gas.efficiency and not gas.excluded:
                total += self._workings.destroyed_t(self._day, name, gas.volume_nm3.lower * gas.efficiency)
        return total

    def of_device(self, name: str) -> str:
        say, device = self._say, self._site.devices[name]
        test = (
            device.status
            and f"{device.status} > {say.plain(device.operating_above)} {unit_shown(self._site, device.status)}"
        )
        return say(_STATUS_RULES[self._row.status[name]]).format((test or "").strip())

    def of_meter(self, name: str) -> Iterator[Rule]:
        say, meter, gas, service = self._say, self._site.meters[name], self._row.meters[name], self._plan.service[name]
        if not service.start <= self._row.start < service.end:
            yield _rule(
                "out_of_service", say("Not in service", "Fuera de servicio"), say("It earns nothing.", "No acredita.")
            )
            return
        yield from self._volume(name, meter, gas)
        yield from self._methane(name, meter, gas)
        yield from (self._gap(gap, gas) for gap in gas.gaps)
        if gas.source == "shut":
            why = say(
                "Every device has a shutoff valve and was stopped throughout.",
                "Todos los dispositivos tienen válvula de corte y estuvieron detenidos.",
            )
            yield _rule("valves_shut", say("Valves shut", "Válvulas cerradas"), why, "", "0", NM3)
        if name not in self._plan.crediting:
            why = say(
                "It feeds none of the project's devices, so it earns nothing.",
                "No alimenta ningún dispositivo del proyecto, así que no acredita.",
            )
            yield _rule("not_crediting", say("Not a crediting meter", "Medidor no acreditable"), why)
            return
        yield self._efficiency(meter, gas)
        yield self._outcome(name, gas)

    def _volume(self, name: str, meter: Meter, gas: MeterRow) -> Iterator[Rule]:
        say = self._say
        if gas.raw_m3 is None:
            why = say(
                "No good reading gives it. A totalizer's span must not fall, follow a fall or skip a day, and no "
                "rate may pass full scale.",
                "Ninguna lectura válida lo da. El tramo de un totalizador no debe bajar, seguir a una baja ni "
                "saltar un día, y ningún flujo puede pasar la escala.",
            )
            yield _rule("no_volume", say("No volume as read", "Sin volumen leído"), why)
            return
        by_total = self._by_totalizer(name, meter, gas)
        channel = (meter.total if by_total else meter.flow) or ""
        how = (
            say(
                f"the rise of {channel} between readings, spread evenly over their time",
                f"el avance de {channel} entre lecturas, repartido en su tiempo",
            )
            if by_total
            else say(
                f"the interval's value of {channel} × its length",
                f"el valor de {channel} en el intervalo × su duración",
            )
        )
        yield _rule(
            "totalizer" if by_total else "rate",
            say("Volume as read", "Volumen leído"),
            how,
            "",
            say.number(gas.raw_m3, 4),
            "m³",
        )
        divisor = yield from self._drift(name, channel)
        yield self._normalized(meter, gas, say.number(gas.raw_m3, 4) + divisor)
        if meter.minus and gas.normalized_nm3 is not None:
            others = [self._row.meters[other] for other in meter.minus]
            own = gas.volume_nm3.lower if gas.volume_nm3 and gas.source in ("total", "flow") else None
            numbers = " − ".join(say.number(each.normalized_nm3, 4) for each in (gas, *others))
            symbols = f"max(0, {' − '.join([name, *meter.minus])})"
            yield _rule(
                "minus",
                say("By difference", "Por diferencia"),
                symbols,
                f"max(0, {numbers})",
                say.number(own, 4),
                NM3,
            )

    def _by_totalizer(self, name: str, meter: Meter, gas: MeterRow) -> bool:
        if gas.source in ("total", "flow") or not (meter.total and meter.flow):
            return gas.source == "total" or not meter.flow
        span = Span(self._row.start, self._row.end)
        return Totalizer(self._plan, self._trail.channels, name, span).volumes().values[0] is not None

    def _drift(self, name: str, channel: str) -> Generator[Rule, None, str]:
        """Returns the division that it calls for, to be written after the value."""
        say, divisor = self._say, ""
        for window in self._trail.drifts(name, self._row.end):
            if window.instrument != instrument_of(channel):
                continue
            span = f"{say.time(window.start)} – {say.time(window.end) if window.end else say('open', 'abierto')}"
            label = (
                say(f"Drift of {window.instrument}", f"Deriva de {window.instrument}")
                + f", {say.drift(window.drift_percent)}, {span}"
            )
            if window.adjusts and self._report.result.drift_adjusted:
                scale = say.plain(1 + window.drift_percent / 100, 9)
                divisor = f" / {scale}"
                yield _rule(
                    "drift", label, say(f"Its value is divided by {scale}.", f"Su valor se divide entre {scale}.")
                )
            else:
                why = say(
                    "Not adjusted: that would not lower the period's result.",
                    "No se ajusta: no bajaría el resultado del período.",
                )
                yield _rule("drift_not_adjusted", label, why)
        return divisor

    def _normalized(self, meter: Meter, gas: MeterRow, volume: str) -> Rule:
        say, air = self._say, air_kpa(self._site, meter)
        kelvin, kpa = say.plain(gas.temperature_k, 3), say.plain(gas.pressure_kpa, 4)
        kpa = f"({kpa} + {say.plain(air, 4)})" if air else kpa
        where = say("at line conditions", "en condiciones de línea") + say(
            ", with the air's pressure added", ", más la presión del aire"
        ) * bool(air)
        if reference := meter.conditions:
            kelvin, kpa = map(say.plain, reference)
            where = say("at the meter's reference", "en la referencia del medidor")
        symbols = f"V × ({physics.NORMAL_K} / T) × (P / {physics.NORMAL_KPA})"
        numbers = f"{volume} × ({physics.NORMAL_K} / {kelvin}) × ({kpa} / {physics.NORMAL_KPA})"
        if dries(meter):
            symbols += say(
                " × (1 − water vapour's pressure / the gas's)", " × (1 − presión del vapor de agua / la del gas)"
            )
            numbers = ""
        label = say(f"Normalized, from T and P {where}", f"Normalizado, con T y P {where}")
        return _rule("normalize", label, symbols, numbers, say.number(gas.normalized_nm3, 4), NM3)

    def _methane(self, name: str, meter: Meter, gas: MeterRow) -> Iterator[Rule]:
        say = self._say
        if not meter.methane:
            return
        label, value = say("Methane fraction", "Fracción de metano"), say.plain(gas.raw_methane)
        if gas.raw_methane is None:
            yield _rule(
                "no_methane",
                label,
                say("No good reading or current sample gives it.", "Ninguna lectura válida ni muestra vigente la da."),
            )
        elif meter.methane == SAMPLES:
            sample = [each for each in self._plan.samples(name) if each.time <= self._row.end][-1]
            taken = f"{say.time(sample.time)} (REF {sample.ref[:REF_LENGTH]})"
            yield _rule(
                "methane_sample",
                label,
                say(f"the latest sample, of {taken}", f"la última muestra, del {taken}"),
                "",
                value,
            )
        else:
            how = say(
                f"the mean of {meter.methane} in the interval, or a slower instrument's next reading",
                f"la media de {meter.methane} en el intervalo, o la siguiente lectura de un instrumento más lento",
            )
            yield _rule("methane", label, how, "", value)
            yield from self._drift(name, meter.methane)

    def _gap(self, gap: Gap, gas: MeterRow) -> Rule:
        say, parameter = self._say, PARAMETERS[gap.parameter]
        same = (each for each in self._report.result.gaps if (each.meter, each.parameter) == (gap.meter, gap.parameter))
        whole = next((each for each in same if each.start < self._row.end <= (each.end or self._row.end)), gap)
        span = f"{say.time(whole.start)} – {say.time(whole.end) if whole.end else say('open', 'abierto')}"
        label = say(f"Gap in {parameter.en}, {span}", f"Hueco de {parameter.es}, {span}")
        filled = gas.source == "substituted" if gap.parameter == "flow" else gas.methane is not None
        if not (filled and (limits := gap.limits)):
            why = gap.refusal or Text(
                "this interval lacks the other parameter, or an operating device",
                "a este intervalo le falta el otro parámetro, o un dispositivo en operación",
            )
            return _rule("gap_not_filled", label, say(f"Not substituted: {why.en}.", f"No se sustituye: {why.es}."))
        mean, t, deviation = (say.number(each, 4) for each in (limits.mean, limits.t, limits.deviation))
        numbers = f"{mean} − {t} × {deviation} / √{limits.n}" if limits.t else ""
        upper = say.number(limits.upper, 4)
        how = say(METHODS[gap.method]) + say(
            f"; the upper is {upper}, and the lower", f"; el superior es {upper}, y el inferior"
        ) * bool(limits.t)
        return _rule("substitution", label, how, numbers, say.number(limits.lower, 4), NM3 * (gap.parameter == "flow"))

    def _efficiency(self, meter: Meter, gas: MeterRow) -> Rule:
        say = self._say
        idle = ", ".join(device for device in meter.feeds if self._row.status[device] not in DESTROYING)
        if gas.efficiency and idle:
            why = say(
                f"the lowest of the others: {idle} is valved off, and they can take the flow",
                f"la menor de los demás: {idle} tiene la válvula cerrada y ellos admiten el flujo",
            )
        elif gas.efficiency:
            devices = ", ".join(meter.feeds)
            why = say(f"that of {devices}, operating", f"la de {devices}, en operación") + say(
                " (the lowest)", " (la menor)"
            ) * (len(meter.feeds) > 1)
        elif idle:
            why = say(f"none, as {idle} is not operating", f"ninguna, pues {idle} no opera")
        else:
            why = say(
                "none, as a device was not operating at another time in the same totalizer span, when the gas "
                "may have flowed",
                "ninguna, pues un dispositivo no operó en otro momento del mismo tramo del totalizador, cuando "
                "pudo fluir el gas",
            )
        return _rule(
            "efficiency", say("Destruction efficiency", "Eficiencia de destrucción"), why, "", say.plain(gas.efficiency)
        )

    def _outcome(self, name: str, gas: MeterRow) -> Rule:
        say, applied = self._say, self._workings.applied
        if gas.excluded or not (self._day and gas.volume_nm3):
            why = say(gas.excluded.text) if gas.excluded else ""
            return _rule(
                f"excluded.{gas.excluded}",
                say("Not counted", "No contado"),
                say(f"It earns nothing, as {why}.", f"No acredita, pues {why}."),
            )
        fraction = self._workings.fraction_applied(self._day, name)
        terms = (
            say.number(gas.volume_nm3.lower, 4),
            say.plain(gas.efficiency),
            say.plain(physics.METHANE_T_PER_NM3),
            say.number(fraction, 6),
        )
        return _rule(
            "destroyed",
            say("Methane destroyed", "Metano destruido"),
            say(f"volume × efficiency × density × {applied.en}", f"volumen × eficiencia × densidad × {applied.es}"),
            " × ".join(terms) if fraction else "",
            say.number(self.destroyed_t(name), 6),
            T_METHANE,
        )


def _rule(name: str, label: str, how: str, numbers: str = "", value: str = "", unit: str = "") -> Rule:
    return Rule(name, Equation(label, "", how, numbers, value, unit))
