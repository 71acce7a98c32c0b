import pytest
from pytest import approx

from agent.carbon.entries import MethaneSample
from agent.site.times import DAY, HOUR
from tests.support.plants import flagged, plant, result_of

START = plant().start


def test_an_outage_says_what_it_cost():
    [flag] = flagged(result_of(plant(), 10, lambda hour: {"te.t": 20} if 3 < hour < 5 else None), "device_inoperable")
    assert (flag.start, flag.end, flag.severity) == (START + 3 * HOUR, START + 5 * HOUR, "alarm")
    assert flag.details == {"reason": "off", "lost_tco2e": approx(200 * 0.6 * 0.000717 * 0.96 * 21)}


def test_a_cross_check_meter_or_a_sample_that_disagrees_suggests_drift():
    site = plant({"meters.check": {"total": "ft.total", "reference": "0C", "max_m3h": 500, "feeds": []}})
    sample = MethaneSample(time=START + HOUR, percent=50)
    flags = flagged(result_of(site, 24, lambda hour: {"ft.total": 1 + 80 * hour}, [sample]), "drift_suspected")
    assert {flag.subject: flag.details["drift_percent"] for flag in flags} == approx({"check": 25, "at": 20})


@pytest.mark.parametrize(("hours", "reasons"), [(5.75, []), (6, ["zero_flow"])])
def test_six_hours_of_no_flow_to_an_operating_device_is_a_fault(hours, reasons):
    flags = flagged(result_of(plant(), hours, lambda _: {"ft.flow": 0}), "instrument_fault")
    assert [flag.details["reason"] for flag in flags] == reasons


def test_a_landfills_sample_stands_two_days_late_and_no_longer():
    site = plant({"site.protocol": "mx-landfill-1.0", "meters.line.methane": "samples"})
    result = result_of(site, 24 * 12, entries=[MethaneSample(time=START, percent=50)])
    [late] = [flag for flag in result.flags if flag.details.get("finding") == "late_sample.line"]
    assert (late.start, late.end) == (START + 8 * DAY, START + 10 * DAY)
    assert result.figures.tally.biogas_nm3 == 10 * 2400
    assert [flag.severity for flag in flagged(result, "methane_sample_due")] == ["alarm"]


@pytest.mark.parametrize(("peak", "burned_nm3"), [(120, (100 * 71.75 + 30) * 0.96), (121, 0)])
def test_one_peak_above_the_operating_devices_capacity_undoes_the_whole_stretch(peak, burned_nm3):
    standby = {"type": "boiler", "status": "ft.t", "operating_above": 50, "shutoff_valve": True}
    site = plant(
        {"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28, "devices.boiler": standby}
        | {"devices.flare.shutoff_valve": True, "devices.flare.capacity_m3h": 120}
        | {"meters.line.feeds": ["flare", "boiler"]}
    )
    result = result_of(site, 72, lambda hour: {"ft.t": 20, "ft.flow": peak if hour == 60 else 100})
    assert result.figures.tally.burned_nm3 == approx(burned_nm3)
