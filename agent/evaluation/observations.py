"""An enteric emission factor derived from animals that were measured."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from agent.evaluation.enteric import IPCC_YM, emission_factor_kg
from agent.evaluation.significance import Interval, student_test


class Observation(NamedTuple):
    group: str
    gross_energy_mj_day: float
    ym: float


@dataclass(frozen=True, kw_only=True)
class DerivedFactor:
    group: str
    observations: int
    gross_energy_mj_day: float
    ym: float
    ym_interval: Interval | None
    """None, like the factor's, from one observation."""
    kg_head_year: float
    """From the mean intake and the mean Ym, as the study has it."""
    interval: Interval | None
    ipcc_kg_head_year: float


def derive_factors(observations: Iterable[Observation]) -> list[DerivedFactor]:
    groups: dict[str, list[Observation]] = defaultdict(list)
    for each in observations:
        groups[each.group].append(each)
    return [_derive(name, group) for name, group in groups.items()]


def _derive(name: str, group: Sequence[Observation]) -> DerivedFactor:
    """The factor is a product of two means that vary together, so its interval is by the delta method."""
    energy, ym = fmean(each.gross_energy_mj_day for each in group), fmean(each.ym for each in group)
    factor_kg = emission_factor_kg(energy, ym)
    linearized = [factor_kg * (each.gross_energy_mj_day / energy + each.ym / ym - 1) for each in group]
    return DerivedFactor(
        group=name,
        observations=len(group),
        gross_energy_mj_day=energy,
        ym=ym,
        ym_interval=_interval([each.ym for each in group]),
        kg_head_year=factor_kg,
        interval=_interval(linearized),
        ipcc_kg_head_year=emission_factor_kg(energy, IPCC_YM),
    )


def _interval(values: Sequence[float]) -> Interval | None:
    if len(values) < 2:
        return None
    lower, upper = student_test(values).interval
    return Interval(max(0.0, lower), upper)
