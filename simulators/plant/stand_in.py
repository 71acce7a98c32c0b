"""A real site's file names real wires, a real journal and a real broker. Simulating it takes a copy that names none."""

import socket
from pathlib import Path

import tomli_w

from agent.site.loading import SiteFile
from drivers.links import is_loopback
from drivers.spec import BusSpec

LOOPBACK = "127.0.0.1"

_FIRST_USER_PORT = 1024


def reserve_port() -> int:
    """A loopback port that a server can listen on, and that the kernel gives to nobody else for a minute.

    A connection is closed from the port's own end, which leaves it in TIME_WAIT.
    """
    with socket.create_server((LOOPBACK, 0)) as server, socket.create_connection(server.getsockname()):
        server.accept()[0].close()
        return int(server.getsockname()[1])


def is_real(bus: BusSpec) -> bool:
    """Whether the bus is where only equipment can be: another host, a system's port, or a device file."""
    if not bus.networked:
        return Path(str(bus.port)).parent.resolve().is_relative_to("/dev")
    host, port = bus.endpoint
    return port < _FIRST_USER_PORT or not is_loopback(host)


def write_stand_in(file: SiteFile, folder: Path) -> Path:
    """The same site with its buses on this machine, a journal of its own in `folder`, and no broker."""
    document = file.site.as_json()
    document.pop("mqtt", None)
    document["site"]["data_dir"] = "data"
    for instrument in document["instruments"].values():
        instrument.pop("profile", None)  # its keys are all here already
    for name, bus in file.site.buses.items():
        place = {"host": LOOPBACK, "port": reserve_port()} if bus.networked else {"port": f"{name}.pty"}
        document["buses"][name] |= place
    path = folder / "site.toml"
    path.write_text(f"# A stand-in for simulating {file.site.id}.\n\n{tomli_w.dumps(document)}", encoding="utf-8")
    return path
