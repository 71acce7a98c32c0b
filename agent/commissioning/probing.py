"""One read of a site's channels, beside the agent if it runs, with nothing stored."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

from agent.commissioning.ports import port_advice
from agent.errors import BadInput
from agent.site.loading import SiteFile
from agent.site.model import Site, instrument_of
from agent.site.wording import suggestion
from drivers.buses import open_bus
from drivers.reading import Reading


def choose_channels(site: Site, names: Sequence[str], now: int) -> list[str]:
    """The channels that these instruments' or channels' names stand for. With none: all that are still wired up."""
    for name in names:
        if name not in site.channels and name not in site.instruments:
            known = [*site.instruments, *site.channels]
            raise BadInput(f'There is no instrument or channel "{name}". {suggestion(name, known)}')
        if not site.instruments[instrument_of(name)].bus:
            raise BadInput(f"{name} has no bus: its readings arrive by `flarelog import`. Name one that is on a bus.")
    wired = [name for name, each in site.instruments.items() if each.bus and now < each.service(site.zone)[1]]
    wanted = set(names or wired)
    return [channel for channel in site.channels if {channel, instrument_of(channel)} & wanted]


def read_channels(file: SiteFile, channels: Sequence[str]) -> dict[str, Reading]:
    """Each instrument is asked just as the agent asks it, but a failure is shown instead of tried again."""
    readings: dict[str, Reading] = {}
    owners = {name: file.site.instruments[name] for name in map(instrument_of, channels)}
    for bus_name, spec in file.buses.items():
        with closing(open_bus(spec, visitor=True)) as bus:
            for name, instrument in owners.items():
                if instrument.bus == bus_name:
                    readings |= {f"{name}.{short}": reading for short, reading in bus.read(instrument).items()}
    return {channel: readings[channel] for channel in channels}


def bus_advice(file: SiteFile, channels: Iterable[str]) -> Iterator[str]:
    """What works today, and will stop working."""
    used = {file.site.instruments[instrument_of(channel)].bus for channel in channels}
    for name, bus in file.buses.items():
        if name in used and (advice := port_advice(bus.port)):
            yield f"buses.{name}.port: {advice}"
