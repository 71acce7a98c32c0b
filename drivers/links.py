"""What carries the bytes of a bus, and the TCP kind of it."""

import ipaddress
import select
import socket
from typing import Protocol

from drivers.spec import BusSpec

CHUNK = 4096


class LinkError(Exception):
    """The port or connection failed. The message gives the cause and the fix."""


class Link(Protocol):
    """An open port or connection. Any use of it may raise `LinkError`."""

    character_s: float
    """How long one byte takes on the wire."""

    def send(self, data: bytes) -> None: ...

    def receive(self, wait_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing once the wait is over."""
        ...

    def close(self) -> None: ...


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def readable(file: int, wait_s: float) -> bool:
    """Waits by the kernel's monotonic clock, so that setting the time of day changes nothing."""
    poll = select.poll()
    poll.register(file, select.POLLIN)
    return bool(poll.poll(max(wait_s, 0) * 1000))


class TcpLink:
    character_s = 0.0

    def __init__(self, spec: BusSpec) -> None:
        self._name = "{} port {}".format(*spec.endpoint)
        try:
            self._socket = socket.create_connection(spec.endpoint, spec.timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (socket.gaierror, UnicodeError):
            raise LinkError(f'the name "{spec.host}" is not known on this network. Use its IP address.') from None
        except ConnectionRefusedError:
            raise LinkError(
                f"{self._name} refuses the connection. Check the port, and that no other program is connected to it."
            ) from None
        except OSError as error:
            raise LinkError(
                f"{self._name} cannot be reached ({error.strerror or error}). Check its power, cable and address."
            ) from None

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError:
            raise self._dropped() from None

    def receive(self, wait_s: float) -> bytes:
        if not readable(self._socket.fileno(), wait_s):
            return b""
        try:
            if data := self._socket.recv(CHUNK):
                return data
        except OSError:
            pass
        raise self._dropped()

    def close(self) -> None:
        self._socket.close()

    def _dropped(self) -> LinkError:
        return LinkError(f"{self._name} dropped the connection. If it keeps on, see whether another program uses it.")
