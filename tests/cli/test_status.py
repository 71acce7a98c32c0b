"""What `status` tells an installer who is about to leave."""

import fcntl
import re
import threading

import pytest

from agent.journal.database import Database
from agent.journal.process_lock import ProcessLock
from agent.journal.writer import Writer
from agent.ledger.sites import describe, journal_path, load_site
from tests.support.rig import Rig, poll
from tests.support.sites import write_site
from tests.support.system import free_port, wait_for


def agent_line(flarelog, site, *options):
    lines = flarelog("status", "--site", site, *options).stdout.splitlines()
    return next((line.split(maxsplit=1)[1] for line in lines if line.startswith("  Agent")), None)


@pytest.mark.slow
def test_it_says_whether_the_agent_is_running(flarelog, tmp_path, broker):
    with Rig(tmp_path, {"mqtt.url": broker.url}) as rig:
        assert agent_line(flarelog, rig.site).startswith("NOT RUNNING")
        with rig.agent() as agent:
            poll(agent)
            wait_for(lambda: agent_line(flarelog, rig.site) == "running", "the broker to have every record")
        assert agent_line(flarelog, rig.site).startswith("NOT RUNNING")
        assert agent_line(flarelog, rig.site, "--as-of", "2025-01-02") is None


def test_it_says_since_when_the_broker_has_taken_nothing(flarelog, tmp_path):
    with Rig(tmp_path, {"mqtt.url": f"mqtt://127.0.0.1:{free_port()}"}) as rig, rig.agent() as agent:
        poll(agent)
        assert "NOT PUBLISHING: records have waited since 2025-01-01 00:00" in agent_line(flarelog, rig.site)


@pytest.mark.parametrize(
    ("language", "backlog", "severities"),
    [("en", "1 record", {"warning", "info"}), ("es", "1 registro", {"aviso", "nota"})],
)
def test_counts_and_severities_are_in_the_site_s_language(flarelog, tmp_path, language, backlog, severities):
    path = write_site(tmp_path, {"site.language": language, "mqtt.url": "mqtt://127.0.0.1"})
    file = load_site(path)
    with Database(journal_path(file), create=True) as database:
        Writer(database, file.site.id).append([], describe(file.site))
    said = flarelog("status", "--site", path).stdout
    assert f"  {backlog}\n" in said
    assert set(re.findall(r"^  (\w+): ", said, re.MULTILINE)) >= severities


@pytest.mark.parametrize("sample", [None, "10s"])
def test_a_sampled_meters_flow_is_said_to_be_of_its_last_interval(flarelog, tmp_path, sample):
    path = write_site(tmp_path, {"site.sample": sample})
    file = load_site(path)
    with Database(journal_path(file), create=True) as database:
        Writer(database, file.site.id).append([], describe(file.site))
    assert ("over the last recorded interval" in flarelog("status", "--site", path).stdout) == bool(sample)


def test_a_site_whose_readings_are_imported_needs_no_agent(flarelog, tmp_path):
    assert agent_line(flarelog, write_site(tmp_path)) is None


def test_looking_for_an_agent_keeps_none_from_starting(tmp_path):
    with (tmp_path / "site.lock").open("wb") as looking:
        fcntl.flock(looking, fcntl.LOCK_SH)
        threading.Timer(0.01, looking.close).start()
        lock = ProcessLock(tmp_path / "site.db")
        assert looking.closed
    lock.release()
