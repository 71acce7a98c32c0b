"""The edges of the rules, each on a plant small enough to work out by hand."""

from pytest import approx

from agent.carbon.live import live_figures
from tests.support.plants import plant, result_of

TOTALIZER = {"meters.line.total": "ft.total", "meters.line.flow": None}
LINE = {"reference": "0C", "max_m3h": 500, "methane": "at.methane", "feeds": ["flare"]}


def tally(*arguments, **options):
    return result_of(*arguments, **options).figures.tally


def test_gas_that_passes_three_meters_in_a_row_is_counted_once():
    site = plant(
        {
            "instruments.sub.channels": {"branch": {"unit": "m3/h"}, "twig": {"unit": "m3/h"}},
            "meters.line.minus": ["branch"],
            "meters.branch": LINE | {"flow": "sub.branch", "minus": ["twig"]},
            "meters.twig": LINE | {"flow": "sub.twig"},
        }
    )
    others = {"sub.branch": 70, "sub.twig": 30}
    assert tally(site, 10, lambda hour: others).biogas_nm3 == approx(100 * 10)
    live = live_figures(site, {"ft.flow": 100} | others, {})
    assert [meter["flow_nm3h"] for meter in live.values()] == [30, 40, 30]


def test_a_totalizer_has_no_readings_while_its_meter_is_out_of_service():
    site = plant(TOTALIZER | {"meters.line.from": "2025-01-01T03:00", "meters.line.until": "2025-01-01T21:00"})
    read_every_six_hours = tally(site, 24, lambda hour: None if hour % 6 else {"ft.total": 1 + 100 * hour})
    assert read_every_six_hours.biogas_nm3 == approx(100 * (18 - 6))


def test_a_rate_read_after_its_meter_was_removed_serves_no_earlier_interval():
    site = plant({"instruments.ft.every": "6h", "meters.line.until": "2025-01-01T09:00"})
    assert tally(site, 12, lambda hour: {"ft.flow": None} if hour % 6 else None).biogas_nm3 == approx(100 * 6)


def test_a_substituted_volume_needs_only_its_own_status_though_the_totalizer_was_read():
    actual = {"meters.line.reference": "actual", "meters.line.temperature": "ft.t", "meters.line.pressure": "pt.p"}
    site = plant(TOTALIZER | actual | {"instruments.pt.channels.p": {"unit": "atm"}})

    def vary(hour):
        values = {"ft.t": None if 7 < hour <= 8 else 0, "pt.p": 1, "te.t": 20 if hour == 10 else 700}
        return values | ({} if hour % 6 else {"ft.total": 1 + 100 * hour})

    # The flame's failure at 10:00 spoils the span from 6:00 to 12:00, but for the hour that is substituted.
    assert tally(site, 18, vary).burned_nm3 == approx(100 * (12 + 1) * 0.96)
