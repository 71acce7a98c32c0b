"""Names and small formats that several sections of the evaluation share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from datetime import date
from typing import Any

from agent.common.formatter import NO_BREAK, UNKNOWN, Formatter
from agent.common.times import format_utc
from agent.common.translation import Language, Text, translate
from agent.evaluation.stabilization import Change, Fall
from agent.evaluation.study import Study
from agent.ledger.laboratory import ANALYTES, EFFLUENT, INFLUENT, Finding
from agent.reports.document import Bars, Cell, Chart, Code, Inline, Table

NO_LOSS = (0, 2)
"""The colours of two series of which neither is a loss."""
_POINTS = {INFLUENT: Text("influent"), EFFLUENT: Text("effluent")}
_BOUNDS = {"at_least": "≥ ", "at_most": "≤ ", "unknown": "≈ "}


def is_lagoon(study: Study) -> bool:
    digester = study.site.evaluation.digester
    return digester is not None and digester.type == "covered_lagoon"


def with_code(text: str) -> list[Inline]:
    """Sets apart what stands between backticks."""
    pieces = re.split(r"`([^`]*)`\.?", text)
    return [Code(piece) if index % 2 else piece.strip() for index, piece in enumerate(pieces) if piece]


def point_name(say: Formatter, point: str) -> str:
    return say(_POINTS[point]) if point in _POINTS else point


def analyte_name(say: Formatter, analyte: str) -> str:
    return say(ANALYTES[analyte].label)


def amount(say: Formatter, value: float | None, unit: str, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{say.number(value, decimals)}{NO_BREAK}{unit}"


def as_reported(say: Formatter, finding: Finding | None) -> str:
    return finding.beyond + say.plain(finding.value) if finding else ""


def size_of_fall(say: Formatter, change: Change, fall: Fall) -> str:
    """As a share of the influent where that has a meaning, and marked where results beyond a limit bound it."""
    return _BOUNDS.get(change.bound or "", "") + (
        say.number(fall.mean) if fall.share is None else say.percent(fall.share)
    )


def known_facts(pairs: Iterable[tuple[str, Cell | None]]) -> list[tuple[str, Cell]]:
    return [(label, value) for label, value in pairs if value and value != UNKNOWN]


def compact(table: Table) -> Table:
    """Without the columns in which nothing is known."""
    columns, rows, total = table.columns, table.rows, table.total
    kept = [at for at in range(len(columns)) if not at or any(row[at] not in ("", UNKNOWN) for row in rows)]
    body = [[row[at] for at in kept] for row in rows] if len(kept) > 1 else []
    return replace(table, columns=[columns[at] for at in kept], rows=body, total=total and [total[at] for at in kept])


def short_month(say: Formatter, month: str | None) -> str:
    """Like Mar 2025. None stands for the whole period."""
    if month is None:
        return say("Period")
    return f"{say.short_month(date.fromisoformat(f'{month}-01'))} {month[:4]}"


def monthly_chart(study: Study, caption: str, *series: tuple[str, Sequence[float | None]]) -> list[Chart]:
    """No chart for a month or two, which their table shows better."""
    days = [part.month.days.first for part in study.parts]
    return [Chart(Bars(days, series, NO_LOSS), caption)] if len(days) > 2 else []


def jsonable(value: Any, language: Language) -> Any:
    """Figures as JSON can hold them, under their fields' own names."""
    match value:
        case Text():
            return translate(value, language)
        case Finding():
            return value.reported
        case date():
            return value.isoformat()
        case Mapping():
            return {
                key: format_utc(each) if key == "time" and isinstance(each, int) else jsonable(each, language)
                for key, each in value.items()
            }
        case tuple() if hasattr(value, "_asdict"):
            return jsonable(value._asdict(), language)
        case list() | tuple():
            return [jsonable(each, language) for each in value]
        case _ if is_dataclass(value):
            return jsonable({field.name: getattr(value, field.name) for field in fields(value)}, language)
        case _:
            return value
