"""The livestock protocols' equations."""

from datetime import date

import pytest
from pytest import approx
from scipy import stats

from agent.carbon.manure import arrhenius_factor
from tests.support.plants import AR, FARM, HERD, JANUARY, first_day, january, plant, result_of


def test_a_sites_own_fuel_factors_and_mcf_replace_the_tables():
    own = {"fuels": {"diesel": {"kg_co2_per_gj": 80}}, "mobile_fuels": {"lng": {"gj_per_unit": 0.02}}}
    own |= {"effluent": {"liquid_slurry": 1}, "mcf": {"liquid_slurry": 0.5}}
    result = first_day({"livestock": FARM | own}, [january(JANUARY | {"fuel.diesel": 31, "mobile_fuel.lng": 62})])
    assert result.figures.co2_net_t == approx(-(0.03555 * 80 + 2 * 0.02 * 56.1) / 1000)
    assert result.figures.months[0].effluent_t == approx(0.3 * 0.484 * 100_000 * 0.5 * 0.48 * 0.000717)
    assert {factor.name for factor in result.overrides} == {"fuels.diesel.kg_co2_per_gj", "mcf.liquid_slurry"}


@pytest.mark.parametrize(("celsius", "mcf"), [(18.499, 0.35), (18.5, 0.39), (3, 0.17), (35, 0.8)])
def test_the_years_temperature_is_rounded_half_up_and_held_to_the_table(celsius, mcf):
    result = first_day(
        {"livestock": FARM | {"annual_temperature_c": celsius, "effluent": {"liquid_slurry": 1}}}, [january()]
    )
    assert [factor.value for factor in result.factors if factor.name == "mcf.liquid_slurry"] == [mcf]


@pytest.mark.parametrize(("celsius", "f"), [(4.99, 0.104), (5, 0.10229), (29.5, 0.94652), (29.51, 0.95)])
def test_the_temperature_factor_at_its_bounds(celsius, f):
    assert arrhenius_factor(celsius) == approx(f, abs=1e-4)


@pytest.mark.parametrize("metered", [False, True])
def test_a_covered_pond(metered):
    changes = {"livestock": FARM | {"effluent": {"covered_pond": 1}}}
    at_full_mcf = 0.3 * 0.484 * 1000 * 0.48 * 0.000717
    if metered:
        changes["livestock"]["covered_pond"] = {"meter": "pond", "then": "liquid_slurry"}
        changes["meters.pond"] = {
            "flow": "ft.flow",
            "reference": "0C",
            "max_m3h": 500,
            "methane": "at.methane",
            "feeds": [],
        }
    expected = 2400 * 0.6 * 0.000717 / 0.85 + 0.42 * 0.3 * at_full_mcf if metered else at_full_mcf
    assert result_of(plant(changes), 24, entries=[january(JANUARY | {"head.pigs": 1000})]).figures.months[
        0
    ].effluent_t == approx(expected)


def test_assays_give_their_lower_limit_as_b0():
    assays = [0.20, 0.22, 0.24, 0.20, 0.22, 0.24]
    herd = HERD | {"category": "dairy_cow", "b0_assays": [{"sampled": date(2025, 3, 1), "b0": assays}]}
    site = plant(AR | {"livestock": FARM | {"climate_zone": "tropical_dry", "herds": {"pigs": herd}}})
    [b0] = result_of(site, 24, entries=[january(JANUARY | {"head.pigs": 1000})]).overrides
    assert b0.value == approx(0.22 - stats.t.ppf(0.95, 5) * stats.sem(assays))
