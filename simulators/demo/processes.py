"""The other programs that the demo starts: an MQTT broker on loopback, and a browser."""

import importlib.util
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from agent.common.translation import Text
from simulators.bench.ports import LOOPBACK, reserve_port

_START_S = 30


@contextmanager
def running(
    command: list[str], log: Path, environment: dict[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Ctrl-C is blocked in it, so that the broker is still there when the agent publishes `offline`."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with log.open("wb") as output:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    try:
        yield process
    finally:
        process.kill()  # it keeps nothing
        process.wait()


def open_in_browser(url: str) -> None:
    """From a session of its own, so that it neither writes over the demo nor ends with it.

    Without a display the browser found would be one that takes over the terminal.
    """
    if sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


class Broker(NamedTuple):
    name: str
    port: int

    @property
    def url(self) -> str:
        return f"mqtt://{LOOPBACK}:{self.port}"


class NoBroker(NamedTuple):
    why: Text


@contextmanager
def local_broker(folder: Path) -> Iterator[Broker | NoBroker]:
    """Mosquitto if it is installed, or else amqtt."""
    port = reserve_port()
    why = Text("neither Mosquitto nor amqtt is installed")
    for name, command in _commands(folder, port):
        log = folder / f"{name}.log"
        with running(command, log) as process:
            if _accepts_connections(process, port):
                yield Broker(name, port)
                return
        reason = log.read_text(errors="replace").strip().rpartition("\n")[2]
        why = Text("{name} did not start ({reason})", name=name, reason=reason or Text("it gave no reason"))
    yield NoBroker(why)


def _commands(folder: Path, port: int) -> Iterator[tuple[str, list[str]]]:
    # Debian keeps Mosquitto in /usr/sbin, which is not on an ordinary user's PATH.
    beside = (Path(each).with_name("sbin") for each in os.get_exec_path() if Path(each).name == "bin")
    if mosquitto := shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *map(str, beside)])):
        settings = folder / "mosquitto.conf"
        settings.write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n")
        yield "Mosquitto", [mosquitto, "-c", str(settings)]
    if importlib.util.find_spec("amqtt"):
        yield "amqtt", [sys.executable, "-P", str(Path(__file__).with_name("amqtt_broker.py")), LOOPBACK, str(port)]


def _accepts_connections(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_S
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as client:
            if client.connect_ex((LOOPBACK, port)) == 0:
                return True
        time.sleep(0.02)
    return False
