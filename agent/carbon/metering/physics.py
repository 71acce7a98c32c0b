"""The gas laws that all the protocols share."""

from math import exp

from agent.site.gas import ATMOSPHERE_KPA

NORMAL_K = 273.15
NORMAL_KPA = ATMOSPHERE_KPA
METHANE_T_PER_NM3 = 0.717 * 0.001


def normal_volume_m3(volume_m3: float, temperature_k: float, pressure_kpa: float) -> float:
    """Volume at 0 °C and 1 atm (livestock Eq. 5.6, landfill Eq. 5.4)."""
    return volume_m3 * (NORMAL_K / temperature_k) * (pressure_kpa / NORMAL_KPA)


def barometric_kpa(altitude_m: float) -> float:
    """The pressure of the standard atmosphere."""
    return float(NORMAL_KPA * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def saturation_kpa(temperature_k: float) -> float:
    """The vapour pressure of water, by Buck's equation: within 0.1 % of the steam tables from 0 to 80 °C."""
    celsius = min(max(temperature_k - NORMAL_K, -60), 200)
    return 0.61121 * exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def dry_fraction(temperature_k: float, pressure_kpa: float) -> float:
    """The part of a saturated gas that is not water."""
    return max(0.0, 1 - saturation_kpa(temperature_k) / pressure_kpa)
