import signal
import socket
import subprocess
import time
from datetime import UTC, datetime

import pytest

from agent.gateway.clock import SystemClock
from agent.gateway.daemon import AlignedTrigger, Scheduler, Watchdog
from tests.support.rig import Rig
from tests.support.system import free_port, wait_for


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "n"))
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "n"))
        yield listener


@pytest.mark.slow
def test_it_tells_systemd_reloads_on_sighup_and_stops_on_sigint(tmp_path, systemd):
    with Rig(tmp_path, {"site.interval": "1s"}) as rig:
        agent = rig.run()
        assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        second = rig.run(stderr=subprocess.PIPE)
        assert "Another agent" in second.communicate()[1]
        assert second.returncode == 2
        rig.edit({"instruments.ft1.channels.flow.scale": 2})
        agent.send_signal(signal.SIGHUP)
        wait_for(lambda: rig.records("readings")[-1]["values"].get("ft1.flow") == 200, "the new scale")
        agent.send_signal(signal.SIGINT)
        assert agent.wait() == 0
    assert "Traceback" not in rig.log.read_text()
    assert rig.counts() == list(range(1, len(rig.counts()) + 1))


@pytest.mark.slow
def test_a_missing_secret_is_refused_at_a_terminal(tmp_path):
    with Rig(tmp_path, {"mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}", "office_key_file": "office.key"}}) as rig:
        assert rig.run().wait() == 2
    assert "office.key: the office key cannot be read" in rig.log.read_text()


@pytest.mark.slow
def test_a_service_records_without_its_secret_and_publishes_once_it_is_there(tmp_path, systemd, broker):
    with Rig(tmp_path, {"site.interval": "1s", "mqtt": {"url": broker.url, "office_key_file": "office.key"}}) as rig:
        subscriber = broker.subscriber()
        rig.run()
        wait_for(lambda: rig.counts() and "uplink" in [each["code"] for each in rig.records("flag")], "the alarm")
        first = rig.records("readings")[0]
        (tmp_path / "new.key").write_text("secret")
        (tmp_path / "new.key").rename(tmp_path / "office.key")
        subscriber.wait("journal", lambda record: record["hash"] == first["hash"])
        subscriber.wait("flags", lambda flags: "uplink" not in [each["code"] for each in flags])
    assert "office.key: the office key cannot be read" in rig.log.read_text()


def test_the_watchdog_is_not_fed_when_either_ticks_or_recording_stop(systemd):
    watchdog = Watchdog()
    for progress in [(1, 1), (1, 2), (1, 3), (2, 3), (3, 3), (4, 3)]:
        watchdog.feed_if_all_advanced(progress)
    systemd.setblocking(False)
    assert [systemd.recv(64), systemd.recv(64)] == [b"WATCHDOG=1"] * 2  # the first, and (2, 3)
    with pytest.raises(BlockingIOError):
        systemd.recv(64)


@pytest.mark.slow
def test_it_goes_on_recording_after_it_was_suspended(tmp_path):
    with Rig(tmp_path, {"site.interval": "1s"}) as rig:
        agent = rig.run()
        wait_for(rig.counts, "a poll")
        agent.send_signal(signal.SIGSTOP)
        time.sleep(1.5)  # the length of the suspension: longer than its wait for a signal
        before = len(rig.counts())
        agent.send_signal(signal.SIGCONT)
        wait_for(lambda: len(rig.counts()) > before + 2 or agent.poll() is not None, "more polls")
        assert agent.poll() is None


def test_a_jump_from_1970_leaves_one_firing_to_make_and_not_millions():
    now = datetime(2025, 3, 1, 10, 7, 30, tzinfo=UTC)
    assert AlignedTrigger(900).get_next_fire_time(datetime(1970, 1, 1, tzinfo=UTC), now) == now.replace(
        minute=15, second=0
    )


@pytest.mark.slow
def test_realigning_wakes_a_scheduler_whose_next_firing_is_far_off():
    ticks = []
    scheduler = Scheduler(lambda: ticks.append(time.time()), period_s=10**9)
    scheduler.realign(1)
    wait_for(lambda: len(ticks) >= 2, "two ticks")
    scheduler.stop()
    assert int(ticks[1]) > int(ticks[0])


def test_the_system_clock_keeps_its_boot_and_its_distance_from_the_uptime():
    first, second = SystemClock(), SystemClock()
    assert first.boot == second.boot
    assert first.synchronized() == second.synchronized()
    assert 0 < first.uptime() <= second.uptime() < second.now()


@pytest.mark.parametrize(
    ("returned", "maxerror_us", "synchronized"),
    [(0, 500, True), (5, 500, True), (5, 16_000_000, False), (0, 16_000_000, False), (-1, 0, False)],
    ids=["in step", "STA_UNSYNC alone", "never set", "set long ago", "refused"],
)
def test_the_clock_is_synchronized_by_its_largest_error_alone(returned, maxerror_us, synchronized):
    def adjtimex(timex):
        assert timex._obj.modes == 0, "it must ask for no change"
        timex._obj.maxerror = maxerror_us
        return returned

    clock = SystemClock()
    clock._adjtimex = adjtimex
    assert clock.synchronized() is synchronized
