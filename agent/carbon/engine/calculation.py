"""One period's result. A report works it out once; a running total asks the same object again after each poll."""

from collections.abc import Callable, Iterator
from datetime import date
from operator import attrgetter

from agent.carbon.changes import Settings
from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.accumulator import PeriodAccumulator, first_day_needed
from agent.carbon.engine.alarms import AlarmMonitor
from agent.carbon.engine.channels import Channels, lateness_s
from agent.carbon.engine.days import Metered
from agent.carbon.engine.evaluator import IntervalEvaluator
from agent.carbon.engine.farm import FarmModel
from agent.carbon.engine.faults import FaultMonitor
from agent.carbon.engine.landfill import LandfillModel
from agent.carbon.engine.monthly import MonthlyRecords
from agent.carbon.engine.settings import settings_of
from agent.carbon.engine.statuses import with_first_reading
from agent.carbon.engine.timeline import Timeline
from agent.carbon.engine.venting import VentingEvents
from agent.carbon.flags import findings
from agent.carbon.flags.schedule import Schedule
from agent.carbon.inputs.entries import Issued, Rescale
from agent.carbon.inputs.history import History
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import Month, Period, current_period
from agent.carbon.protocols.protocol import LandfillProtocol, LivestockProtocol, cite_equation
from agent.carbon.results.evidence import Adjustment, Factor, Interpretation, Loss, Tally, dated
from agent.carbon.results.figures import Figures
from agent.carbon.results.flags import Flag, nonconforming
from agent.carbon.results.interpretations import INTERPRETATIONS
from agent.carbon.results.result import Result, issuance_of
from agent.carbon.rules import drift
from agent.carbon.rules.gas import needs_drying
from agent.common.translation import Text
from agent.site.model import Site

Accumulators = dict[Adjustment, PeriodAccumulator]
OnDay = Callable[[Timeline, date], None]
"""Is shown each day once it is final, while its readings are in memory. Nothing comes back from it."""


def calculate(site: Site, history: History, period: Period, as_of: int) -> Result:
    """Readings after `as_of` are left out."""
    return Calculation(site, history, period, as_of).result()


class RunningTotal:
    """`at(as_of)` equals `calculate(site, history, current_period(site, as_of), as_of)`, to the last digit.

    `history.readings` may grow between calls. Make a new one when the site or the entries change, when a reading is
    withdrawn, or when one arrives stamped `lateness_s(site)` or more before the last `as_of`.
    """

    def __init__(self, site: Site, history: History, on_day: OnDay | None = None) -> None:
        self._site = site
        self._history = history
        self._on_day = on_day
        self._last: tuple[Calculation, int] | None = None

    def at(self, as_of: int) -> Result:
        period = current_period(self._site, as_of)
        # Dropped first, so that a failed read leaves nothing half updated.
        last, self._last = self._last, None
        goes_on = last and last[0].period == period and self._site.start + lateness_s(self._site) <= last[1] <= as_of
        if last and goes_on and last[0].advance(as_of):
            calculation = last[0]
        else:
            calculation = Calculation(self._site, self._history, period, as_of, frugal=True, on_day=self._on_day)
        result = calculation.result()
        calculation.release()
        self._last = calculation, as_of
        return result


def model_of(config: EffectiveConfig, records: MonthlyRecords, period: Period) -> FarmModel | LandfillModel:
    if isinstance(protocol := config.protocol, LivestockProtocol):
        return FarmModel(config, protocol, records, period)
    assert isinstance(protocol, LandfillProtocol)
    return LandfillModel(config, protocol, records, period)


