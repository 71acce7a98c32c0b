"""An MQTT broker on loopback, for as long as the demo runs."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from simulators.demo.processes import running
from simulators.plant.stand_in import LOOPBACK, reserve_port

_START_S = 30


class Broker(NamedTuple):
    name: str
    port: int

    @property
    def url(self) -> str:
        return f"mqtt://{LOOPBACK}:{self.port}"


class NoBroker(NamedTuple):
    why: str


@contextmanager
def local_broker(folder: Path) -> Iterator[Broker | NoBroker]:
    """Mosquitto if it is installed, or else amqtt."""
    port = reserve_port()
    why = "neither Mosquitto nor amqtt is installed"
    for name, command in _commands(folder, port):
        log = folder / f"{name}.log"
        with running(command, log) as process:
            if _comes_up(process, port):
                yield Broker(name, port)
                return
        last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
        why = f"{name} did not start ({last_words or 'it gave no reason'})"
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


def _comes_up(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_S
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as caller:
            if caller.connect_ex((LOOPBACK, port)) == 0:
                return True
        time.sleep(0.02)
    return False
