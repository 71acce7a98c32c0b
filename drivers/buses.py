"""The way in: from a bus's settings to something that reads it."""

from drivers.reading import Bus
from drivers.spec import BusSpec


def open_bus(spec: BusSpec, *, visitor: bool = False) -> Bus:
    """Never fails: nothing is connected until it is read.

    A visitor, such as `probe`, gives way to the agent after every exchange, and shows each failure instead of retrying.
    """
    if spec.kind == "serial":
        from drivers.native import NativeBus

        return NativeBus(spec, visitor=visitor)
    from drivers.modbus import ModbusBus

    return ModbusBus(spec, visitor=visitor)
