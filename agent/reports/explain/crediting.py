"""The rules that touched one interval, in the calculation's order: from what was measured to what it earns."""

from collections.abc import Iterator

from agent.carbon.flags.episodes import PARAMETERS
from agent.carbon.results.evidence import Gap
from agent.carbon.rules.divided import burned_share
from agent.carbon.rules.status import DESTROYING, Status
from agent.carbon.views.intervals import MeterRow, Row
from agent.common.translation import Text
from agent.reports.explain.measuring import Measuring, Rule, in_service
from agent.reports.report import Report
from agent.reports.sections.equipment import unit_shown
from agent.reports.sections.events import METHODS
from agent.reports.sections.summary import workings_of
from agent.reports.sections.workings import NM3, T_METHANE
from agent.reports.trail import AuditTrail
from agent.site.gas import Meter

_STATUS_RULES = {
    Status.ON: Text("{test} in readings at most 65 minutes apart, all through the interval."),
    Status.PENDING: Text("{test} when last read, and the next reading is not in yet."),
    Status.ASSUMED: Text("Its shutoff valve stands in for status readings."),
    Status.STOPPED: Text("No reading shows {test}."),
    Status.OFF: Text("A reading in or beside the interval is not good, or does not show {test}."),
    Status.UNMONITORED: Text("No readings at most 65 minutes apart cover it, to show {test}."),
}


