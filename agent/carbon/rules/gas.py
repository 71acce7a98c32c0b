"""From a volume as a meter reads it to normal cubic metres, and to tonnes of methane."""

from math import exp
from typing import NamedTuple

from agent.site.gas import ATMOSPHERE_KPA, Conditions, Meter
from agent.site.model import Site

ZERO_CELSIUS_K = 273.15
ABSURD_KPA = 1e5


class GasConstants(NamedTuple):
    """A protocol's normal conditions, and the density of methane at them."""

    normal: Conditions
    methane_t_per_nm3: float


class MeterCorrection(NamedTuple):
    """All that normalizing one meter's volumes takes, besides its readings."""

    normal: Conditions
    reference: Conditions | None
    """What the meter corrects to by itself, if it does."""
    reads_pressure: bool
    gauge_offset_kpa: float
    air_kpa: float
    needs_drying: bool


def normal_volume_m3(volume_m3: float, temperature_k: float, pressure_kpa: float, normal: Conditions) -> float:
    """A volume at normal conditions, from its temperature and absolute pressure (in Eq. 5.6; landfill Eq. 5.4)."""
    return volume_m3 * (normal.temperature_k / temperature_k) * (pressure_kpa / normal.pressure_kpa)


def methane_t(methane_nm3: float, gas: GasConstants) -> float:
    """The mass of Σ volume × methane fraction (in Eq. 5.6; landfill Eq. 5.2)."""
    return methane_nm3 * gas.methane_t_per_nm3


def barometric_kpa(altitude_m: float) -> float:
    """The pressure of the standard atmosphere."""
    return float(ATMOSPHERE_KPA * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def saturation_kpa(temperature_k: float) -> float:
    """The vapour pressure of water, by Buck's equation: within 0.1 % of the steam tables from 0 to 80 °C."""
    celsius = min(max(temperature_k - ZERO_CELSIUS_K, -60), 200)
    return 0.61121 * exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def dry_fraction(temperature_k: float, pressure_kpa: float) -> float:
    """The part of a saturated gas that is not water."""
    return max(0.0, 1 - saturation_kpa(temperature_k) / pressure_kpa)


def needs_drying(meter: Meter) -> bool:
    """Flow and methane must share a moisture basis."""
    return meter.flow_basis == "wet" and meter.methane_basis == "dry"


def air_kpa(site: Site) -> float:
    return site.header.barometric_kpa or barometric_kpa(site.header.altitude_m or 0)


def gauge_offset_kpa(site: Site, meter: Meter) -> float:
    """What must be added to the meter's pressure readings to make them absolute."""
    return air_kpa(site) if meter.pressure and site.channels[meter.pressure].gauge else 0.0


def correction_of(site: Site, meter: Meter, gas: GasConstants) -> MeterCorrection:
    offset_kpa = gauge_offset_kpa(site, meter)
    return MeterCorrection(
        gas.normal, meter.conditions, bool(meter.pressure), offset_kpa, air_kpa(site), needs_drying(meter)
    )


def meter_volume_nm3(
    meter: MeterCorrection, volume_m3: float | None, temperature_k: float | None, reading_kpa: float | None
) -> float | None:
    """One interval's volume, normalized. It is missing if a reading that it needs is, unless it is zero."""
    if not volume_m3:
        return volume_m3
    normal, reference, reads_pressure, offset_kpa, outside_kpa, is_wet = meter
    if reference and not is_wet:
        return normal_volume_m3(volume_m3, reference.temperature_k, reference.pressure_kpa, normal)
    reading_kpa = reading_kpa if reads_pressure else outside_kpa
    if temperature_k is None or reading_kpa is None:
        return None
    pressure_kpa = reading_kpa + offset_kpa
    if temperature_k < 1 or not 0 < pressure_kpa < ABSURD_KPA:
        return None
    read_at_k, read_at_kpa = reference or (temperature_k, pressure_kpa)
    volume_nm3 = normal_volume_m3(volume_m3, read_at_k, read_at_kpa, normal)
    return volume_nm3 * dry_fraction(temperature_k, pressure_kpa) if is_wet else volume_nm3


def by_difference(volume_nm3: float | None, other_nm3: float | None) -> float | None:
    """A meter's gas, less that of a meter downstream of it."""
    return None if volume_nm3 is None or other_nm3 is None else max(0.0, volume_nm3 - other_nm3)
