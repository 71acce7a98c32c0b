"""What a driver must know to read a bus, an instrument and a channel."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from drivers.settings import Duration, Problem, Problems, Table


class BusSpec(Table):
    kind: Literal["modbus-tcp", "modbus-rtu-over-tcp", "modbus-rtu", "modbus-ascii", "serial"]
    host: str | None = None
    port: int | str | None = None
    timeout: Duration = Field(1.0, gt=0)
    baud: int = Field(9600, gt=0)
    parity: Literal["N", "E", "O"] = "N"
    data_bits: Literal[7, 8] = 8
    stop_bits: Literal[1, 2] = 1
    local_echo: bool = False


class ChannelSpec(Table):
    table: Literal["holding", "input", "coil", "discrete"] | None = None
    address: int | None = Field(None, ge=0, le=0xFFFF)
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bool"] | None = None
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    scale: float = 1.0
    offset: float = 0.0


class InstrumentSpec(Table):
    bus: str | None = None
    unit_id: int = Field(1, ge=0, le=255)
    profile: str | None = None
    channels: Mapping[str, ChannelSpec] = {}


def wiring_problems(buses: Mapping[str, BusSpec], instruments: Mapping[str, InstrumentSpec]) -> Problems:
    """Why these instruments cannot be read on these buses."""
    for name, instrument in instruments.items():
        if instrument.bus is not None and instrument.bus not in buses:
            yield Problem(
                ("instruments", name, "bus"),
                f'there is no bus "{instrument.bus}". Add [buses.{instrument.bus}], or name one that exists.',
                about=("buses", instrument.bus),
            )
