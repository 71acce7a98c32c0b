"""Flarelog with `sample = "10s"`, on `decade`'s site of 12 channels, with a steady flare and a cycling one."""

import logging
import math
import os
import random
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

from agent.common.times import DAY, HOUR, format_utc
from agent.gateway.clock import SimulatedClock
from agent.gateway.pipeline import Agent
from agent.journal.samples import decoded, encoded
from agent.ledger.sites import describe, journal_path
from simulators.bench import Bench
from tests.benchmark.process import cost_of, cpu_s, resident_mib, written_bytes
from tests.benchmark.side_by_side.contestants import base_python
from tests.benchmark.side_by_side.contests import ratio, under_load
from tests.benchmark.side_by_side.decade import fill, make_site, values_at
from tests.benchmark.side_by_side.two_days import QUARTER, ip_traffic
from tests.support.broker import Broker
from tests.support.certificates import Authority
from tests.support.sampling import recorded
from tests.support.system import free_port, spawn, wait_for

SAMPLE_S = 10
START = 1_735_689_600
CYCLE_S, LAG_S, FAILING = DAY / 70, 30, 0.03
TOTALS = ("ft1.total", "ft2.total")


def cycling_at(stamp, start):
    """The flare has gas for half of each cycle, and now and then does not light."""
    values, (cycle, into) = steady_at(stamp, start), divmod(stamp - start, CYCLE_S)
    flowing_s, lit = min(into, CYCLE_S / 2), random.Random(cycle % 70).random() > FAILING
    heat = lit * (1 - math.exp(-flowing_s / LAG_S)) * math.exp((flowing_s - into) / LAG_S)
    total = 1000 + 120 * (cycle * CYCLE_S / 2 + flowing_s) / HOUR
    flare = {"total": round(total, 2), "flow": round(2 * values["ft1"]["flow"], 2) if into < CYCLE_S / 2 else 0.0}
    celsius = 25 + (values["te1"]["temperature"] - 25) * heat + values["at1"]["oxygen"]
    return values | {"ft1": values["ft1"] | flare, "te1": {"temperature": round(celsius, 2)}}


def steady_at(stamp, start):
    total = {"total": round(1000 + 60 * (stamp - start) / HOUR, 2)}
    values = values_at(stamp, start)
    return values | {name: values[name] | total for name in ("ft1", "ft2")}


FLARES = {"steady": (steady_at, 10, 450, 25), "cycling": (cycling_at, 1, 1000, 50)}
"""Each one's readings, the years that are written to size its journal, and its targets for the disk and the link."""


def days_of_records(site, read, days):
    """One day goes through the agent's record stage, and is repeated with its totalizers moved on."""

    def row(stamp):
        return {f"{name}.{key}": it for name, each in read(stamp, site.start).items() for key, it in each.items()}

    rows = ((stamp, row(stamp)) for stamp in range(site.start, site.start + DAY + 1, SAMPLE_S))
    first, *day = recorded(site, describe(site), rows)
    rises = {name: row(site.start + DAY)[name] - row(site.start)[name] for name in TOTALS}

    def moved(draft, days):
        body = {key: dict(each) if isinstance(each, dict) else each for key, each in draft.body.items()}
        for name, rise in rises.items() if draft.kind == "readings" else ():
            body["values"][name] = round(body["values"][name] + days * rise, 2)
            body["ranges"][name] = [*(round(end + days * rise, 2) for end in body["ranges"][name][:2]), 90]
            if name in body.get("samples", ()):
                times, values, _ = decoded(body["samples"][name], 0)
                later = [round(value + days * rise, 2) for value in values]
                body["samples"][name] = encoded(list(zip(times, later, strict=True)), 0)
        return draft._replace(time=draft.time + days * DAY, body=body)

    return chain([first], (moved(draft, number) for number in range(days) for draft in day))


@contextmanager
def _with_a_broker(folder, start, tls=True):
    folder.mkdir()
    if not tls:
        with Broker(folder) as broker:
            yield make_site(folder, start, free_port(), {"url": broker.url}, f"{SAMPLE_S}s"), broker
        return
    authority = Authority(folder)
    certificate, key = authority.issue("127.0.0.1")
    with Broker(folder, f"certfile {certificate}\nkeyfile {key}") as broker:
        mqtt = {"url": f"mqtts://127.0.0.1:{broker.port}", "ca_file": str(authority.certificate), "keepalive": "10s"}
        yield make_site(folder, start, free_port(), mqtt, f"{SAMPLE_S}s"), broker


