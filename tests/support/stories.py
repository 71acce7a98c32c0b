"""Random samples of a flare that cycles, with instruments that fail and counters that glitch."""

import math
import os

from agent.common.times import HOUR
from tests.support.plants import ACTUAL, LANDFILL, SHARED, START, TOTALIZER, plant

SEEDS = range(int(os.environ.get("FLARELOG_HISTORIES", "24")))
METERS = [
    {},
    {"meters.line.total": "ft.total"},
    TOTALIZER,
    {"meters.line.volume": "ft.total", "meters.line.flow": None},
]
TOTALIZED = [each for each in METERS if "meters.line.total" in each]
FAILURES = [
    *({"ft.flow": each} for each in (0.0, 87.9, 500.0, "timeout")),
    *({"te.t": each} for each in (1372.0, "open_sensor")),
    *({"at.methane": each} for each in (100.0, "timeout")),
    {"ft.flow": "timeout", "ft.total": "timeout"},
]


def story(rng, hours=4, meters=METERS):
    """A site, its samples, and one count of its totalizer."""
    step, count = rng.choice([20, 30, 60]), rng.choice([0.001, 0.01, 1, 10])
    status_step, rollover = step * rng.choice([1, 1, 1, 3]), rng.choice([None, None, None, 200])
    changes = {"site.sample": f"{step}s", "instruments.te.sample": f"{status_step}s"}
    changes |= {"instruments.at.channels.methane.alarm_below": 55, "instruments.ft.channels.total.rollover": rollover}
    changes |= rng.choice(meters) | rng.choice([{}, {}, LANDFILL, SHARED, ACTUAL])
    changes |= {"instruments.ft.channels.total.resolution": count} if rng.random() < 0.5 else {}
    site, rows, before = plant(changes), [], None
    times = range(START + rng.randrange(0, 900, step), START + hours * HOUR, step)
    for time, (flow, total, celsius, methane) in zip(times, _flare(rng, step), strict=False):
        shown = total // count * count
        rise, before = 0.0 if before is None else shown - before, shown
        row = {"ft.flow": round(flow, 2), "at.methane": round(methane, 1), "ft.t": 30.0}
        row["ft.total"] = round(rise if site.meters["line"].volume else shown % (rollover or math.inf), 3)
        row |= {} if time % status_step else {"te.t": round(celsius, 1)}
        row |= {"pt.p": round(rng.uniform(0.9, 1), 3)} if "pt.p" in site.channels else {}
        rows.append((time, row))
    _spoil(rng, [row for _, row in rows])
    return site, rows, count


def _flare(rng, step):
    """At each sample: its flow, its total, its temperature and its methane."""
    total, celsius, flowing, lit, methane = rng.choice([0.0, 5000.0]), 25.0, True, rng.random() < 0.8, 60.0
    switches = rng.choice([0.002, 0.02, 0.1]) * step / 20
    at_rest = rng.choice([[0, 0, -0.2], [0, 0, -0.2], [0.9]])  # a valve may let a trickle through
    while True:
        flow = rng.uniform(90, 110) if flowing else rng.choice(at_rest)
        total += max(flow, 0) * step / HOUR
        celsius += ((800 if flowing and lit else 25) - celsius) * (1 - math.exp(-step / 30))
        methane = min(64, max(50, methane + rng.gauss(0, 0.4)))
        yield flow, total, celsius, methane
        if rng.random() < switches:
            flowing, lit = not flowing, rng.random() < 0.8


def _spoil(rng, rows):
    """Single samples go wrong, and a sensor may fail for a while."""
    trouble = rng.choice([0, 0, 0.003, 0.02])
    for row in rows:
        for name in row:
            if rng.random() < trouble:
                row[name] = rng.choice(["timeout", "open_sensor", 0.0 if name == "at.methane" else "timeout", 99_999.0])
    failure = rng.choice(FAILURES)
    for row in rows[rng.randrange(len(rows)) :][: rng.choice([0, 0, 5, 40, 150])]:
        row |= {name: each for name, each in failure.items() if name in row}


def glitch(rng, rows):
    """Makes the totalizer stall, read zero, or be off by some amount, for a while or for good."""
    first, by = rng.randrange(len(rows)), rng.choice([-300, -20, -3, -0.5, 0.5, 3, 20, 300])
    some = rows[first:][: rng.choice([2, 5, 20, 60, 120, len(rows)])]
    counted = [row for _, row in some if not isinstance(row["ft.total"], str)]
    held = counted[0]["ft.total"] if counted else 0
    wrong = rng.choice([lambda _: held, lambda _: 0.0, lambda it: it - held, *[lambda it: it + by] * 3])
    for row in counted:
        row["ft.total"] = round(wrong(row["ft.total"]), 3)