class Rules:
    def __init__(self, report: Report, trail: AuditTrail, row: Row) -> None:
        self._report, self._say, self._site = report, report.formatter, row.site
        self._trail, self._row, self._workings = trail, row, workings_of(report)
        self._config = report.config.at(row.start)
        self._day = next((day for day in report.result.days if day.day == self._config.grid.date_of(row.start)), None)

    def destroyed_t(self, *meters: str) -> float:
        """Over all intervals these add up to the period's figure, before a landfill's natural gas comes off."""
        total = 0.0
        for name in sorted(meters):
            gas = self._row.meters[name]
            if self._day and gas.volume_nm3 and gas.efficiency and not gas.excluded:
                total += self._workings.destroyed_t(self._day, name, gas.volume_nm3.lower * gas.efficiency)
        return total

    def of_day(self) -> list[str]:
        """What the equations make of the interval's day as a whole."""
        return self._workings.remarks(self._day) if self._day else []

    def is_stopped(self) -> bool:
        return bool(self._day and self._workings.is_stopped(self._day))

    def of_device(self, name: str) -> str:
        say, device = self._say, self._site.devices[name]
        if name in self._config.absent:
            return say("It is not in service, so its status counts for nothing.")
        if not device.status and device.pre_project:
            return say("It has no status, so none of its gas counts as destroyed.")
        unit = unit_shown(self._site, device.status) if device.status else ""
        test = f"{device.status} > {say.plain(device.operating_above)} {unit}".strip()
        return say(_STATUS_RULES[self._row.status[name]].format(test=test))

    def of_meter(self, name: str) -> Iterator[Rule]:
        say, meter, gas = self._say, self._site.meters[name], self._row.meters[name]
        if not in_service(self._config, name, self._row):
            yield Rule("out_of_service", say("Not in service"), say("It earns nothing."))
            return
        measuring = Measuring(self._report, self._trail, self._config, self._row, name)
        yield from measuring.volume()
        yield from measuring.methane()
        yield from (self._gap(gap, gas) for gap in gas.gaps)
        if gas.source == "shut":
            why = say("Every device has a shutoff valve and was stopped throughout.")
            yield Rule("valves_shut", say("Valves shut"), why, "", "0", NM3)
        if name not in self._config.crediting:
            why = say("It feeds none of the project's devices, so it earns nothing.")
            yield Rule("not_crediting", say("Not a crediting meter"), why)
            yield from (self._pre_project(device, gas) for device in meter.feeds)
            return
        if gas.stand_in_methane is not None:
            how = say("the latest earlier upper value, or else 1; it serves only for venting and for what is withheld")
            yield Rule("last_known_methane", say("Last known methane"), how, value=say.plain(gas.stand_in_methane))
        yield from self._divided(meter, gas) if gas.parts else [self._efficiency(meter, gas)]
        yield self._outcome(name, gas)

    def _gap(self, gap: Gap, gas: MeterRow) -> Rule:
        say, parameter = self._say, PARAMETERS[gap.parameter]
        same = (each for each in self._report.result.gaps if (each.meter, each.parameter) == (gap.meter, gap.parameter))
        whole = next((each for each in same if each.start < self._row.end <= (each.end or self._row.end)), gap)
        span = say.span(whole.start, whole.end)
        label = say("Gap in {parameter}, {span}", parameter=parameter, span=span)
        filled = gas.source == "substituted" if gap.parameter == "flow" else gas.methane is not None
        if not (filled and (limits := gap.limits)):
            why = gap.refusal or Text("this interval lacks the other parameter, or an operating device")
            return Rule("gap_not_filled", label, say("Not substituted: {why}.", why=why))
        how, numbers = say(METHODS[gap.method]), ""
        if limits.t:
            mean, t, deviation = (say.number(each, 4) for each in (limits.mean, limits.t, limits.deviation))
            upper = say.number(limits.upper, 4)
            if limits.n < limits.pooled:
                how += say(
                    ", where n is the {n} readings behind {pooled} interval values", n=limits.n, pooled=limits.pooled
                )
            how += say("; the upper is {upper}, and the lower", upper=upper)
            numbers = f"{mean} − {t} × {deviation} / √{limits.n}"
            numbers = numbers if limits.lower else f"max(0, {numbers})"
        unit = NM3 if gap.parameter == "flow" else ""
        return Rule("substitution", label, how, numbers, say.number(limits.lower, 4), unit)

    def _pre_project(self, device: str, gas: MeterRow) -> Rule:
        say = self._say
        label = say("Destroyed by {device}, which lowers its idle capacity", device=device)
        if device in gas.destroying and gas.volume_nm3:
            how, volume_nm3 = say("the volume measured while it is operating"), gas.volume_nm3.lower
        else:
            how, volume_nm3 = say("none, as that takes a measured volume while it is shown to be operating"), 0.0
        return Rule("pre_project", label, how, "", say.number(volume_nm3, 4), NM3)

    def _divided(self, meter: Meter, gas: MeterRow) -> Iterator[Rule]:
        say, share = self._say, burned_share(gas.parts)
        whole, burned = sum(part.weight for part in gas.parts), sum(part.weight for part in gas.parts if part.burned)
        how = (
            say("the gas of the totalizer's spans throughout which every device was operating / all the interval's gas")
            if gas.source == "total"
            else say("Σ the flow readings with every device operating since the one before / Σ all the flow readings")
        )
        numbers = f"{say.plain(burned)} / {say.plain(whole)}" if whole else ""
        yield Rule("divided", say("Burned share of a divided interval"), how, numbers, say.number(share, 6))
        lowest = min(self._config.efficiency[device] for device in meter.feeds)
        how = say("the lowest of its devices' × the burned share")
        numbers = f"{say.plain(lowest)} × {say.number(share, 6)}"
        yield Rule("efficiency", say("Destruction efficiency"), how, numbers, say.plain(gas.efficiency))

    def _efficiency(self, meter: Meter, gas: MeterRow) -> Rule:
        say = self._say
        idle = ", ".join(device for device in meter.feeds if self._row.status[device] not in DESTROYING)
        if gas.efficiency and idle:
            why = say("the lowest of the others: {idle} is valved off, and they can take the flow", idle=idle)
        elif gas.efficiency:
            devices = ", ".join(meter.feeds)
            why = say("that of {devices}, operating", devices=devices)
            if len(meter.feeds) > 1:
                why += say(" (the lowest)")
            for device in (each for each in meter.feeds if each in self._config.source_tests):
                why += f"; {device}: {say.words(self._config.efficiency_factor(device).source)}"
        elif idle:
            why = say("none, as {idle} is not operating", idle=idle)
        else:
            why = say(
                "none, as a device was not operating at another time in the same totalizer span, when the gas may have "
                "flowed"
            )
        return Rule("efficiency", say("Destruction efficiency"), why, "", say.plain(gas.efficiency))

    def _outcome(self, name: str, gas: MeterRow) -> Rule:
        say, applied = self._say, self._workings.applied
        if gas.excluded or not (self._day and gas.volume_nm3):
            why = say(gas.excluded.text) if gas.excluded else ""
            return Rule(f"excluded.{gas.excluded}", say("Not counted"), say("It earns nothing, as {why}.", why=why))
        fraction = self._workings.fraction_applied(self._day, name)
        terms = (
            say.number(gas.volume_nm3.lower, 4),
            say.plain(gas.efficiency),
            say.plain(self._workings.density),
            say.number(fraction, 6),
        )
        return Rule(
            "destroyed",
            say("Methane destroyed"),
            say("volume × efficiency × density × {applied}", applied=applied),
            " × ".join(terms) if fraction else "",
            say.number(self.destroyed_t(name), 6),
            T_METHANE,
        )