def in_service(folder, seconds, tls):
    """`flarelog run`, some days after its start: percent of a core, and resident MiB."""
    start = int(time.time()) // DAY * DAY - 3 * DAY
    with _with_a_broker(folder, start, tls) as (file, _):
        records = days_of_records(file.site, cycling_at, 4)
        fill(file, int(time.time()), (each for each in records if each.time < time.time() - QUARTER))
        with Bench(file.buses, file.site.instruments, lambda name: cycling_at(int(time.time()), start)[name]):
            agent = spawn("run", "--site", file.path, stderr=subprocess.DEVNULL, python=base_python())
            time.sleep(3 * SAMPLE_S)
            began, cpu = time.monotonic(), cpu_s(agent.pid)
            time.sleep(seconds)
            used = 100 * (cpu_s(agent.pid) - cpu) / (time.monotonic() - began), resident_mib(agent.pid)
            agent.terminate()
            agent.wait()
    return used


def link_and_card(folder, read, hours=6):
    """On a simulated clock, with each message sent before the next sample, and a ping a minute.

    Gives the IP bytes of a month, and the bytes written to the card in a day.
    """
    start = int(time.time()) // DAY * DAY - DAY
    clock = SimulatedClock(start)

    def served(name):
        return read(int(clock.now()), start)[name]

    logging.disable()
    with _with_a_broker(folder, start) as (file, broker), Bench(file.buses, file.site.instruments, served):
        fill(file, start, [*days_of_records(file.site, read, 0)])
        with Agent(file, clock) as agent:
            for stamp in range(start + SAMPLE_S, start + (hours + 1) * HOUR + 1, SAMPLE_S):
                clock.advance_to(stamp)
                before = agent.live
                agent.poll(stamp)
                if stamp % QUARTER == 0 or agent.live is not before:
                    agent.settle()
                    wait_for(lambda: not agent.publisher.uplink.backlog)
                    time.sleep(0.05)
                    agent.ledger.writer.acknowledge(agent.ledger.reader.state().newest)  # as it does in real time
                if stamp == start + HOUR:
                    (sent, _), written = ip_traffic(broker.port), written_bytes(os.getpid())
            polled, written = ip_traffic(broker.port), written_bytes(os.getpid()) - written
            pinged = wait_for(lambda: (now := ip_traffic(broker.port))[1] >= polled[1] + 3 and now)
    ping_bytes = (pinged[0] - polled[0]) / (pinged[1] - polled[1])
    return 30.44 * ((polled[0] - sent) * 24 / hours + ping_bytes * 24 * 60), written * 24 / hours


def years_reports_s(folder):
    """The CPU seconds of a year's JSON report, by flare, and with no sampling. They take turns, and the best counts."""
    end, paths = START + 365 * DAY, {}
    for flare, (read, *_) in {**FLARES, "unsampled": [None]}.items():
        file = make_site(folder / flare, START, free_port(), None, read and f"{SAMPLE_S}s")
        fill(file, end, read and days_of_records(file.site, read, 365))
        paths[flare] = file.path
    report = partial(cost_of, "report", "--from", "2025-01-01", "--as-of", format_utc(end), "--format", "json")
    runs = [[report("--site", path).cpu_s for path in paths.values()] for _ in range(3)]
    return dict(zip(paths, map(min, *runs), strict=True))


def ten_years_mb(folder, read, years):
    """Fewer years give a little too low a figure, as records grow longer with their totalizers and their `seq`."""
    days = round(365.25 * years)
    file = make_site(folder, START, free_port(), None, f"{SAMPLE_S}s")
    fill(file, START + days * DAY, days_of_records(file.site, read, days))
    return journal_path(file).stat().st_size * 3652.5 / days / 1e6


def sampling(peer_python, seconds):
    _, (_, peer_mib), _ = under_load(3, 10, peer_python, 10)
    with tempfile.TemporaryDirectory() as name:
        percent, mib = in_service(Path(name, "service"), seconds, tls=True)
        yield "Sampling: CPU", f"{percent:.2f} % of a core", "under 0.5 %", percent < 0.5
        yield "Sampling: resident memory, over TLS", f"{mib:.1f} MiB", "none", True
        _, mib = in_service(Path(name, "plain"), seconds, tls=False)
        yield ratio("Sampling: resident memory, with no TLS, as the peer is run", mib, peer_mib, "MiB", 1.0)
        reports_s = years_reports_s(Path(name))
        for flare, (read, years, most_mb, most_link_mb) in FLARES.items():
            report_s, unsampled_s = reports_s[flare], reports_s["unsampled"]
            link_mb, card_mb = (each / 1e6 for each in link_and_card(Path(name, f"{flare}-link"), read))
            disk_mb = ten_years_mb(Path(name, f"{flare}-disk"), read, years)
            yield f"Sampling, {flare}: written to the card", f"{card_mb:.0f} MB a day", "none", True
            yield ratio(f"Sampling, {flare}: a year's report, against no sampling", report_s, unsampled_s, "s", 1.5)
            yield (
                f"Sampling, {flare}: ten years on disk",
                f"{disk_mb:.0f} MB",
                f"at most {most_mb} MB",
                disk_mb <= most_mb,
            )
            yield (
                f"Sampling, {flare}: IP bytes",
                f"{link_mb:.1f} MB a month",
                f"at most {most_link_mb} MB",
                link_mb <= most_link_mb,
            )
