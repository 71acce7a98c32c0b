"""What each run of a day comes to once gaps are filled, and whether it counts."""

from datetime import date
from typing import NamedTuple

from agent.carbon.engine.efficiency import Efficiencies
from agent.carbon.engine.gaps import Gaps, is_missing
from agent.carbon.engine.measuring import MeterVariant
from agent.carbon.engine.runs import Eligibility, Phase, Run, joined
from agent.carbon.engine.timeline import Timeline
from agent.carbon.results.evidence import Adjustment, Gap, Limits, Parameter
from agent.carbon.rules.counting import (
    OUTSIDE_THE_RESULT,
    Amounts,
    Exclusion,
    amounts,
    exclusion_for_missing_data,
    is_complete,
)
from agent.carbon.rules.status import valves_shut
from agent.carbon.rules.substitution import REACH_S


class MeterOutcome(NamedTuple):
    """Of one crediting meter in one run."""

    complete: bool
    amounts: Amounts
    efficiency: float
    """Of `burned`. In divided intervals it is the lowest of the devices'."""
    divided: bool
    """Whether it is of divided intervals whose burned share is above 0."""
    burned: Amounts
    """All of `amounts`, or the burned share of divided intervals; nothing if the efficiency is 0."""
    stand_in_methane: float | None
    """A farm's last known methane, where there is gas and no methane value."""
    gaps: tuple[Gap, ...]
    flow_fill: Limits | None
    methane_fill: Limits | None
    shut: bool
    """Its missing volume is zero, because every valve was shut."""

    def known_methane_nm3(self, gas: Amounts) -> float:
        """Σ upper V × last known methane, of `amounts` or of some of them."""
        return gas.upper_methane if self.stand_in_methane is None else gas.upper * self.stand_in_methane

    @property
    def has_volume(self) -> bool:
        return bool(self.flow_fill or self.shut) or all(gap.parameter != "flow" for gap in self.gaps)

    @property
    def substituted(self) -> bool:
        return bool(self.flow_fill or (self.methane_fill and self.amounts.upper))


class EvaluatedRun(NamedTuple):
    run: Run
    outcomes: dict[str, MeterOutcome]
    """Of the crediting meters in service; none in a run that is not over."""
    excluded: Exclusion | None
    """Why no meter counts."""

    def exclusion(self, meter: str) -> Exclusion | None:
        if meter not in self.outcomes:
            return self.excluded or Exclusion.NO_METER
        if self.outcomes[meter].complete:
            return Exclusion.OTHER_METER if self.excluded is Exclusion.INCOMPLETE else self.excluded
        return self.excluded or Exclusion.INCOMPLETE


class EvaluatedDay(NamedTuple):
    runs: list[EvaluatedRun]
    depends_until: int
    """The end of the last interval that can change it, but for a shared meter's peak flow."""


