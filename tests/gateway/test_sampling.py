"""The agent sampling real Modbus servers."""

import itertools
import json
import shutil
import signal
import sys

import pytest

from agent.gateway.clock import SimulatedClock
from agent.gateway.on_alarm import OnAlarm
from agent.gateway.worker import Worker
from agent.journal.salvage import carved_records
from agent.journal.sqlite import LARGE_PAGE_BYTES
from agent.ledger.results import result_of
from simulators.bench.wire_faults import Dead, Late
from tests.support.rig import QUARTER, Rig, findings, poll
from tests.support.sites import START
from tests.support.system import wait_for

SAMPLED = {"site.sample": "1m"}


def minutes(agent, count):
    return poll(agent, count, 60)


def outages(flags):
    return [
        (flag.start - START, flag.end and flag.end - START) for flag in flags if flag.details.get("reason") == "off"
    ]


@pytest.mark.slow
def test_one_record_an_interval_holds_the_means_and_an_instrument_may_go_unsampled(tmp_path):
    with Rig(tmp_path, SAMPLED | {"instruments.at1.sample": False}) as rig, rig.agent() as agent:
        minutes(agent, 30)
        records = rig.records("readings")
    assert [record["time"][11:16] for record in records] == [
        "06:01",
        "06:15",
        "06:30",
    ]  # the first is at1's missed read
    assert records[2]["values"] == {"at1.methane": 60, "counter.reads": 23, "ft1.flow": 100, "te1.temperature": 700}
    assert records[2]["ranges"] == {
        "counter.reads": [16, 30, 15],
        "ft1.flow": [100, 100, 15],
        "te1.temperature": [700, 700, 15],
    }
    assert records[2]["meters"] == {"flare_line": {"flow_nm3h": 100, "methane_fraction": 0.6}}
    assert "samples" not in records[2]


def test_a_site_without_sample_records_only_what_it_did(tmp_path):
    with Rig(tmp_path) as rig, rig.agent() as agent:
        poll(agent, 2)
    envelope = {"site", "journal", "seq", "kind", "time", "recorded", "prev", "hash"}
    assert [record.keys() - envelope for record in rig.records("readings")] == [{"values", "faults", "meters"}] * 2
    assert rig.counts() == [1, 2]


@pytest.mark.slow
def test_the_alarm_is_recorded_at_once_with_its_true_start_and_outlives_a_restart(tmp_path):
    with Rig(tmp_path, SAMPLED) as rig:
        with rig.agent() as agent:
            minutes(agent, 16)
            rig.values["te1"]["temperature"] = 40.0
            live = minutes(agent, 2)
            assert (outages(live.flags), live.state["flare_operating"]) == ([], False)
            assert outages(minutes(agent, 1).flags) == [(17 * 60, None)]
            assert outages(result_of(agent.ledger, None, None, START + 19 * 60).flags) == [(17 * 60, None)]
        with rig.agent(START + 22 * 60) as agent:
            assert outages(minutes(agent, 10).flags) == [(17 * 60, None)]
            rig.values["te1"]["temperature"] = 700.0
            assert outages(minutes(agent, 1).flags) == []
            assert outages(result_of(agent.ledger, None, None, START + 33 * 60).flags) == [(17 * 60, 33 * 60)]
            minutes(agent, 12)
            assert outages(result_of(agent.ledger, None, None, START + 45 * 60).flags) == [(17 * 60, 33 * 60)]
    alarms = [(each["flag"], each["time"][11:16]) for each in rig.records("flag") if each.get("reason") == "off"]
    assert alarms == [("raised", "06:19"), ("cleared", "06:33")]


@pytest.mark.slow
def test_a_stop_keeps_the_samples_taken_so_far(tmp_path):
    with Rig(tmp_path, SAMPLED) as rig:
        with rig.agent() as agent:
            minutes(agent, 20)
        rig.values["ft1"]["flow"] = 40.0
        with rig.agent(START + 20 * 60) as agent:
            tally = minutes(agent, 10).result.figures.tally
    assert [record["time"][11:16] for record in rig.records("readings")] == ["06:15", "06:20", "06:30"]
    assert tally.biogas_nm3 == pytest.approx(25 + (5 * 100 + 10 * 40) / 15 / 4)


