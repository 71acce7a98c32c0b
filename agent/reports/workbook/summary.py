"""The first sheet: the result, whether it is the product's, and how to read the rest."""

from agent.carbon.results.result import EDITION
from agent.common.translation import Text
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, IF, Term
from agent.reports.workbook.result import Outcome
from agent.reports.workbook.sheets import AMOUNT, TEXT, WHOLE, Cell, Link, Mark, Role, Tier

_LEGEND = (
    (Role.INPUT, None, Text("Input"), Text("A reading, a record or a factor. Change it, and the tonnes follow.")),
    (Role.LABEL, None, Text("Formula"), Text("Worked out from other cells.")),
    (Role.RESULT, None, Text("Result"), Text("A formula that concludes its row.")),
    (Role.DECISION, None, Text("Decision"), Text("Settled by Flarelog and written as a value: see below.")),
    (Role.LABEL, Mark.SUBSTITUTED, Text("Substituted row"), Text("Its note, in the last column, names the method.")),
    (Role.LABEL, Mark.EXCLUDED, Text("Excluded row"), Text("It earns nothing, and its note says why.")),
)

_DECISIONS = (
    (
        Text("Readings"),
        Text(
            "Which are good, which of a totalizer's are passed over, and which belong to an interval, a span or a "
            "device's status. "
            "Which methane sample stands. To take a reading out, mark it invalid in Flarelog: do not empty its cell."
        ),
    ),
    (
        Text.in_context("explained", "Gaps"),
        Text(
            "Where each lies, and so its window and confidence; where shut valves make a missing volume zero. "
            "A gap that an edit opens is not substituted here."
        ),
    ),
    (
        Text.in_context("elapsed", "Time"),
        Text(
            "Which intervals are eligible, where drift windows and a shared meter's stretches begin and end, and which "
            "intervals give a venting event its flow and its methane."
        ),
    ),
    (Text("Shading and notes"), Text("They describe the reported figures, and do not follow an edit.")),
)


class Summary:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._sheet = book.sheet(Tier.SUMMARY, book.say("Summary"), book.report.site.header.name)

    def write(self, outcome: Outcome) -> None:
        say = self._book.say
        others = self._book.shown()
        self._result(outcome)
        self._vintages(outcome)
        self._variances()
        self._facts()
        self._heading(say("Sheets"))
        for sheet in others:
            self._line(sheet.link(sheet.name), sheet.about, Role.LINK)
        self._heading(say("Styles"))
        for role, mark, name, meaning in _LEGEND:
            row = self._line(say(name), say(meaning), role).row
            self._sheet.marks[row] = mark or 0
        self._heading(say("Values, not formulas"))
        for name, meaning in _DECISIONS:
            self._line(say(name), say(meaning), Role.DECISION)

    def _result(self, outcome: Outcome) -> None:
        say, label = self._book.say, self._book.say("Emission reductions (t CO₂e)")
        self._heading(say("Result"))
        if outcome.reductions:
            line = self._sheet.line()
            line.label("label", outcome.reductions.link(label))
            self._book.names["reductions_tco2e"] = line.conclude("text", outcome.reductions, AMOUNT)
            line = self._sheet.line()
            line.label("label", say("As Flarelog reports them"))
            line.work("text", outcome.product, AMOUNT)
        else:
            lacking = dict.fromkeys(each.key for each in self._book.report.result.missing if each.stand_in is None)
            self._line(label, say("— Still to enter: {keys}", keys=", ".join(lacking) or "[livestock]"))
        same = say("The workbook and Flarelog agree.")
        differs = say("THEY DIFFER. Was an input changed?")
        self._line(say("Comparison"), IF(outcome.agrees, same, differs))
        holds = say("The same readings are good, the same intervals are measured, and the same checks fail.")
        broken = say("AN EDIT HAS MOVED A GAP, A SPAN OR A DRIFT WINDOW. Flarelog may give another result.")
        self._line(say("Decisions"), IF(AND(*self._book.premises), holds, broken))
        if outcome.is_modeled:
            self._line(say("Basis"), IF(outcome.is_modeled.equals(1), say("modeled"), say("metered")))

    def _vintages(self, outcome: Outcome) -> None:
        if outcome.credits:
            self._heading(self._book.say("Whole credits, by vintage"))
        for year, cell in outcome.credits.items():
            line = self._sheet.line()
            line.label("label", cell.link(str(year)))
            self._book.names[f"credits_{year}"] = line.conclude("text", cell, WHOLE)

    def _variances(self) -> None:
        say, variances = self._book.say, self._book.report.result.variances
        if variances:
            self._heading(say("Variances"))
        for rule, entry, tco2e in variances:
            worth = say.number(tco2e, 3)
            if entry:
                text = say("{span}, worth {worth} t CO₂e.", span=say.span(entry.start, entry.end), worth=worth)
            else:
                text = say("None was given. One for the whole period would be worth {worth} t CO₂e.", worth=worth)
            self._line(rule, f"{text} {entry.note}" if entry and entry.note else text)

    def _facts(self) -> None:
        say, report = self._book.say, self._book.report
        result = report.result
        self._heading(say("Report"))
        self._line(say("Site"), f"{report.site.header.name} ({result.site})")
        caveat = f". {say(result.caveat)}" if result.caveat else ""
        self._line(say("Protocol"), say(self._book.frame.config.protocol.title) + caveat)
        self._line(say("Edition of the calculation"), str(EDITION))
        self._line(say("Period"), f"{say.day(result.period.first)} – {say.day(result.period.last)}")
        self._line(say("Settled through"), f"{say.time(result.through)} ({report.site.header.timezone})")
        self._line(say("Provisional"), say.yes(result.provisional))
        for run in report.runs:
            self._line(say("Journal {id}", id=run.journal), f"seq {run.from_seq}–{run.to_seq}, hash {run.hash}")

    def _heading(self, text: str) -> None:
        self._sheet.grow(1 if self._sheet.rows else 0)
        line = self._sheet.line()
        line.put("label", text, TEXT, Role.HEADING)
        line.put("text", "", TEXT, Role.HEADING)

    def _line(self, label: str | Link, text: str | Term, role: Role = Role.LABEL) -> Cell:
        line = self._sheet.line()
        line.put("label", label, TEXT, role)
        return line.label("text", text)
