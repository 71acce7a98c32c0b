"""Serves a site file's instruments in real time."""

import shlex
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import tomli_w

from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.ledger.sites import load_site
from agent.site.loading import SiteFile
from drivers.bus import BusSpec
from drivers.links import is_loopback
from simulators.bench import simulator_of
from simulators.bench.ports import LOOPBACK, is_among_devices, reserve_port
from simulators.farm.model import Farm
from simulators.plant import Plant
from simulators.plant.script import parse_script
from simulators.plant.stop_signal import StopSignal

_FAULT_TIMING_S = 0.05
_FIRST_USER_PORT = 1024
_READY = "Ready."
"""Scripts wait for this word, so it is the same in every language."""
_SERVES_A_COPY = Text(
    "Only real equipment can be at {buses}, so this serves a copy of\n"
    "the site file, with its buses on this machine, a journal of its own and no broker."
)


def serve(file: SiteFile, script: dict[Text, str], seed: int, echo: Callable[[Text], None]) -> None:
    """Until a signal stops it. `script` holds the lines of faults, by where each stands."""
    if not any(instrument.bus for instrument in file.site.instruments.values()):
        raise BadInput(
            "{path}: no instrument is on a bus, so there is nothing to serve. Give one a `bus`.", path=file.path
        )
    start = time.time()
    faults = dict(parse_script(script, file.site, start))
    if real := [name for name, bus in file.buses.items() if _is_real(bus)]:
        file = load_site(_write_local_copy(file, Path(tempfile.mkdtemp(prefix="flarelog-simulate-"))))
        echo(_SERVES_A_COPY.format(buses=", ".join(f"buses.{name}" for name in real)))
    farm = Farm(file.site, start, faults, seed)
    with StopSignal() as stop, Plant(farm, file.buses, time.time) as plant:
        changes = plant.advance()
        for name, bus in plant.bench.buses.items():
            wired = [key for key, instrument in file.site.instruments.items() if instrument.bus == name]
            where, names = bus.named if bus.networked else bus.where, ", ".join(wired) or Text("no instruments")
            echo(Text("{bus}: {kind} at {where}: {names}", bus=name, kind=bus.kind, where=where, names=names))
        then = Text("Ctrl-C stops it. In another terminal: flarelog probe --site {path}")
        echo(joined(" ", [_READY, then.format(path=shlex.quote(str(file.path)))]))
        while not stop.received:
            for fault, active in changes:
                change = Text("{at:.0f} s: begins: {fault}") if active else Text("{at:.0f} s: ends: {fault}")
                echo(change.format(at=time.time() - start, fault=faults[fault]))
            stop.wait(_FAULT_TIMING_S)
            changes = plant.advance()
    echo(joined("\n", _what_happened(farm, start, time.time())))


def _what_happened(farm: Farm, start: float, stopped: float) -> Iterator[Text]:
    truth = farm.truth(stopped)
    totals = Text("Stopped. In truth {gas:.6g} Nm3 flowed, and {methane:.6g} t of methane burned.")
    yield totals.format(gas=truth.biogas_nm3, methane=truth.methane_destroyed_t)
    for device in farm.site.devices:
        if runs := farm.runs(device, stopped):
            failed = [run for run in runs if run.unburned_s]
            yield Text("{device}: ignitions: {all}, failed: {failed}", device=device, all=len(runs), failed=len(failed))
            for run in failed:
                yield Text("  {at:.0f} s: unburned for {seconds:.0f} s", at=run.opened - start, seconds=run.unburned_s)


def _is_real(bus: BusSpec) -> bool:
    """Whether it is where only equipment can be: another host, a system's port, a device file, or behind a login."""
    if not bus.networked:
        return is_among_devices(Path(bus.where))
    host, port = bus.endpoint
    return port < _FIRST_USER_PORT or not is_loopback(host) or not simulator_of(bus).can_stand_in(bus)


def _write_local_copy(file: SiteFile, folder: Path) -> Path:
    """A real site's file names real buses, a journal and a broker. This copy of it, in `folder`, touches none."""
    document = file.site.as_json()
    document.pop("mqtt", None)
    document["site"]["data_dir"] = "data"
    for instrument in document["instruments"].values():
        instrument.pop("profile", None)  # its keys are all here already
    for name, bus in file.site.buses.items():
        if bus.networked:
            moved = bus.moved_to(LOOPBACK, reserve_port())
            document["buses"][name] = moved.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        else:
            document["buses"][name]["port"] = f"{name}.pty"
    path = folder / "site.toml"
    path.write_text(f"# A stand-in for simulating {file.site.id}.\n\n{tomli_w.dumps(document)}", encoding="utf-8")
    return path