class Calculation:
    def __init__(
        self,
        site: Site,
        history: History,
        period: Period,
        as_of: int,
        settings: Settings | None = None,
        *,
        frugal: bool = False,
        on_day: OnDay | None = None,
    ) -> None:
        """`settings` stand in for those that the site and its changes give, to see what others would."""
        self.period = period
        self._on_day = on_day
        self._span = start, end = Span(*period.instants(site))
        config = EffectiveConfig(settings or settings_of(site, history.entries), history.entries).at(start)
        self.config = config
        self._configs = config.during(self._span) or [config]
        self._issued = history.entries_of(Issued)
        self._rescales = tuple(each for each in history.entries_of(Rescale) if each.start <= end and each.end >= start)
        self._windows = [each for each in config.windows if each.start < end and (not each.end or each.end > start)]
        self._schedule = Schedule(config, period)
        self.channels = Channels(site, history, as_of, settings=config.settings, thinned=True, frugal=frugal)
        self._faults = FaultMonitor(config, self.channels, self._span)
        self._alarms = AlarmMonitor(config, self.channels, self._span)
        self._records = MonthlyRecords(config, self.channels)
        self._evaluator = IntervalEvaluator(Timeline(config, self.channels, self._read_to))
        self._ventings = VentingEvents(self._evaluator, self._span)
        self._model = model_of(config, self._records, period)
        self._final: Accumulators = {}
        """The days that no reading still to come can change."""

    def advance(self, as_of: int) -> bool:
        """False if the new readings change days that were taken as final. It is then of no further use."""
        final_until = self._evaluator.timeline.final_until
        self.channels.move_to(as_of)
        return self._evaluator.advance() >= final_until

    def release(self) -> None:
        """Frees the readings and the interval values, which the next poll has no use for."""
        self.channels.move_to(self.channels.as_of)
        self._evaluator.timeline.release_tables()

    def remodeled(self, config: EffectiveConfig) -> Figures:
        """The figures under settings or variances that change the equations, and nothing that the meters say."""
        config = config.at(self._span.start)
        variants = self._variants(model_of(config, self._records, self.period), self._accumulators())
        return variants[self._reported(variants)]

    def result(self) -> Result:
        config, as_of, accumulators = self.config, self.channels.as_of, self._accumulators()
        settled = self._evaluator.timeline.horizon.through
        through = min(settled, self._span.end)
        variants = self._variants(self._model, accumulators)
        chosen = self._reported(variants)
        totals, reported, unadjusted = accumulators[chosen], variants[chosen], variants[Adjustment.NONE]
        factors = self._factors(reported)
        flags = sorted(
            findings.approved(config, self._flags(totals, reported, factors), self._span, as_of), key=attrgetter("key")
        )
        return Result(
            site=config.site.id,
            protocol=config.protocol.key,
            caveat=config.protocol.caveat,
            period=self.period,
            as_of=as_of,
            through=through,
            gwp=config.gwp,
            provisional=settled < self._span.end or bool(reported.missing),
            variants=variants,
            adjustment=chosen if chosen and reported != unadjusted else Adjustment.NONE,
            metered_tco2e=_seen_t(unadjusted) * config.gwp,
            losses=self._losses(unadjusted, reported),
            days=tuple(totals.days),
            gaps=tuple(sorted(totals.gaps, key=attrgetter("start", "meter", "parameter"))),
            drift_windows=tuple(self._windows),
            schedule=self._schedule.duties,
            factors=factors,
            interpretations=self._interpretations(totals, reported, flags),
            flags=tuple(flags),
            changes=tuple(config.settings.in_force(*self.period)),
            rescales=self._rescales,
            issued=issuance_of(self._issued, self.period, reported.reductions_tco2e),
        )

    def _read_to(self, time: int) -> None:
        """Those that go through the readings by themselves do so while the readings are in memory."""
        self._faults.read_to(min(time, self.channels.arrived))
        self._alarms.read_to(min(time, self.channels.arrived))
        self._records.read_to(time, self.period)

    def _accumulators(self) -> Accumulators:
        if self._final and all(each.is_valid for each in self._final.values()):
            accumulators = self._added_up()
            if not any(each.began_late for each in accumulators.values()):
                return accumulators
        evaluator, first = self._evaluator, first_day_needed(self._evaluator, self.period)
        self._final = {each: PeriodAccumulator(evaluator, self.period, first, each) for each in self.config.adjustments}
        return self._added_up()

    def _added_up(self) -> Accumulators:
        """Adds the days that have become final to `_final`, and the later days to a copy of it."""
        evaluator, accumulators = self._evaluator, self._final
        while not all(each.finished for each in accumulators.values()):
            day, last = accumulators[Adjustment.NONE].next_days()
            evaluated = evaluator.distinct_days(day, last)
            may_change = any(each.depends_until > evaluator.timeline.final_until for each in evaluated.values())
            if may_change and accumulators is self._final:
                accumulators = {adjustment: each.copy() for adjustment, each in accumulators.items()}
            summed = {adjustment: accumulators[adjustment].summed(each.runs) for adjustment, each in evaluated.items()}
            for adjustment, each in accumulators.items():
                each.add(summed.get(adjustment, summed[Adjustment.NONE]), last)
            if accumulators is self._final:
                if self._on_day:
                    self._on_day(evaluator.timeline, day)
                self._alarms.value_ended(evaluator.timeline)
                self._ventings.pass_over(span := self.config.grid.days(day, last))
                evaluator.forget_before(span.start)
        return {adjustment: each.closed() for adjustment, each in accumulators.items()}

    def _variants(self, model: FarmModel | LandfillModel, accumulators: Accumulators) -> dict[Adjustment, Figures]:
        through = min(self._evaluator.timeline.horizon.through, self._span.end)
        # A site that starts inside a month's last interval has no interval in that month, but has its fuel and manure.
        first = {Month.of(self.period.first): Tally()} if self._span.start < through else {}
        return {
            each: model.figures(
                Metered(totals.days, first | totals.months, self._ventings.begun(each, through), through)
            )
            for each, totals in accumulators.items()
        }

    def _reported(self, variants: dict[Adjustment, Figures]) -> Adjustment:
        by_worth = {adjustment: worth(figures) for adjustment, figures in variants.items()}
        return drift.reported_adjustment(by_worth, self.config.protocol.drift)

    def _factors(self, figures: Figures) -> tuple[Factor, ...]:
        config, protocol = self.config, self.config.protocol
        source = "site.gwp" if config.site.header.gwp else cite_equation(protocol.equations.reductions)
        gwp = Factor("gwp", config.gwp, "", source)
        if protocol.gwp not in (None, config.gwp):
            gwp = gwp._replace(replaces=protocol.gwp, key="site.gwp")
        density = Factor("methane_density", protocol.gas.methane_t_per_nm3, "t/m³", protocol.title)
        efficiencies = dated(
            (config.grid.date_of(max(each.span.start, self._span.start)), each.efficiency_factor(device))
            for device in config.devices
            for each in self._configs
        )
        return tuple(dict.fromkeys([gwp, density, *efficiencies, *self._model.factors(figures)]))

    def _flags(self, totals: PeriodAccumulator, figures: Figures, factors: tuple[Factor, ...]) -> Iterator[Flag]:
        config, span, as_of = self.config, self._span, self.channels.as_of
        self._faults.read_to(self.channels.arrived)
        self._alarms.read_to(self.channels.arrived)
        yield from (with_first_reading(config, self.channels, flag) for flag in totals.flags)
        yield from self._alarms.flags(self._evaluator.timeline, totals.adjustment)
        yield from self._faults.flags(totals.flowing)
        yield from findings.missing_flags(config, figures.missing, span, as_of)
        yield from (findings.venting_flag(config.site.id, event) for event in self._ventings.events)
        drifts = (flag for window in self._windows for flag in findings.drift_flags(window))
        yield from (findings.rescale_flag(config.site.id, entry) for entry in self._rescales)
        others = [*drifts, *self._schedule.flags(as_of), *findings.late_samples(config, as_of)]
        others += [*findings.ignored_changes(config), *findings.issued_twice(config, self._issued, self.period)]
        yield from (flag for flag in others if flag.overlaps(*span))
        whole = [*findings.period_findings(self._configs, span, figures.tally, factors), *self._model.findings]
        for name, message in whole:
            yield nonconforming(config.site.id, name, span.start, span.end if span.end <= as_of else None, message)

    def _losses(self, unadjusted: Figures, reported: Figures) -> tuple[Loss, ...]:
        tally, gwp = reported.tally, self.config.gwp
        unburned_t = tally.methane_t - tally.inoperable_t - reported.methane_destroyed_t
        floor = min(0.0, reported.unfloored_tco2e or 0.0)
        return (
            Loss(
                "drift", Text.in_context("loss", "Adjusted for drift"), (_seen_t(unadjusted) - _seen_t(reported)) * gwp
            ),
            Loss("uncounted", Text("Time not counted"), tally.uncounted_t * gwp),
            Loss("inoperable", Text("Devices not operating"), tally.inoperable_t * gwp),
            Loss("efficiency", Text("Not burned by the devices"), unburned_t * gwp),
            *self._model.losses(reported),
            *([Loss("floor", Text("Never below zero"), floor)] if floor else []),
        )

    def _interpretations(
        self, totals: PeriodAccumulator, figures: Figures, flags: list[Flag]
    ) -> dict[str, Interpretation]:
        config = self.config
        meters = [(each, name, meter) for each in self._configs for name, meter in each.crediting.items()]
        valved = [name for each, name, meter in meters if all(each.devices[d].shutoff_valve for d in meter.feeds)]
        relied = {
            "gwp": config.protocol.gwp not in (None, config.gwp),
            "bounds": True,
            "moisture": any(needs_drying(meter) for *_, meter in meters),
            "late_sample": any(flag.key[3].startswith("late_sample") for flag in flags),
            "status_reach": any(each.monitored for each in self._configs),
            "half_measured": any(gap.window_s for gap in totals.gaps),
            "student_t": any(gap.limits and gap.limits.t for gap in totals.gaps),
            "normal_band": any(gap.window_s for gap in totals.gaps),
            "shut_valves": any(gap.parameter == "flow" and gap.meter in valved for gap in totals.gaps),
            "drift_division": any(window.drifts for window in self._windows),
            "counter_glitches": any(meter.counter for *_, meter in meters),
            "divided_intervals": totals.divided,
            "readings_as_n": any(
                gap.limits and gap.limits.t and gap.limits.n < gap.limits.pooled for gap in totals.gaps
            ),
            "sample_drift": any(each.sample_terms for each in self._configs)
            and any(window.drifts and config.site.instruments[window.instrument].portable for window in self._windows),
            "vintages": len(figures.vintages) > 1,
        }
        relied |= self._model.interpretations(figures)
        known = INTERPRETATIONS | dict(config.protocol.interpretations)
        return {name: known[name] for name, used in relied.items() if used and name in known}


def worth(figures: Figures) -> float:
    """What two results are compared by. While there are no reductions, the methane destroyed stands for them."""
    return figures.destroyed_tco2e if figures.unfloored_tco2e is None else figures.unfloored_tco2e


def _seen_t(figures: Figures) -> float:
    return figures.tally.methane_t + figures.tally.uncounted_t
