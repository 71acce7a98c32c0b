"""What a command loads, and Ctrl-C while it does."""

import os
import re
import signal
import subprocess
import sys

import pytest

from agent.cli.main import main
from tests.support.rig import Rig
from tests.support.sites import write_site
from tests.support.system import ROOT, ending, wait_for

INTERRUPTED = """
import signal, sys
from agent.__main__ import start

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
sys.addaudithook(lambda event, about: event == {event!r} and str(about[0]) == {subject!r} and signal.raise_signal(2))
start()
"""
LISTING_MODULES = """
import atexit, sys
from agent.__main__ import start

atexit.register(lambda: print(*sys.modules, file=sys.stderr))
start()
"""
EACH_COMMAND = """
import sys
from agent.cli.main import main

for command in sys.argv[2:]:
    main([*command.split(), "--site", sys.argv[1]], standalone_mode=False)
print(*sys.modules, file=sys.stderr)
"""


def python(script, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, "-c", script, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("module", ["click", "pydantic"])
def test_ctrl_c_while_modules_load_ends_it_without_a_word(module):
    ended = python(INTERRUPTED.format(event="import", subject=module), "validate")
    assert (ended.returncode, ended.stderr) == (-signal.SIGINT, "")


@pytest.mark.slow
def test_ctrl_c_during_a_command_is_not_taken_for_a_finding(tmp_path):
    site = write_site(tmp_path)
    ended = python(INTERRUPTED.format(event="open", subject=str(site)), "verify", "--site", site)
    assert (ended.returncode, ended.stderr) == (128 + signal.SIGINT, "\nAborted!\n")


def test_the_help_has_each_command_once_under_those_who_use_it(flarelog):
    said = flarelog("--help").stdout
    assert sorted(re.findall(r"^  ([a-z][a-z-]+)  ", said, re.MULTILINE)) == sorted(main.list_commands(None))
    assert re.search(r"For a verifier:\n  verify ", said)


def test_the_help_loads_no_command():
    loaded = python(LISTING_MODULES, "--help").stderr.split()
    ours = {name for name in loaded if name.startswith(("agent.", "drivers"))}
    assert ours == {
        "agent.__main__",
        "agent.cli",
        "agent.cli.echo",
        "agent.cli.main",
        "agent.common",
        "agent.common.catalogue",
        "agent.common.errors",
        "agent.common.printing",
        "agent.common.translation",
        "drivers",
        "drivers.errors",
        "drivers.text",
    }


@pytest.mark.slow
def test_the_agent_loads_nothing_that_only_people_need():
    loaded = python(LISTING_MODULES, "run", "--help").stderr.split()
    assert "agent.gateway.daemon" in loaded
    assert not {"agent.ledger.entering", "agent.importing", "agent.reports", "difflib", "tqdm"} & set(loaded)
    assert [name for name in loaded if name.endswith(("requirements", "deadlines", "flags.cycle", "readiness"))] == []


@pytest.mark.slow
def test_an_agent_that_records_and_publishes_never_loads_sqlalchemy(tmp_path, broker):
    heard = broker.subscriber("flarelog/granja/#")
    with Rig(tmp_path, {"mqtt.url": broker.url, "site.interval": "1s"}) as rig:
        command = [sys.executable, "-c", LISTING_MODULES, "run", "--site", rig.site]
        with ending(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)) as agent:
            wait_for(lambda: heard.all("state") and rig.records("readings"), "a poll and its state")
            agent.terminate()
            loaded = agent.communicate(timeout=60)[1].split()
    assert "paho" in loaded
    assert "sqlalchemy" not in loaded


@pytest.mark.slow
def test_the_commands_on_a_sites_own_journal_never_load_sqlalchemy(tmp_path):
    (tmp_path / "log.csv").write_text("time,ft1.flow,at1.methane,te1.temperature\n2025-01-01 00:15,100,60,700\n")
    days = "--from 2025-01-01 --to 2025-01-01"
    commands = [
        f"import {tmp_path}/log.csv",
        "log inspection --instrument ft1 --time 2025-01-01T05:00",
        f"report {days}",
        "verify",
        f"bundle {days} --output {tmp_path}/day.zip",
    ]
    ended = python(EACH_COMMAND, write_site(tmp_path), *commands)
    assert ended.returncode == 0, ended.stderr
    assert "sqlalchemy" not in ended.stderr.split()
