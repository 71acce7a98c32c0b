"""What keeps the other tests from hanging, and from depending on the machine's speed."""

import subprocess
import sys
import time

import pytest

from simulators.bench.wire_faults import Dead
from tests.support.system import ROOT
from tests.support.wires import holding, wired

HANGS = """
import threading
import pytest
from tests.support import time_limits

time_limits.PATIENCE_S = 0.2
never = threading.Event()

@pytest.fixture
def hangs_afterwards():
    yield
    never.wait()

@pytest.mark.timeout(0.3)
def test_hangs_twice_and_then_in_its_clean_up(hangs_afterwards):
    try:
        never.wait()
    finally:
        never.wait()

def test_leaves_a_thread():
    threading.Thread(target=never.wait).start()
"""


@pytest.mark.slow
def test_a_run_ends_whatever_hangs(tmp_path):
    (tmp_path / "test_hangs.py").write_text(HANGS)
    plugins = ["--disable-plugin-autoload", "-p", "pytest_timeout", "-p", "tests.support.time_limits"]
    command = [sys.executable, "-m", "pytest", *plugins, "--tb=line", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "Timeout" in done.stdout and "1 passed" in done.stdout
    assert "most recent call first" in done.stderr


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-tcp"])
def test_a_bench_that_waits_for_a_core_is_no_timeout_and_a_dead_unit_is(kind, tmp_path):
    class Starved(dict):
        def __getitem__(self, name):
            time.sleep(0.06)
            return {"x": 7}

    with wired(kind, tmp_path, {"a": {"channels": {"x": holding(0)}}}, Starved(), timeout="10ms") as rig:
        assert (rig.read("a"), len(rig.requests())) == ({"x": 7}, 1)
        rig.bench.inject("a", Dead())
        assert rig.read("a") == {"x": "timeout"}