class IntervalEvaluator:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.config = timeline.config
        self.gaps = Gaps(timeline)
        self.efficiencies = Efficiencies(timeline, self.gaps)

    def advance(self) -> int:
        """Returns the time from which runs may differ."""
        changed = self.timeline.advance()
        self.gaps.forget_outside(self.timeline.origin, changed)
        self.efficiencies.advance()
        return changed

    def forget_before(self, time: int) -> None:
        """Frees what no later day is likely to look back on. If one does, it is measured again."""
        before = time - REACH_S
        self.timeline.forget(before)
        self.gaps.forget_outside(before, self.timeline.horizon.edge)
        self.efficiencies.forget(before)

    def day(self, day: date, adjustment: Adjustment, last: date | None = None) -> EvaluatedDay:
        """With `last`, all the days up to that one are taken as one. They must be the timeline's `days_alike`."""
        span = self.config.grid.days(day, last or day)
        config = self.config.at(span.start)
        variants = [MeterVariant(meter, adjustment) for meter in config.crediting]
        runs, depends_until = [], span.end
        for run in joined(self.timeline.between(*span)):
            outcomes = {}
            for variant in variants:
                if run.state.meters[variant].in_service and run.state.phase is not Phase.FUTURE:
                    outcomes[variant.meter], needs = self._outcome(run, variant)
                    depends_until = max(depends_until, needs)
            runs.append(EvaluatedRun(run, outcomes, self._exclusion(run, outcomes)))
        if config.excludes_days and any(map(_excludes_its_day, runs)):
            runs = [evaluated._replace(excluded=evaluated.excluded or Exclusion.DAY) for evaluated in runs]
        return EvaluatedDay(runs, depends_until)

    def distinct_days(self, day: date, last: date) -> dict[Adjustment, EvaluatedDay]:
        """The day as measured, and under each adjustment that can change it. Far from a drift window none can."""
        found = {Adjustment.NONE: self.day(day, Adjustment.NONE, last)}
        for adjustment in filter(None, self.config.adjustments):
            if any(self._may_differ(each, adjustment) for each in found[Adjustment.NONE].runs):
                found[adjustment] = self.day(day, adjustment, last)
        return found

    def _may_differ(self, evaluated: EvaluatedRun, adjustment: Adjustment) -> bool:
        """Besides its own values, a run depends on those around its gaps, and on a shared meter's peak flow."""
        (start, _, state, sums), outcomes, _ = evaluated
        for name, meter in self.config.at(start).site.meters.items():
            measured, adjusted = MeterVariant(name, Adjustment.NONE), MeterVariant(name, adjustment)
            if (sums[measured], state.meters[measured]) != (sums[adjusted], state.meters[adjusted]):
                return True
            if 0 < len(state.meters[measured].destroying) < len(meter.feeds):
                return True
        return any(outcome.gaps for outcome in outcomes.values())

    def _outcome(self, run: Run, variant: MeterVariant) -> tuple[MeterOutcome, int]:
        state, depends_until = run.state.meters[variant], run.end
        gaps, fills = [], {}
        parameter: Parameter
        for parameter in ("flow", "methane"):
            if is_missing(run, variant, parameter):
                gap, _, needs, _ = self.gaps.around(run, variant, parameter)
                gaps.append(gap)
                depends_until = max(depends_until, needs)
                if gap.limits and self.gaps.supports(run, variant, parameter):
                    fills[parameter] = gap.limits
        flow_fill, methane_fill = fills.get("flow"), fills.get("methane")
        shut = state.flowing is None and not flow_fill and self._valves_shut(run, variant.meter)
        fills_of = (run.end - run.start) // self.config.grid.step, flow_fill, methane_fill
        gas = amounts(run.sums[variant], *fills_of)
        complete = is_complete(
            has_volume=bool(state.flowing or flow_fill),
            has_methane=bool(state.has_methane or methane_fill),
            volume_is_zero=shut or state.flowing is False,
        )
        efficiency = self.efficiencies.of(run, variant)
        if divided := state.partly_burned and not efficiency:
            config = self.config.at(run.start)
            efficiency = min(config.efficiency[device] for device in config.crediting[variant.meter].feeds)
        burned = amounts(run.sums[variant].burned_share, *fills_of) if divided else gas
        unknown = state.flowing and not complete and not self.config.protocol.is_landfill
        outcome = MeterOutcome(
            complete=complete,
            amounts=gas,
            efficiency=efficiency,
            divided=divided,
            burned=burned if efficiency else Amounts(),
            stand_in_methane=self.gaps.last_known_methane(run, variant) if unknown else None,
            gaps=tuple(gaps),
            flow_fill=flow_fill,
            methane_fill=methane_fill,
            shut=shut,
        )
        return outcome, depends_until

    def _valves_shut(self, run: Run, meter: str) -> bool:
        config = self.config.at(run.start)
        return valves_shut({name: config.devices[name] for name in config.crediting[meter].feeds}, run.state.status)

    def _exclusion(self, run: Run, outcomes: dict[str, MeterOutcome]) -> Exclusion | None:
        if run.state.eligibility is Eligibility.BEFORE_START:
            return Exclusion.BEFORE_START
        if run.state.phase is not Phase.SETTLED:
            return Exclusion.PENDING
        if run.state.eligibility is Eligibility.INELIGIBLE:
            return Exclusion.INELIGIBLE
        complete = [outcome.complete for outcome in outcomes.values()]
        return exclusion_for_missing_data(complete, meters_count_alone=self.config.protocol.is_landfill)


def _excludes_its_day(evaluated: EvaluatedRun) -> bool:
    if evaluated.excluded in OUTSIDE_THE_RESULT:
        return False
    return not all(outcome.complete for outcome in evaluated.outcomes.values())
