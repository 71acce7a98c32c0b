"""What goes wrong on the demo's farm and what its people do, scaled to any number of days."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from agent.carbon.engine.calculation import calculate
from agent.carbon.inputs.entries import Calibration, Check
from agent.carbon.results.result import Result
from agent.common.times import DAY, HOUR
from agent.common.translation import Text
from simulators.farm.faults import Drift, Fault, FlameOut
from simulators.plant.rig import Rig

FLARE, ANALYZER, METER = "flare", "analyzer", "flare_meter"

Tone = Literal["plain", "good", "bad", "flag"]


class Remark(NamedTuple):
    words: Text
    tone: Tone = "plain"


class Cost(NamedTuple):
    what: Text
    tco2e: float


Scene = Callable[[Rig], list[Remark]]


class Story:
    def __init__(self, start: int, days: int) -> None:
        self.start, self.days, self.end = start, days, start + days * DAY
        self.costs: list[Cost] = []
        at = self._at
        out = at(0.125)
        relit = max(at(0.155), out + 2 * HOUR)
        self.faults: list[Fault] = [
            FlameOut(FLARE, out, relit),
            Drift(ANALYZER, at(0.28), at(0.48), percent=7, over=at(0.38) - at(0.28)),
            Drift(METER, at(0.58), at(0.882), percent=12, over=at(0.8) - at(0.58)),
        ]
        self._scenes: list[tuple[int, Scene]] = [
            (start, _commission),
            (out, _saying(Text("Wind blows the flare out. Its gas flows on, unburned."), "bad")),
            (relit, _saying(Text("The flare is lit again."), "good")),
            (relit + HOUR, self._count_flame_out),
            (at(0.28), partial(_check, instrument=ANALYZER)),
            (at(0.415), partial(_check, instrument=ANALYZER)),
            (
                at(0.48),
                partial(self._calibrate, instrument=ANALYZER, what=Text("A failed field check of the analyzer")),
            ),
            (at(0.547), partial(_check, instrument=METER)),
            (at(0.58), _saying(Text("Unseen, dirt begins to make {name} read high.", name=METER), "plain")),
            (at(0.882), partial(self._calibrate, instrument=METER, what=Text("A drifting flow meter"))),
        ]

    def scenes_at(self, time: int) -> list[Scene]:
        return [scene for due, scene in self._scenes if due == time]

    def _at(self, share: float) -> int:
        """The whole hour nearest to this share of the story."""
        return self.start + round(share * self.days * 24) * HOUR

    def _count_flame_out(self, rig: Rig) -> list[Remark]:
        flags = [flag for flag in rig.result().flags if (flag.code, flag.subject) == ("device_inoperable", FLARE)]
        lost = sum(float(flag.details["lost_tco2e"] or 0) for flag in flags)
        hours = sum((flag.end or rig.now) - flag.start for flag in flags) // HOUR
        return self._add_cost(
            Cost(Text("A flame-out"), lost),
            Text("for the {hours} hours between two readings that show a flame", hours=hours),
        )

    def _calibrate(self, rig: Rig, instrument: str, what: Text) -> list[Remark]:
        drift = _drift_as_found(rig, instrument)
        rig.log("calibration", instrument=instrument, drift=drift)
        result = rig.result()
        lost = credits_of(_without_checks_of(rig, instrument, result)) - credits_of(result)
        done = Text("A technician calibrates {name}, and logs that it was {drift} % off.", name=instrument, drift=drift)
        return [
            Remark(done, "good"),
            *self._add_cost(Cost(what, lost), Text("since every reading after its last good check is scaled down")),
        ]

    def _add_cost(self, cost: Cost, why: Text) -> list[Remark]:
        self.costs.append(cost)
        return [Remark(Text("That cost {tco2e:,.1f} tCO2e, {why}.", tco2e=cost.tco2e, why=why), "bad")]


def _saying(words: Text, tone: Tone) -> Scene:
    return lambda _: [Remark(words, tone)]


def _commission(rig: Rig) -> list[Remark]:
    for instrument in (METER, "engine_meter", "main_meter", ANALYZER):
        rig.log("calibration", instrument=instrument, drift="0")
        rig.log("inspection", instrument=instrument)
    return []


def _check(rig: Rig, instrument: str) -> list[Remark]:
    drift = _drift_as_found(rig, instrument)
    rig.log("check", instrument=instrument, drift=drift)
    if any((flag.code, flag.subject) == ("field_check_failed", instrument) for flag in rig.result().open_flags):
        failed = Text("A field check finds {name} {drift} % off. The protocol allows 5 %.")
        return [Remark(failed.format(name=instrument, drift=drift), "bad")]
    return [Remark(Text("A field check of {name} passes.", name=instrument), "good")]


def _drift_as_found(rig: Rig, instrument: str) -> str:
    return f"{rig.farm.drift_percent(instrument, rig.now - 1):+.1f}"


def _without_checks_of(rig: Rig, instrument: str, result: Result) -> Result:
    """The same calculation, without one instrument's checks and calibrations."""
    history = rig.agent.ledger.history()
    others = [e for e in history.entries if not (isinstance(e, Check | Calibration) and e.instrument == instrument)]
    return calculate(rig.site, replace(history, entries=others), result.period, result.as_of)


def credits_of(result: Result) -> float:
    return result.reductions_tco2e or 0.0
