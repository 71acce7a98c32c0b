import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from agent.common.times import DAY
from agent.common.translation import Text
from simulators.demo.processes import NoBroker, local_broker
from simulators.demo.story import Story
from tests.support.broker import Subscriber
from tests.support.system import ending, listening, program, read_until, spawn

NO_PROGRAMS = {"PATH": "/nonexistent"}


def tonnes(output, words):
    return float(re.search(rf"^  {words}.* ([\d.]+) tCO2e$", output, re.MULTILINE)[1])


def test_piped_it_tells_the_story_and_the_report_in_plain_lines_and_leaves_nothing(tmp_path):
    environment = {"TMPDIR": str(tmp_path), "PYTHONIOENCODING": "ascii"}
    demo = spawn("demo", "--days", 3, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment)
    output, errors = demo.communicate()
    assert (demo.returncode, errors) == (0, "")
    assert re.fullmatch(r"[ -~\n]*", output)
    assert re.findall(r"^(Apr \d\d) .* tCO2e$", output, re.MULTILINE) == ["Apr 01", "Apr 02", "Apr 03"]
    for code in ("device_inoperable", "field_check_failed"):
        assert f"[{code}]" in output
    costs = [tonnes(output, words) for words in ("A flame-out", "A failed field check", "A drifting flow meter")]
    assert all(0 < cost < 0.05 * tonnes(output, "Credits earned") for cost in costs)
    truth, claimed = map(
        float, re.search(r"knows that ([\d.]+) t.*?claims\s+the\s+([\d.]+)", output, re.DOTALL).groups()
    )
    assert 0.95 * truth < claimed < truth
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("broker", ["Mosquitto", "amqtt"])
def test_its_topics_are_where_it_says_and_ctrl_c_stops_everything(tmp_path, broker):
    if broker == "Mosquitto":
        program("mosquitto", "mosquitto")
    environment = {"TMPDIR": str(tmp_path), **(NO_PROGRAMS if broker == "amqtt" else {})}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with ending(spawn("demo", env=environment, start_new_session=True, **pipes)) as demo:
        opening = read_until(demo, "mosquitto_sub")
        assert broker in opening
        port, topic = re.search(r"-p (\d+) -t '(.*)'", opening).groups()
        subscriber = Subscriber(int(port), topic)
        try:
            subscriber.wait("state", lambda state: state["reductions_tco2e"])
            subscriber.wait("journal", lambda record: record["kind"] == "readings")
        finally:
            subscriber.close()
        os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
        assert (demo.wait(), demo.stderr.read()) == (0, "")
        assert "Stopped" in demo.stdout.read()
    assert not listening(int(port))
    assert not list(tmp_path.iterdir())


def test_on_a_terminal_a_day_grows_hour_by_hour_in_colour():
    ours, theirs = pty.openpty()
    shown = b""
    with ending(spawn("demo", "--days", 1, stdout=theirs, env={"TERM": "xterm", "NO_COLOR": ""})) as demo:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                shown += more
        assert demo.wait() == 0
    assert shown.count(b"\rApr 01") == 24
    assert b"\x1b[31m" in shown


def test_with_no_broker_installed_it_says_which_are_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", NO_PROGRAMS["PATH"])
    monkeypatch.setitem(sys.modules, "amqtt", None)
    with local_broker(tmp_path) as broker:
        assert broker == NoBroker(Text("neither Mosquitto nor amqtt is installed"))


@pytest.mark.parametrize("days", [1, 2, 3, 7, 30, 364])
def test_the_whole_story_fits_in_any_number_of_days(days):
    story = Story(0, days)
    assert sum(len(story.scenes_at(hour)) for hour in range(0, days * DAY, 3600)) == 10
    edges = [edge for fault in story.faults for edge in (fault.start, fault.end)]
    assert edges == sorted(set(edges))
