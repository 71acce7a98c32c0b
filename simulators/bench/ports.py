"""Where a simulated bus is reached: a listening socket or a pseudo-terminal. Both run on the bench's event loop."""

import fcntl
import os
import socket
import struct
import termios
import tty
from asyncio import AbstractEventLoop
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from agent.common.errors import BadInput
from agent.common.translation import Text
from drivers.bus import BusSpec
from drivers.bus_lock import remove_lock_files
from drivers.links import CHUNK, is_loopback
from drivers.wire import wire_name
from drivers.wire_spec import WireSpec

LOOPBACK = "127.0.0.1"


class BenchError(BadInput):
    """Why a site cannot be simulated as it stands. The message gives the fix."""


def is_among_devices(path: Path) -> bool:
    """/dev/shm holds none: it is a folder for anyone's files."""
    folder = path.parent.resolve()
    return folder.is_relative_to("/dev") and not folder.is_relative_to("/dev/shm")


class Listener(Protocol):
    def on_data(self, data: bytes, send: Callable[[bytes], None]) -> None: ...

    def on_reader(self) -> None:
        """Somebody has just opened or emptied the serial port."""

    def takes_one_connection(self) -> bool: ...

    def deaf_s(self) -> float:
        """For how long a new connection is not listened to."""


class TcpPort:
    def __init__(self, spec: BusSpec, loop: AbstractEventLoop, listener: Listener) -> None:
        if not is_loopback(spec.endpoint[0]):
            raise BenchError(
                'simulated instruments listen on loopback only, not "{host}". Use 127.0.0.1.', host=spec.endpoint[0]
            )
        self.spec, self._loop, self._listener = spec, loop, listener
        self._server: socket.socket | None = None
        self._connections: list[socket.socket] = []
        self._deaf_until = 0.0

    def plug(self) -> None:
        if self._server:
            return
        host, port = self.spec.endpoint
        try:
            self._server = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            refusal = Text("cannot listen on {host} port {port} ({strerror}). Use a free port above 1023.")
            raise BenchError(refusal.format(host=host, port=port, strerror=os.strerror(error.errno or 0))) from None
        self._server.setblocking(False)
        self.spec = self.spec.moved_to(host, self._server.getsockname()[1])
        self._loop.add_reader(self._server, self._accept, self._server)

    def unplug(self) -> None:
        self.reset()
        if self._server:
            self._loop.remove_reader(self._server)
            self._server.close()
            if isinstance(self.spec, WireSpec):
                remove_lock_files(wire_name(self.spec))
            self._server = None

    def reset(self) -> None:
        for connection in list(self._connections):
            self._drop(connection)

    def send_to_all(self, data: bytes) -> None:
        for connection in self._connections:
            self._send(connection, data)

    def _accept(self, server: socket.socket) -> None:
        with suppress(BlockingIOError, ConnectionAbortedError):
            connection, _ = server.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for earlier in list(self._connections):
                self._read(earlier)  # it may have closed
            self._connections.append(connection)
            self._deaf_until = self._loop.time() + self._listener.deaf_s()
            self._loop.add_reader(connection, self._read, connection)
            if len(self._connections) > 1 and self._listener.takes_one_connection():
                self._drop(connection)

    def _read(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(CHUNK)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._drop(connection)
        elif self._loop.time() >= self._deaf_until:
            self._listener.on_data(data, lambda reply: self._send(connection, reply))

    def _send(self, connection: socket.socket, data: bytes) -> None:
        """A transparent gateway hands what its serial side says to whoever is connected by then."""
        if connection not in self._connections and self._connections and self.spec.kind == "modbus-rtu-over-tcp":
            connection = self._connections[-1]
        with suppress(OSError):
            connection.send(data)

    def _drop(self, connection: socket.socket) -> None:
        if connection in self._connections:
            self._connections.remove(connection)
            self._loop.remove_reader(connection)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            connection.close()


class PtyPort:
    """A pseudo-terminal behind a symbolic link. It carries bytes at any speed, so the speed is checked here."""

    def __init__(self, spec: WireSpec, loop: AbstractEventLoop, listener: Listener) -> None:
        self.spec, self._loop, self._listener = spec, loop, listener
        self._link = Path(str(spec.port)).absolute()
        self._ends: tuple[int, int] | None = None

    def plug(self) -> None:
        if self._ends:
            return
        link = self._link
        left_behind = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")
        if is_among_devices(link) or (os.path.lexists(link) and not left_behind):
            raise BenchError(
                "{path} is a real device or file, or a place for one, and a simulated port cannot stand there. "
                'Use a copy of the site file with a path such as port = "rs485.pty".',
                path=link,
            )
        ours, theirs = self._ends = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))  # tells us when the other end empties its input
        self._loop.add_reader(ours, self._read, ours)
        try:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise BenchError(
                "cannot make the port {path} ({strerror}). Use a folder you can write in.",
                path=link,
                strerror=error.strerror,
            ) from None

    def unplug(self) -> None:
        if self._ends:
            with suppress(OSError):
                if str(self._link.readlink()) == os.ttyname(self._ends[1]):
                    remove_lock_files(wire_name(self.spec))
                    self._link.unlink()
            self._loop.remove_reader(self._ends[0])
            for end in self._ends:
                os.close(end)
            self._ends = None

    def reset(self) -> None:
        self.unplug()
        self.plug()

    def send(self, data: bytes) -> None:
        if self._ends:
            with suppress(BlockingIOError):
                os.write(self._ends[0], data if self._at_speed() else bytes(byte | 0x80 for byte in data))

    def _at_speed(self) -> bool:
        speed = getattr(termios, f"B{self.spec.baud}", None)
        return self._ends is not None and speed in (None, termios.tcgetattr(self._ends[1])[5])

    def _read(self, ours: int) -> None:
        with suppress(BlockingIOError):
            packet = os.read(ours, CHUNK)
            if packet[0] & termios.TIOCPKT_FLUSHREAD:
                self._listener.on_reader()
            elif packet[1:] and self._at_speed():
                self._listener.on_data(packet[1:], self.send)


def reserve_port() -> int:
    """A loopback port that a server can listen on, and that the kernel gives to nobody else for a minute.

    A connection is closed from the port's own end, which leaves it in TIME_WAIT.
    """
    with socket.create_server((LOOPBACK, 0)) as server, socket.create_connection(server.getsockname()):
        server.accept()[0].close()
        return int(server.getsockname()[1])
