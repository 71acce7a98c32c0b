"""A sampled site's report points to the times that count on few or doubtful samples."""

from datetime import date

import pytest

from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.reports.report import report_of
from agent.reports.sections.blind_spots import blind_spots
from tests.support.plants import START, plant
from tests.support.sampling import recorded

TOTAL = {"meters.line.total": "ft.total"}


def signs(changes, minutes, unusual):
    """Of two steady hours, but for some of their minutes. The signs of a totalizer's ends are left out."""
    site, usual = plant({"site.sample": "1m"} | changes), {"ft.flow": 100.0, "at.methane": 60.0, "te.t": 700.0}
    rows = [
        (START + 60 * each, usual | {"ft.total": 9.0 + each} | (unusual if each in minutes else {}))
        for each in range(121)
    ]
    with Database(None) as database:
        ledger = Ledger(site, database)
        ledger.append(recorded(site, ledger.description, rows))
        sections = blind_spots(report_of(ledger, date(2025, 1, 1), date(2025, 1, 1), rows[-1][0]))
    texts = (" ".join(text.split()) for section in sections for text, _ in section.blocks[0].rows)
    return [text for text in texts if "reading of ft.total" not in text]


@pytest.mark.parametrize(
    ("minutes", "unusual", "said"),
    [
        (
            range(20, 25),
            {"te.t": "timeout"},
            "flare counts as operating for 15 min between status readings up to 6 min",
        ),
        (range(28, 33), {"te.t": "timeout"}, "operating for 6 min between status readings up to 6 min apart"),
        (range(20, 25), {"ft.flow": "timeout"}, "For 15 min, the volume of line is the mean of a flow rate that was"),
        (range(20, 35), {"ft.flow": "overrange"}, "For 30 min, the volume of line is the mean of a flow rate that was"),
        ([20], {"ft.flow": 500.0}, "For 15 min, the volume of line is the mean of flow rates of which some are at"),
        ([20], {"ft.flow": 900.0, "te.t": 25.0}, "For 15 min, the volume of line is the mean of flow rates of which"),
    ],
)
def test_a_sign_says_how_much_time_rests_on_them(minutes, unusual, said):
    [sign] = signs({}, minutes, unusual)
    assert said in sign


@pytest.mark.parametrize(
    ("changes", "minutes", "unusual"),
    [
        ({}, [], {}),
        ({}, [20, 21], {"te.t": "timeout", "ft.flow": "timeout"}),
        ({}, range(20, 25), {"te.t": "open_sensor"}),
        ({}, [20], {"ft.flow": 499.0}),
        ({}, range(106, 121), {"ft.flow": 500.0}),
        ({"devices.flare.alarm_after": "10m"}, range(20, 25), {"te.t": "timeout"}),
        (TOTAL, range(20, 25), {"ft.flow": "timeout"}),
        (TOTAL, [20], {"ft.flow": 500.0}),
    ],
)
def test_there_is_none_for_a_few_lost_samples_or_for_time_that_does_not_rest_on_them(changes, minutes, unusual):
    assert signs(changes, minutes, unusual) == []