@pytest.mark.slow
def test_samples_under_a_wrong_clock_are_dated_anew(tmp_path):
    clock = SimulatedClock(START + 3 * QUARTER, synchronized=False)
    with Rig(tmp_path, SAMPLED) as rig, rig.agent(clock=clock) as agent:
        minutes(agent, 20)
        clock.step_to(clock.now() + 4 * QUARTER, synchronized=True)
        agent.settle()
        minutes(agent, 10)
        series = agent.ledger.history().readings.between(["ft1.flow"], START, START + 99 * QUARTER)["ft1.flow"]
    assert series.times == list(range(START + 7 * QUARTER + 60, START + 9 * QUARTER + 1, 60))


@pytest.mark.slow
def test_an_instrument_that_answers_no_sample_is_a_fault_of_the_record(tmp_path):
    with Rig(tmp_path, {"site.sample": "5m", "buses.plant.timeout": "100ms"}) as rig, rig.agent() as agent:
        rig.bench.inject("at1", Dead())
        poll(agent, 3, 300)
    [record] = rig.records("readings")
    assert (record["faults"], record["values"]["ft1.flow"]) == ({"at1.methane": "timeout"}, 100)


def test_a_limit_needs_no_sampling(tmp_path):
    with Rig(tmp_path, {"instruments.at1.channels.methane.alarm_below": 50}) as rig, rig.agent() as agent:
        rig.values["at1"]["methane"] = 42.0
        [flag] = [flag for flag in poll(agent, 2).flags if flag.code == "limit"]
        assert str(flag.message) == "at1.methane reads 42 %, below its limit of 50 %. Check the plant."
        rig.values["at1"]["methane"] = 60.0
        poll(agent)
    assert [each["flag"] for each in rig.records("flag") if each["code"] == "limit"] == ["raised", "cleared"]


@pytest.mark.slow
def test_a_slow_bus_samples_as_fast_as_it_can_says_so_and_loses_no_record(tmp_path):
    with Rig(tmp_path, {"site.interval": "4s", "site.sample": "1s"}) as rig:
        rig.bench.inject("ft1", Late(2.2))
        agent = rig.run()
        wait_for(lambda: "sampling" in [each["code"] for each in rig.records("flag")], "the warning")
        wait_for(lambda: len(rig.records("readings")) >= 4, "four records")
        records = rig.records("readings")
        agent.send_signal(signal.SIGTERM)
        assert agent.wait() == 0
    seconds = [int(record["time"][17:19]) for record in records]
    assert [(after - before) % 60 for before, after in itertools.pairwise(seconds)] == [4] * (len(records) - 1)
    assert all(1 <= record["ranges"]["ft1.flow"][2] < 4 for record in records)


@pytest.mark.slow
def test_state_and_flags_follow_a_flame_out_at_once_and_are_otherwise_sent_once_a_record(tmp_path, broker):
    with Rig(tmp_path, SAMPLED | {"mqtt": {"url": broker.url}}) as rig, rig.agent() as agent:
        subscriber = broker.subscriber()
        minutes(agent, 15)
        subscriber.wait("state", lambda state: state["time"] == "2025-01-01T06:15:00Z" and state["flare_operating"])
        minutes(agent, 5)
        rig.values["te1"]["temperature"] = 40.0
        minutes(agent, 1)
        subscriber.wait("state", lambda state: state["flare_operating"] is False)
        assert {state["time"][11:16] for state in subscriber.all("state")} <= {"06:00", "06:01", "06:15", "06:21"}
        minutes(agent, 2)
        subscriber.wait(
            "flags",
            lambda flags: [each["start"] for each in flags if each.get("reason") == "off"] == ["2025-01-01T06:21:00Z"],
        )
        subscriber.wait("journal", lambda record: record.get("reason") == "off")


