from tests.support.sites import write_site


def test_a_meter_that_would_be_taken_off_twice_draws_a_warning(tmp_path, flarelog):
    cross_check = {"flow": "ft1.flow", "reference": "0C", "max_m3h": 300, "feeds": []}
    meters = {"meters.branch": {**cross_check, "minus": ["twig"]}, "meters.twig": cross_check}
    site = write_site(tmp_path, {**meters, "meters.flare_line.minus": ["branch"]})
    assert flarelog("validate", "--site", site).stderr == ""
    write_site(tmp_path, {**meters, "meters.flare_line.minus": ["branch", "twig"]})
    assert "the gas of twig has passed branch already" in flarelog("validate", "--site", site).stderr
