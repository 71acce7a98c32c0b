"""The forms that a report can take. Each one's module is imported only when it is asked for."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import NamedTuple

from agent.common.printing import indented_json
from agent.reports.report import Report


class Format(NamedTuple):
    renderer: str
    """A function from a `Report` to text, or to bytes in pieces where it may be large, as `module:name`."""
    suffix: str
    media_type: str
    binary: bool = False

    def render(self, report: Report) -> Iterable[bytes]:
        content: str | Iterable[bytes] = resolve_name(self.renderer)(report)
        return [content.encode()] if isinstance(content, str) else content


FORMATS = {
    "text": Format("agent.reports.text:render", ".txt", "text/plain"),
    "json": Format("agent.reports.formats:as_json", ".json", "application/json"),
    "html": Format("agent.reports.html:render", ".html", "text/html"),
    "xlsx": Format(
        "agent.reports.workbook:render",
        ".xlsx",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        binary=True,
    ),
}


def as_json(report: Report) -> str:
    return indented_json(report.result.as_json(report.language))
