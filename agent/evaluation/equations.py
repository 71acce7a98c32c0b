"""The guide's equations, with its own constants. Volumes are at 0 °C and 1 atm, and shares are fractions."""

from collections.abc import Sequence
from statistics import fmean, linear_regression

DAYS_A_YEAR = 365
GWP = 21
METHANE_KG_M3 = 0.67
"""As printed. It is methane's density at 20 °C, though the guide's volumes are at 0 °C, where it is 0.717."""
COLLECTION_EFFICIENCY = 0.85
FEED_MJ_KG = 18.45
METHANE_J_M3 = 35_755_188
"""Eq. 7's heating value, which is not quite that of Eq. 9."""
METHANE_MJ_M3 = 35.77
MJ_KWH = 3.6
METHANE_M3_KG_COD = 0.3496
UPKEEP_SHARE = 0.03

OPEN_FLARE, ENCLOSED_FLARE, ENCLOSED_FLARE_UNPROVEN = 0.50, 0.90, 0.50
"""Table 3: the share of the methane that a flare burns."""
SLIP_KG_TJ = {"lean_burn_engine": 597, "rich_burn_engine": 110, "boiler": 1}
"""Table 4."""
FUEL_KG_CO2_L = {"gasoline": 2.38, "diesel": 2.75}
"""Table 5."""


def net_reduction_kg(
    manure_kg: float, wastes_kg: float, leakage_kg: float, combustion_kg: float, fuel_kg: float
) -> float:
    """Eq. 1."""
    return manure_kg + wastes_kg - (leakage_kg + combustion_kg + fuel_kg)


def manure_methane_kg(solids_kg_day: float, head: float, b0: float, mcf: float) -> float:
    """A year's, from one herd in one system (Eq. 2)."""
    return waste_methane_kg(solids_kg_day * head, b0, mcf)


def volatile_solids_kg_day(energy_mj_day: float, digestibility: float, urinary_share: float, ash_share: float) -> float:
    """What one head excretes (Eq. 3)."""
    return energy_mj_day * (1 - digestibility + urinary_share) * (1 - ash_share) / FEED_MJ_KG


def waste_methane_kg(solids_kg_day: float, b0: float, mcf: float) -> float:
    """A year's, from a co-digested waste as it was handled before (Eq. 4)."""
    return solids_kg_day * DAYS_A_YEAR * b0 * METHANE_KG_M3 * mcf


def leakage_kg(methane_m3: float, collection_efficiency: float) -> float:
    """Eq. 5."""
    return (methane_m3 / collection_efficiency - methane_m3) * METHANE_KG_M3


def unburned_kg(methane_m3: float, combustion_efficiency: float) -> float:
    """Eq. 6."""
    return methane_m3 * (1 - combustion_efficiency) * METHANE_KG_M3


def slip_kg(methane_m3: float, emitted_kg_tj: float) -> float:
    """What passes an engine or a boiler (Eq. 7)."""
    return methane_m3 * METHANE_J_M3 * emitted_kg_tj / 1e12


def fossil_fuel_kg(litres: float, kg_co2_l: float) -> float:
    """Its carbon dioxide, as methane (Eq. 8)."""
    return litres * kg_co2_l / GWP


def thermal_efficiency(generated_kwh: float, methane_m3: float) -> float:
    """Eq. 9a. Eq. 9b is the same in BTU and cubic feet."""
    return generated_kwh * MJ_KWH / (methane_m3 * METHANE_MJ_M3)


def online_efficiency(running_hours: float, hours: float) -> float:
    """Eq. 10."""
    return running_hours / hours


def mean_output_kw(generated_kwh: float, running_hours: float) -> float:
    """Eq. 11."""
    return generated_kwh / running_hours


def capacity_use(output_kw: float, rated_kw: float) -> float:
    """Eq. 12."""
    return output_kw / rated_kw


def capital_recovery_factor(interest_rate: float, years: int) -> float:
    """The share of an investment that equal yearly payments must be, to repay it with interest (section 6.3.1)."""
    return interest_rate / (1 - (1 + interest_rate) ** -years) if interest_rate > 1e-9 else 1 / years


def stabilization(influent: float, effluent: float) -> float:
    """The share consumed (Eq. A-4 and A-5). As the flows are equal, concentrations stand for masses."""
    return (influent - effluent) / influent


def cod_destroyed_kg(methane_m3: float) -> float:
    """Eq. A-6a."""
    return methane_m3 / METHANE_M3_KG_COD


def refractory_share(batch_test: Sequence[tuple[float, float]]) -> float | None:
    """The volatile solids that would never degrade: where TVSt / TVS0 against 1 / (TVS0 × t) meets the axis (7.1).

    None unless the test has a day 0 and two days more, and gives a share of 0 to 1. A day may have replicates.
    """
    initial = [solids for day, solids in batch_test if not day]
    later = [(day, solids) for day, solids in batch_test if day]
    if not initial or len({day for day, _ in later}) < 2:
        return None
    first = fmean(initial)
    line = linear_regression([1 / (first * day) for day, _ in later], [left / first for _, left in later])
    return line.intercept if 0 <= line.intercept <= 1 else None
