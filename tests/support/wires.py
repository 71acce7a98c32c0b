"""Simulated instruments on a real wire, with a bus open to them."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

from agent.site.model import Instrument
from drivers.buses import open_bus
from drivers.profiles import with_profile
from drivers.reading import Fault
from drivers.spec import BusSpec
from drivers.wiring import wiring_problems
from simulators.bench import Bench

MODBUS_KINDS = ["modbus-tcp", "modbus-rtu-over-tcp", "modbus-rtu", "modbus-ascii"]


def holding(address, kind="uint16", **keys):
    return {"table": "holding", "address": address, "type": kind, **keys}


def bus_spec(kind, folder, **keys):
    place = {"host": "127.0.0.1", "port": 0} if kind.endswith("tcp") else {"port": str(folder / "tty")}
    return BusSpec.model_validate({"kind": kind, "timeout": "5s", **place, **keys})


def plain(readings):
    """Values as they are, and faults as their words."""
    return {name: each.word if isinstance(each, Fault) else each for name, each in readings.items()}


@contextmanager
def wired(kind, folder, tables, values, **bus_keys):
    """`tables` and `values` are by instrument. The values may be changed while it runs."""
    buses = {"wire": bus_spec(kind, folder, **bus_keys)}
    instruments = {
        name: Instrument.model_validate(
            {"bus": "wire", **(with_profile(table, folder) if "profile" in table else table)}
        )
        for name, table in tables.items()
    }
    assert not list(wiring_problems(buses, instruments))
    with Bench(buses, instruments, values.__getitem__) as bench, closing(open_bus(bench.buses["wire"])) as bus:
        yield SimpleNamespace(
            bench=bench,
            bus=bus,
            spec=bench.buses["wire"],
            instruments=instruments,
            read=lambda name: plain(bus.read(instruments[name])),
            requests=lambda: [frame.data for frame in list(bench.frames) if frame.heard],
        )
