"""What can be checked of a bundle whose result is of the calculation's first edition, which this release cannot redo.

A forger can claim that edition too. So the claim excuses only what the later rules change: the readings must be exactly
those that the first edition took for good, and each report must open with the one figure that is named as unconfirmed.
"""

import sys
from collections.abc import Iterator, Mapping
from math import nextafter
from typing import Any, TypeGuard

from agent.bundle.archive import Archive
from agent.bundle.comparing import (
    MAX_TEXT_BYTES,
    READ_BY_PEOPLE,
    FileCheck,
    Outcome,
    before_the_days,
    check_file,
    differences,
    first_tonnes,
    in_file,
    read_result,
)
from agent.bundle.making import READINGS, RESULT, WORKBOOK, Content
from agent.carbon.engine.settings import settings_of
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.importing.exporting import export_lines
from agent.reports.report import Report
from agent.site.model import Site
from agent.site.units import Quantity, convert, parse_unit

_SAME_IN_EVERY_EDITION = ("site", "protocol", "from", "to", "gwp", "issued_tco2e")
_TEMPERATURES_C = (-60, 1300)
_ABOVE_ZERO = nextafter(0, 1)


class FirstEdition:
    def __init__(self, archive: Archive, report: Report) -> None:
        self._archive, self._report = archive, report
        try:
            self._stated = read_result(archive.read(RESULT, MAX_TEXT_BYTES)) if RESULT in archive.sizes else None
        except BadInput:
            self._stated = None

    @property
    def stated_tco2e(self) -> float | None:
        """The reductions that the bundle claims."""
        value = (self._stated or {}).get("reductions_tco2e")
        return float(value) if _is_tonnes(value) else None

    def check_file(self, name: str, content: Content) -> FileCheck:
        if name == READINGS:
            content = self._readings
        if name not in (RESULT, WORKBOOK, *READ_BY_PEOPLE):
            return check_file(self._archive, name, content, same_build=False)
        findings = list(self._result_findings() if name == RESULT else self._opening_findings(name))
        return FileCheck(Outcome.DIFFERS if findings else Outcome.NOT_RECOMPUTED, findings)

    def _result_findings(self) -> Iterator[Text]:
        stated, computed = self._stated, self._report.result.as_json()
        if stated is None or not ((tonnes := stated.get("reductions_tco2e", "")) is None or _is_tonnes(tonnes)):
            yield Text("{name} cannot be read", name=RESULT)
        elif "rules" in stated or "vintages" in stated:
            yield Text("manifest.json says edition 1 of the calculation, and report.json is of a later one")
        else:
            facts = {key: stated[key] for key in _SAME_IN_EVERY_EDITION if key in stated}
            yield from in_file(RESULT, differences(facts, computed))

    def _opening_findings(self, name: str) -> Iterator[Text]:
        if name not in READ_BY_PEOPLE:
            return
        try:
            shown = first_tonnes(before_the_days(self._archive.pieces(name)))
        except BadInput as error:
            yield Text("{name} cannot be compared: {reason}", name=name, reason=error)
            return
        stated = self._report.formatter.credit(self.stated_tco2e)
        if shown.split() != stated.split():  # thousands are set apart by either kind of space
            finding = Text("{name} opens with {shown!r} tCO2e, and report.json has {stated}")
            yield finding.format(name=name, shown=shown, stated=stated)

    def _readings(self) -> Iterator[bytes]:
        site, history = self._report.site, self._report.history
        bounded = _with_first_bounds(site, settings_of(site, history.entries).sites)
        return map(str.encode, export_lines(bounded, history, *self._report.result.period))


def _is_tonnes(value: Any) -> TypeGuard[float]:
    return type(value) in (int, float) and 0 <= value < 1e15


def _with_first_bounds(site: Site, in_force: list[Site]) -> Site:
    """With a `min` and a `max` on every channel, so that no default of today's applies."""
    document = site.as_json()
    for name in site.channels:
        instrument, _, short = name.partition(".")
        channel = document["instruments"][instrument]["channels"][short]
        channel |= {key: bound for key, bound in _first_bounds(name, in_force).items() if channel.get(key) is None}
    return Site.model_validate(document)


def _first_bounds(name: str, in_force: list[Site]) -> Mapping[str, float]:
    unit, low, high = in_force[0].channels[name].measure, -sys.float_info.max, sys.float_info.max
    meters = [meter for site in in_force for meter in site.meters.values()]
    if unit and unit.quantity is Quantity.TEMPERATURE:
        low, high = (convert(celsius, parse_unit("degC"), unit) for celsius in _TEMPERATURES_C)
    elif unit and any(meter.methane == name for meter in meters):
        low, high = _ABOVE_ZERO, convert(1, parse_unit("fraction"), unit)
    elif any(meter.total == name for meter in meters):
        low = _ABOVE_ZERO
    return {"min": low, "max": high}
