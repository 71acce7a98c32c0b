"""Files that real loggers wrote."""

import pytest

from tests.support.system import sample


@pytest.mark.parametrize(
    ("name", "heading", "channel", "count", "first"),
    [
        ("toa5_cr1000_10min.dat", "Temperature_Avg", "te1.temperature", 60, ("2016-08-01T05:00", 4.218613)),
        ("hobo_comma_yymmdd.csv", "Temp", "te1.temperature", 48, ("2021-04-08T21:00", 18.771)),
        ("hobo_fahrenheit_notitle.csv", "Temp", "te1.fahrenheit", 49, ("2021-04-08T21:00", 65.788)),
        (
            "hobo_fahrenheit_notitle.csv",
            "Temp",
            "te1.temperature",
            49,
            ("2021-04-08T21:00", pytest.approx(18.771, abs=1e-3)),
        ),
        ("hobo_semicolon_decimal_comma.txt", "Temp", "te1.temperature", 101, ("2023-10-09T11:00", 7.87)),
        ("hobo_peru_event_counter.csv", "Event", "ft1.total", 175, ("2020-02-23T20:48", 0)),
    ],
)
def test_a_loggers_own_file_needs_only_its_column_named(farm, name, heading, channel, count, first):
    farm.run("import", sample(name), "--map", f"{heading}={channel}")
    stored = farm.stored(channel)
    assert (len(stored), next(iter(stored.items()))) == (count, first)


def test_a_laboratory_reactors_file_with_no_headings_gives_its_measured_gas(farm):
    columns = ["2=time", "3=ft1.temperature", "4=ft1.pressure", "5=ft1.total"]
    farm.run("import", sample("univates_reactor1.csv"), "--timezone", "UTC-3", *(f"--map={each}" for each in columns))
    _, *rows = zip(*(farm.stored(f"ft1.{name}").values() for name in ("total", "temperature", "pressure")), strict=True)
    assert sum(ml for ml, _, _ in rows) == pytest.approx(85_959.13, abs=0.005)
    assert sum(ml * 273.15 / (c + 273.15) * hpa / 1013.25 for ml, c, hpa in rows) == pytest.approx(84_702.80, abs=0.005)
