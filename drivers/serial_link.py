"""A serial port, opened by its path each time, so that an adapter plugged in again is found again."""

import errno
import os
import termios
from contextlib import suppress

import serial

from drivers.links import CHUNK, LinkError, readable
from drivers.spec import BusSpec

_FAILURES = (OSError, termios.error, ValueError)


class SerialLink:
    def __init__(self, spec: BusSpec) -> None:
        self._path = str(spec.port)
        # A pseudo-terminal refuses parity and 7 bits, and its bytes take no time.
        virtual = os.path.realpath(self._path).startswith("/dev/pts/")
        data_bits, parity = (8, "N") if virtual else (spec.data_bits, spec.parity)
        self.character_s = 0.0 if virtual else (1 + data_bits + (parity != "N") + spec.stop_bits) / spec.baud
        try:
            self._port = serial.Serial(
                self._path, spec.baud, data_bits, parity, spec.stop_bits, timeout=0, write_timeout=spec.timeout
            )
        except _FAILURES as error:
            raise LinkError(_why_not_open(self._path, error)) from None

    def send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except _FAILURES:
            raise self._lost() from None

    def receive(self, wait_s: float) -> bytes:
        try:
            return self._port.read(CHUNK) if readable(self._port.fileno(), wait_s) else b""
        except _FAILURES:
            raise self._lost() from None

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._port.close()

    def _lost(self) -> LinkError:
        return LinkError(f"{self._path} stopped working. Check that its adapter is in, and no other program uses it.")


def _why_not_open(path: str, error: Exception) -> str:
    match getattr(error, "errno", None):
        case errno.ENOENT | errno.ENODEV | errno.ENXIO:
            return (
                f"there is no serial port {path}. Plug the adapter in, and set `port` to its name under "
                "/dev/serial/by-id, which stays the same when it is plugged in again."
            )
        case errno.EACCES | errno.EPERM:
            return f"this user may not open {path}. Add the user to the group dialout, and log in again."
        case errno.EBUSY:
            return f"another program has {path} open. Stop it; ModemManager and serial consoles are the usual ones."
    return f"{path} cannot be set up as a serial port ({error}). Check `port`, `baud`, `parity` and `data_bits`."
