"""Methane from samples, in place of an analyzer."""

from pytest import approx

from agent.carbon.entries import MethaneSample
from agent.site.times import DAY
from tests.support.plants import START, flagged, plant, result_of, tally


def test_a_sample_for_one_meter_stands_over_one_for_all_taken_at_the_same_time():
    samples = [MethaneSample(time=START, percent=40, meter="line"), MethaneSample(time=START, percent=70)]
    read = tally(plant({"meters.line.methane": "samples"}), 1, entries=samples)
    assert read.methane_t == approx(40 * 0.000717)


def test_a_landfills_sample_stands_two_days_late_and_no_longer():
    site = plant({"site.protocol": "mx-landfill-1.0", "meters.line.methane": "samples"})
    result = result_of(site, 24 * 12, entries=[MethaneSample(time=START, percent=50)])
    [late] = [flag for flag in result.flags if flag.details.get("finding") == "late_sample.line"]
    assert (late.start, late.end) == (START + 8 * DAY, START + 10 * DAY)
    assert result.figures.tally.biogas_nm3 == 10 * 2400
    assert [flag.severity for flag in flagged(result, "methane_sample_due")] == ["alarm"]
