"""Field checks and calibrations, the windows of drift that their failures open, and the adjustment (section 6)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from agent.carbon.inputs.entries import Calibration, Check, Entry, MethaneSample
from agent.carbon.inputs.periods import period_holding
from agent.carbon.results.evidence import Adjustment, DriftWindow
from agent.common.times import local_date
from agent.site.model import Site

TOLERANCE_PERCENT = 5

Test = Check | Calibration


class DriftRules(NamedTuple):
    as_left_ends_window: bool = False
    """A failed check ends its own window, if the instrument was left within the tolerance."""
    stays_in_period: bool = False
    """A window reaches back no further than the reporting period of its first failure."""
    adjusts_under_reading: bool = True
    always_adjusts: bool = False
    """Otherwise the lowest of the adjusted and unadjusted results is reported."""


def rounded(drift_percent: float) -> float:
    """To nine decimals of a fraction, so that 63 against 60 is exactly 5 %."""
    return round(drift_percent, 7)


def fails(drift_percent: float) -> bool:
    return abs(rounded(drift_percent)) > TOLERANCE_PERCENT


def shown(drift_percent: float) -> float:
    """To two decimals, unless a failure would then look like a pass."""
    short = round(drift_percent, 2)
    return short if fails(short) == fails(drift_percent) else drift_percent


def ends_window(test: Test, rules: DriftRules) -> bool:
    if isinstance(test, Calibration):
        return True
    return rules.as_left_ends_window and fails(test.drift) and test.as_left is not None and not fails(test.as_left)


def leaves_accurate(test: Test, rules: DriftRules) -> bool:
    return not fails(test.drift) or ends_window(test, rules)


def tests_of(instrument: str, entries: Sequence[Entry]) -> list[Test]:
    """In order of time. Of two at one time, the one that found a fault comes first, and a calibration last."""
    tests = [entry for entry in entries if isinstance(entry, Test) and entry.instrument == instrument]
    return sorted(tests, key=lambda test: (test.time, isinstance(test, Calibration), -abs(test.drift)))


def drift_windows(site: Site, rules: DriftRules, entries: Sequence[Entry]) -> Iterator[DriftWindow]:
    """Each runs from the last good test before a failure to the next calibration."""
    for instrument in site.instruments:
        trusted = site.start
        failures: list[Test] = []
        for test in tests_of(instrument, entries):
            if fails(test.drift):
                failures.append(test)
            if failures and ends_window(test, rules):
                yield _window(site, rules, trusted, test.time, failures)
                failures = []
            if not failures:
                trusted = test.time
        if failures:
            yield _window(site, rules, trusted, None, failures)


def _window(site: Site, rules: DriftRules, start: int, end: int | None, failures: list[Test]) -> DriftWindow:
    first = failures[0]
    if rules.stays_in_period:
        start = max(start, period_holding(site, local_date(first.time, site.zone)).instants(site)[0])
    drifts = [rounded(failure.drift) for failure in failures]
    largest = _largest([each for each in drifts if each > 0 or rules.adjusts_under_reading] or drifts)
    candidates = {Adjustment.LARGEST: largest} if largest > 0 or rules.adjusts_under_reading else {}
    if not rules.always_adjusts:
        candidates |= {Adjustment.POSITIVE: max(drifts)} if max(drifts) > 0 else {}
        candidates |= {Adjustment.NEGATIVE: min(drifts)} if min(drifts) < 0 else {}
    # An instrument that read nothing at all cannot be scaled back to the truth.
    usable = {adjustment: drift for adjustment, drift in candidates.items() if drift > -100}
    return DriftWindow(first.instrument, min(start, first.time), end, largest, usable, tuple(failures))


def _largest(drifts: Iterable[float]) -> float:
    """In size; of two of one size, the positive."""
    return max(drifts, key=lambda each: (abs(each), each))


def adjustments_for(windows: Sequence[DriftWindow]) -> tuple[Adjustment, ...]:
    """The ways in which a result must be worked out. One that does the same as an earlier one is left out."""
    distinct: dict[tuple[float | None, ...], Adjustment] = {}
    for adjustment in Adjustment:
        distinct.setdefault(tuple(window.drifts.get(adjustment) for window in windows), adjustment)
    return tuple(distinct.values())


def sample_window(
    site: Site, sample: MethaneSample, windows: Iterable[DriftWindow], adjustment: Adjustment
) -> DriftWindow | None:
    """The window that adjusts a methane sample: its own instrument's or, if it names none, the worst portable's."""
    time = max(sample.time, site.start + 1)
    portable = [name for name, instrument in site.instruments.items() if instrument.portable]
    suspects = [sample.instrument] if sample.instrument else portable
    holding = {
        window.drifts[adjustment]: window
        for window in windows
        if window.instrument in suspects and adjustment in window.drifts and window.start < time <= (window.end or time)
    }
    return holding[_largest(holding)] if holding else None


def adjusted(value: float | None, divisor: float, ceiling: float = inf) -> float | None:
    """A volume or a methane fraction inside a drift window. `divisor` is 1 + d."""
    return value and min(value / divisor, ceiling)


def reported_adjustment(reductions: Mapping[Adjustment, float], rules: DriftRules) -> Adjustment:
    """The one with the lowest reductions, or the first of a tie (Mexico's erratum 7). A landfill always adjusts."""
    if rules.always_adjusts:
        return max(reductions)
    lowest = min(reductions.values())
    return next(each for each, tco2e in reductions.items() if round(tco2e - lowest, 9) == 0)
