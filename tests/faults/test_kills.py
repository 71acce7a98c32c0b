"""kill -9 at random moments, with imports and entries going on beside the agent. FLARELOG_KILLS sets how many."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from agent.common.times import format_utc
from tests.support.broker import Broker
from tests.support.rig import PIPES, QUARTER, START, Rig
from tests.support.system import ROOT, spawn, wait_for

KILLS = int(os.environ.get("FLARELOG_KILLS", "6"))
ROWS = 50

STOPS_WHILE_WRITING = """
import os, signal, sys
from agent.cli.main import main

def look(*_):
    if os.path.getsize(sys.argv[1]) > 1_000_000:
        signal.signal(signal.SIGVTALRM, signal.SIG_IGN)
        signal.raise_signal(signal.SIGSTOP)

signal.signal(signal.SIGVTALRM, look)
signal.setitimer(signal.ITIMER_VIRTUAL, 0.002, 0.002)
try:
    main(sys.argv[2:])
finally:
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
"""
"""A command as slow as on a gateway's card. It watches the journal's log itself: a test might look too late."""


def write_beside(rig, stop):
    """Returns how many rounds of one import and one entry were confirmed."""
    round_ = 0
    while not stop.is_set():
        times = [format_utc(START + (round_ * ROWS + row) * QUARTER) for row in range(ROWS)]
        sheet = rig.folder / "sheet.csv"
        sheet.write_text("\n".join(["time,ft1.flow", *(f"{each},80" for each in times)]))
        for command in (["import", sheet], ["log", "inspection", "--instrument", "ft1", "--time", times[0]]):
            process = spawn(*command, "--site", rig.site, **PIPES)
            said = process.communicate()
            assert process.returncode == 0, said
        round_ += 1
    return round_


@pytest.mark.timeout(300 + 20 * KILLS)
def test_no_committed_record_is_lost_and_the_subscriber_gets_them_all(tmp_path, flarelog):
    chance, stop, in_flight = random.Random(9), threading.Event(), set()
    with (
        Broker(tmp_path) as broker,
        Rig(tmp_path, {"site.interval": "1s", "mqtt.url": broker.url}) as rig,
        ThreadPoolExecutor(1) as pool,
    ):
        listener = broker.subscriber()
        writer = pool.submit(write_beside, rig, stop)
        try:
            for _ in range(KILLS):
                agent, served = rig.run(), rig.served
                if chance.random() < 0.8:  # the rest die while starting
                    wait_for(lambda served=served: rig.served > served, "a poll")
                time.sleep(chance.choice([chance.uniform(0, 0.03), chance.uniform(0, 1.2)]))  # the random moment
                assert agent.poll() is None, rig.log.read_text()
                agent.kill()
                agent.wait()
                in_flight.add(rig.served)
        finally:
            stop.set()
        rounds = writer.result()
        agent, served = rig.run(), rig.served
        wait_for(lambda: served + 1 in rig.counts(), "a last poll")
        records = rig.records()
        hashes = {each["hash"] for each in records}
        wait_for(lambda: hashes <= {each["hash"] for each in listener.all("journal")}, "the subscriber to have all")
        agent.terminate()
        assert agent.wait() == 0
        assert {each["hash"] for each in listener.all("journal")} <= {each["hash"] for each in rig.records()}

    lost = set(range(1, served + 1)) - set(rig.counts())
    print(f"{KILLS} kills, {served} polls, {len(lost)} in flight and lost, {rounds} imports, {len(records)} records")
    assert lost <= in_flight
    assert [each["seq"] for each in records] == list(range(1, len(records) + 1))
    assert sum("batch" in each for each in records) == rounds * ROWS
    assert sum(each.get("entry") == "inspection" for each in records) == rounds
    assert json.loads(flarelog("verify", "--site", rig.site, "--format", "json").stdout)["in_order"]


def test_an_import_that_holds_the_journal_for_several_polls_costs_none(tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("\n".join(["time,ft1.flow", *(f"{format_utc(START + 60 * row)},80" for row in range(20_000))]))
    with Rig(tmp_path, {"site.interval": "1s"}) as rig:
        agent = rig.run()
        wait_for(rig.counts, "a first poll")
        command = [sys.executable, "-c", STOPS_WHILE_WRITING, f"{rig.journal}-wal", "import", sheet, "--site", rig.site]
        importer = subprocess.Popen(command, cwd=ROOT, text=True, **PIPES)
        try:
            assert os.waitid(os.P_PID, importer.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT).si_code == os.CLD_STOPPED
            served = rig.served
            wait_for(lambda: rig.served >= served + 3, "polls to go on")
            assert served + 1 not in rig.counts()
        finally:
            importer.send_signal(signal.SIGCONT)
        said = importer.communicate()
        assert importer.returncode == 0, said
        served = rig.served
        wait_for(lambda: rig.served > served + 1, "polls after the import")
        agent.terminate()
        assert agent.wait() == 0
    readings = rig.records("readings")
    counts = [each["values"].get("counter.reads") for each in readings if "batch" not in each]
    assert counts[: served + 1] == list(range(1, served + 2))
    assert len(readings) - len(counts) == 20_000
