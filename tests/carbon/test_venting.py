"""The gas that a venting event lets out (Eq. 5.7)."""

from pytest import approx

from agent.carbon.entries import Venting
from agent.site.times import HOUR, MINUTE
from tests.support.plants import FARM, START, january, plant, result_of


def test_venting_takes_the_flow_of_the_168_hours_before_it_and_the_last_methane():
    site = plant({"livestock": FARM | {"storage_m3": 500}, "site.interval": "1h"})
    venting = Venting(start=START + 170 * HOUR + MINUTE, end=START + 182 * HOUR + MINUTE)

    def vary(hour):
        return {"ft.flow": {2: 400, 3: 268, 171: 400}.get(hour, 100), "at.methane": 50 if hour == 170 else 60}

    [vent] = result_of(site, 190, vary, [january(), venting]).figures.months[0].vents
    assert vent.methane_t == approx((500 + 101 * 12) * 0.5 * 0.000717)


def test_gas_vented_before_any_was_counted_is_pure_methane_even_inside_a_months_last_interval():
    site = plant({"livestock": FARM | {"storage_m3": 500}, "site.start": "2025-01-31T23:50"})
    result = result_of(site, 3, entries=[january(), Venting(start=site.start, end=site.start + HOUR)])
    assert result.figures.months[0].control_system_t == approx(500 * 0.000717)
