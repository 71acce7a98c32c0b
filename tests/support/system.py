"""Real programs, processes and ports for tests, and waiting on conditions."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"


def missing(what, package):
    """Skips the test for want of a system package, or fails it where no such skip is allowed."""
    message = f"{what} is not installed: apt-get install {package}"
    if os.environ.get("FLARELOG_REQUIRE_PROGRAMS"):
        pytest.fail(message)
    pytest.skip(message)


def program(name, package):
    """The path of a system program, which the Debian package `package` provides."""
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin") or missing(name, package)


def sample(name):
    """A real logger file. Others own these, so they are kept outside the project."""
    folder = os.environ.get("FLARELOG_SAMPLES")
    if not folder or not Path(folder, name).exists():
        pytest.skip(f"set FLARELOG_SAMPLES to a folder that holds {name}")
    return Path(folder, name)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what="the condition", seconds=60):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return value


def spawn(*arguments, **options):
    """Starts `flarelog` as a process of its own."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
    command = [sys.executable, "-m", "agent", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, text=True, **options)
