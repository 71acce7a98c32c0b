"""Real programs, processes and ports for tests, and waiting on conditions."""

import fcntl
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random

import pytest

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
PATIENCE_S = 60
"""For what takes a moment on an idle machine."""


def missing(what, package):
    """Skips the test for want of a system package, or fails it where no such skip is allowed."""
    message = f"{what} is not installed: apt-get install {package}"
    if os.environ.get("FLARELOG_REQUIRE_PROGRAMS"):
        pytest.fail(message)
    pytest.skip(message)


def program(name, package):
    """The path of a system program, which the Debian package `package` provides."""
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin") or missing(name, package)


def folder_in_memory():
    """None unless it has room for a whole run's files, and lets programs in it run."""
    with suppress(OSError):
        memory = os.statvfs("/dev/shm")
        if memory.f_bavail * memory.f_frsize > 4e9 and not memory.f_flag & os.ST_NOEXEC:
            return "/dev/shm"
    return None


def sample(name):
    """A real logger file. Others own these, so they are kept outside the project."""
    folder = os.environ.get("FLARELOG_SAMPLES")
    if not folder or not Path(folder, name).exists():
        pytest.skip(f"set FLARELOG_SAMPLES to a folder that holds {name}")
    return Path(folder, name)


def _claimed_ports():
    """Ports below those that the kernel gives out, each under a lock that lasts as long as this process."""
    ports = range(20_000, 32_768)
    with Path(tempfile.gettempdir(), f"flarelog-test-ports-{os.getuid()}").open("a") as claims:
        for port in Random().sample(ports, len(ports)):
            with suppress(OSError):
                fcntl.lockf(claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
                socket.create_server(("127.0.0.1", port)).close()
                yield port


_PORTS = _claimed_ports()


def free_port():
    """One that no other test is given, in this process or another, even while nothing listens on it."""
    return next(_PORTS)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what="the condition", seconds=PATIENCE_S, every_s=0.02):
    """Returns the condition's first true value. A costly one is tried less often, to leave the cores to the rest."""
    deadline, used_s = time.monotonic() + seconds, time.thread_time()
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(max(every_s, min(10 * (time.thread_time() - used_s), 0.25)))
        used_s = time.thread_time()
    return value


def spawn(*arguments, python=sys.executable, **options):
    """Starts `flarelog` as a process of its own."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
    command = [python, "-m", "agent", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, text=True, **options)


@contextmanager
def ending(process):
    """Stops a process that the test left running. One that does not stop is killed, and fails the test."""
    with process:
        try:
            yield process
        finally:
            process.terminate()
            for pipe in filter(None, (process.stdout, process.stderr)):
                pipe.close()  # or it could wait to write
            try:
                process.wait(PATIENCE_S)
            finally:
                process.kill()


def read_until(process, words):
    """Its output, through the first line that holds these words."""
    output = ""
    for line in process.stdout:
        output += line
        if words in line:
            return output
    raise AssertionError(f"it ended without saying {words!r}:\n{output}")


@contextmanager
def simulating(site_path, *arguments, **options):
    """`flarelog simulate`, once it is ready: the process, and the site file that it serves."""
    with ending(spawn("simulate", "--site", site_path, *arguments, stdout=subprocess.PIPE, **options)) as process:
        yield process, Path(shlex.split(read_until(process, "Ready").splitlines()[-1])[-1])