def test_on_alarm_gets_each_alarm_and_its_clearing_and_is_in_no_record(tmp_path):
    heard = tmp_path / "heard"
    script = (
        "import signal, sys; assert not signal.pthread_sigmask(0, ()); open(sys.argv[1], 'a').write(sys.stdin.read())"
    )
    with (
        Rig(tmp_path, SAMPLED | {"gateway.on_alarm": [sys.executable, "-c", script, str(heard)]}) as rig,
        rig.agent() as agent,
    ):
        minutes(agent, 15)
        for celsius in (40.0, 700.0):
            rig.values["te1"]["temperature"] = celsius
            minutes(agent, 3)
        wait_for(lambda: heard.exists() and heard.read_text().count("\n") == 2, "both runs")
    flags = [json.loads(line) for line in heard.read_text().splitlines()]
    assert [(each["flag"], each["code"], each["subject"]) for each in flags] == [
        ("raised", "device_inoperable", "flare"),
        ("cleared", "device_inoperable", "flare"),
    ]
    assert "gateway" not in rig.records("site")[0]["config"]


@pytest.mark.parametrize("command", [["sleep", "1000"], ["false"], ["./no-such-siren"]])
def test_an_on_alarm_that_hangs_or_fails_costs_no_poll(tmp_path, command):
    with Rig(tmp_path, SAMPLED | {"gateway.on_alarm": command}) as rig, rig.agent() as agent:
        rig.values["te1"]["temperature"] = 40.0
        minutes(agent, 15)
        if command[0] != "sleep":
            wait_for(lambda: "on_alarm" in findings(agent.settle(), "site_file"), "the warning")
    assert rig.records("readings")[0]["ranges"]["counter.reads"] == [1, 15, 15]


def test_an_on_alarm_that_hangs_is_killed_and_a_lesser_flag_clears_an_alarm(tmp_path):
    runner, flag = OnAlarm(limit_s=0.2), {"flag": "raised", "severity": "alarm"}
    runner.note(["sleep", "1000"], flag)
    runner.run_waiting(Worker("on_alarm", lambda _: None, limit_s=1))
    assert str(runner.failure) == "it did not end within 0.2 s"
    runner = OnAlarm()
    runner.note(["true"], flag)
    assert runner.note(["false"], flag | {"severity": "info"})  # it is an alarm no more
    assert not runner.note(["true"], flag | {"severity": "info"})
    runner.run_waiting(Worker("on_alarm", lambda _: None, limit_s=1))
    assert str(runner.failure) == "it ended with the exit code 1"


@pytest.mark.slow
def test_every_sampled_record_can_be_carved_out_of_a_damaged_journal(tmp_path):
    with Rig(tmp_path, SAMPLED) as rig, rig.agent() as agent:
        for celsius in (700.0, 40.0) * 4:
            rig.values["te1"]["temperature"] = celsius
            minutes(agent, 7)
    hashes = {record["hash"] for record in rig.records("readings")}
    assert int.from_bytes(rig.journal.read_bytes()[16:18]) == LARGE_PAGE_BYTES
    assert len(hashes) == 4
    assert hashes <= {record.hash for record in carved_records(rig.journal, "granja")}


def test_before_the_first_record_no_flag_says_that_readings_are_missing(tmp_path):
    with Rig(tmp_path, SAMPLED) as rig, rig.agent(START + 3 * 3600) as agent:
        live = minutes(agent, 5)
        assert (live.state["flare_operating"], live.state["flare_line_flow_nm3h"]) == (True, 100)
        minutes(agent, 10)
    assert not {"data_gap", "device_inoperable"} & {each["code"] for each in rig.records("flag")}


@pytest.mark.slow
@pytest.mark.parametrize("recorded", [False, True], ids=["before its record", "after its record"])
def test_a_power_cut_does_not_hide_a_flame_out(tmp_path, recorded):
    with Rig(tmp_path / "before", SAMPLED) as rig, rig.agent() as agent:
        minutes(agent, 16)
        rig.values["te1"]["temperature"] = 40.0
        minutes(agent, 5)
        saved = rig.journal.with_suffix(".samples").read_bytes()
        minutes(agent, 9 if recorded else 0)
        shutil.copytree(rig.journal.parent, tmp_path / "after" / "data")
    with Rig(tmp_path / "after", SAMPLED) as rig:
        rig.journal.with_suffix(".samples").write_bytes(saved)
        with rig.agent(START + 31 * 60) as agent:
            result = minutes(agent, 14).result
        assert not rig.journal.with_suffix(".samples").exists()
    assert outages(result.flags) == [(17 * 60, 32 * 60)]
    assert [record["time"][11:16] for record in rig.records("readings")] == [
        "06:15",
        "06:30" if recorded else "06:19",
        "06:45",
    ]
