"""The guide's reduction beside the Reserve's, term by term, in tonnes of CO2e over the days studied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from agent.carbon.results.figures import LivestockFigures
from agent.carbon.results.result import Result
from agent.evaluation.equations import GWP
from agent.evaluation.reduction import Reduction


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What is lost is negative, so that they add up to the reductions."""

    avoided_tco2e: float
    escaped_tco2e: float
    """Leaks, gas not burned, and gas vented."""
    effluent_tco2e: float
    energy_tco2e: float
    limits_tco2e: float
    """The cut to the methane metered and destroyed, and the floor at zero."""
    reductions_tco2e: float


@dataclass(frozen=True, kw_only=True)
class Comparison:
    guide: Terms | None
    reserve: Terms | None
    reserve_gwp: float
    reserve_provisional: bool
    reserve_destroyed_t: float


def compare(reduction: Reduction, years: float, results: Sequence[Result]) -> Comparison:
    """`results` has one for each reporting period that the days touch."""
    return Comparison(
        guide=_by_the_guide(reduction, years * GWP / 1_000),
        reserve=_by_the_reserve(results),
        reserve_gwp=results[-1].gwp,
        reserve_provisional=any(result.provisional for result in results),
        reserve_destroyed_t=sum(result.methane_destroyed_t for result in results),
    )


def _by_the_guide(yearly: Reduction, tco2e_per_kg: float) -> Terms | None:
    if yearly.net_kg is None:
        return None
    return Terms(
        avoided_tco2e=((yearly.manure_kg or 0) + yearly.wastes_kg) * tco2e_per_kg,
        escaped_tco2e=0.0 - ((yearly.leakage_kg or 0) + (yearly.combustion_kg or 0)) * tco2e_per_kg,
        effluent_tco2e=0.0,
        energy_tco2e=0.0 - yearly.fuel_kg * tco2e_per_kg,
        limits_tco2e=0.0,
        reductions_tco2e=yearly.net_kg * tco2e_per_kg,
    )


def _by_the_reserve(results: Sequence[Result]) -> Terms | None:
    if any(result.reductions_tco2e is None for result in results):
        return None
    farms = [(result.figures, result.gwp) for result in results if isinstance(result.figures, LivestockFigures)]

    def total(term: Callable[[LivestockFigures], float | None]) -> float:
        return sum(term(figures) or 0.0 for figures, _ in farms)

    def emitted(name: str) -> float:
        return float(sum(getattr(month, name) * gwp for figures, gwp in farms for month in figures.months))

    reductions, energy = total(lambda each: each.reductions_tco2e), total(lambda each: each.co2_net_t)
    return Terms(
        avoided_tco2e=total(lambda each: each.baseline_tco2e) - emitted("other_project_t"),
        escaped_tco2e=0.0 - emitted("control_system_t"),
        effluent_tco2e=0.0 - emitted("effluent_t"),
        energy_tco2e=energy,
        limits_tco2e=reductions - total(lambda each: each.modeled_tco2e) - energy,
        reductions_tco2e=reductions,
    )
