"""What the sheets of one workbook share: the report, the rows, and the named factors."""

import re
from functools import cached_property

from agent.carbon.config import EffectiveConfig
from agent.carbon.results.evidence import Adjustment, Factor
from agent.common.times import HOUR
from agent.common.translation import Text
from agent.reports.report import Report
from agent.reports.sections.drift import VARIANTS
from agent.reports.trail import AuditTrail
from agent.reports.workbook.blocks import BlockFile
from agent.reports.workbook.formulas import Term
from agent.reports.workbook.frame import Frame
from agent.reports.workbook.sheets import TIME, Cell, Line, Sheet, Tier

_LONGEST_SHEET_NAME = 31


class Book:
    def __init__(self, report: Report, file: BlockFile) -> None:
        self.report, self.say, self._file = report, report.formatter, file
        self.trail = AuditTrail(report)
        self.frame = Frame(report, self.trail)
        self._sheets: list[Sheet] = []
        self.names: dict[str, Cell] = {}
        self.premises: list[Term] = []
        """What Flarelog's decisions rest on. An edit that makes one false would have it decide otherwise."""
        self._named: dict[tuple[str, object], Term] = {}
        self._factors = self.sheet(
            Tier.INPUTS,
            self.say("Factors"),
            self.say("Every factor and setting, under the name that the formulas call it by."),
        )
        self.gwp = self.reported("gwp", report.result.gwp)
        self.density = self.reported("methane_density", report.protocol.gas.methane_t_per_nm3)

    def sheet(self, tier: Tier, name: str, about: str) -> Sheet:
        """A meter's name may be long, or differ from another's only in case."""
        taken, number = {sheet.name.lower() for sheet in self._sheets}, 1
        short = name[:_LONGEST_SHEET_NAME]
        while short.lower() in taken:
            number += 1
            short = f"{name[: _LONGEST_SHEET_NAME - 5]} {number}"
        self._sheets.append(Sheet(tier, short, about, self._file))
        return self._sheets[-1]

    def shown(self) -> list[Sheet]:
        """Those that have anything in them, from the tonnes down to the readings."""
        return sorted((sheet for sheet in self._sheets if sheet.rows), key=lambda sheet: sheet.tier)

    def interval_sheet(self, name: str, about: str) -> Sheet:
        sheet = self.sheet(Tier.INTERVALS, name, about)
        ends = sheet.column(self.say("Interval ending"), TIME)
        for row, end in zip(sheet.grow(len(self.frame.rows)), self.frame.ends, strict=True):
            ends.set(row, end)
        return sheet

    def variant(self, adjustment: Adjustment) -> str:
        return self.say(VARIANTS[adjustment])

    def hold(self, figure: Term) -> None:
        """Makes it a premise that a count stays as it is."""
        self.premises.append(figure.equals(figure.value(())))

    def label_variant(self, line: Line, adjustment: Adjustment) -> None:
        if len(self.frame.adjustments) > 1:
            line.label(self.say("Values"), self.variant(adjustment))

    @cached_property
    def hours(self) -> Term:
        """Δ. It fixes the rows, so it is not an input."""
        factor = Factor("interval_hours", self.frame.grid.step / HOUR, "h", "site.interval")
        return self._name(factor, None, decided=True)

    def factor(self, factor: Factor) -> Term:
        """A setting that changes within the period has a name for each of its values."""
        key = factor.name, factor.value
        if key not in self._named:
            self._named[key] = self._name(factor, None)
        return self._named[key]

    def setting(self, key: str, value: float, unit: str = "") -> Term:
        """A value of the site file, by its key there."""
        return self.factor(Factor(key.partition(".")[2].removeprefix("herds."), value, unit, key))

    def reported(self, name: str, value: float, source: Text | str = "") -> Term:
        """A factor with the source that the report gives for it."""
        listed = (each for each in self.report.result.factors if (each.name, each.value) == (name, value))
        return self.factor(next(listed, Factor(name, value, "", source)))

    def derived(self, name: str, formula: Term, unit: str, source: Text | str) -> Term:
        key = name, formula.text("")
        if key not in self._named:
            self._named[key] = self._name(Factor(name, 0, unit, source), formula)
        return self._named[key]

    def efficiency(self, config: EffectiveConfig, device: str) -> Term:
        return self.factor(config.efficiency_factor(device))

    def _name(self, factor: Factor, formula: Term | None, *, decided: bool = False) -> Term:
        say, line = self.say, self._factors.line()
        # Excel takes a name that begins like R1C1 for an address.
        name = stem = re.sub(r"^(?=r?c?\d)|\W", "_", factor.name.lower(), flags=re.ASCII)[:200]
        number = 1
        while name in self.names:
            number += 1
            name = f"{stem}_{number}"
        line.label(say("Name"), name)
        put = line.decide if decided else line.enter
        cell = self.names[name] = put(say("Value"), formula or factor.value)
        line.label(say("Unit"), say.words(factor.unit) or None)
        line.label(say("Source"), say.words(factor.source))
        line.label(say("Note"), self._remark(factor))
        value = cell.value(())
        return Term(lambda _: value, lambda _: name)

    def _remark(self, factor: Factor) -> str | None:
        say = self.say
        if factor.replaces is not None:
            replaced = say.plain(factor.replaces, 9)
            return say("in place of the protocol's {replaced}", replaced=replaced)
        if factor.suspect is not None:
            return say("perhaps a misprint of ") + say.plain(factor.suspect, 9)
        return None
