"""Tries a new site file beside the running one: it must still give the readings and the figures that that one gives."""

from collections.abc import Iterator, Mapping

from agent.commissioning.probing import choose_channels, probe
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.ledger.issued_warnings import restatements
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal
from agent.site.cautions import cautions
from agent.site.loading import SiteFile
from agent.site.model import Site, instrument_of
from drivers.reading import Fault


def try_out(old: SiteFile, new: SiteFile, ledger: Ledger) -> list[Text]:
    """Raises BadInput if it fails. A new instrument that does not answer is only a warning: it may not be wired yet."""
    if new.document == old.document:
        return []
    trial = Ledger(new.site, ledger.database, ledger.now)
    warnings = list(_check_figures(ledger, trial))
    faults = _faults(new, choose_channels(new.site, (), ledger.now()), ledger.now())
    if lost := list(_lost_readings(old, new, faults, ledger.now())):
        failed = Text("With this file the gateway would lose readings that it has now, so it keeps the old one.")
        raise BadInput(joined("\n", [failed, *_described({name: faults[name] for name in lost})]))
    return [*warnings, *_described(faults), *cautions(new, ledger.now()), *restatements(trial)]


def _check_figures(ledger: Ledger, trial: Ledger) -> Iterator[Text]:
    """A total that only waits for inputs is a warning: a new herd's records cannot be entered before it exists."""
    new = _reductions(trial)
    if isinstance(new, Text) and not isinstance(_reductions(ledger), Text):
        raise BadInput("With this file the site would have no figures. {problem}", problem=new)
    if new is None and isinstance(_reductions(ledger), int | float):
        yield Text("With this file the site has no running total. Its flags say what must be entered.")


def _reductions(ledger: Ledger) -> float | Text | None:
    """The running total, or why nothing can be calculated."""
    try:
        return LiveTotal(ledger).at(ledger.now())[0].reductions_tco2e
    except BadInput as error:
        return error.text


def _faults(file: SiteFile, channels: list[str], now: int) -> dict[str, Fault]:
    """Those that fail twice running, as one bad frame should refuse no file."""
    faults = probe(file, channels, None, now).faults if channels else {}
    return probe(file, list(faults), None, now).faults if faults else {}


def _lost_readings(old: SiteFile, new: SiteFile, faults: Mapping[str, Fault], now: int) -> Iterator[str]:
    """The channels with a fault that take the place of one that answers."""
    before, wired = _uses(old.site), choose_channels(old.site, (), now)
    replaced = {(before[use], name) for use, name in _uses(new.site).items() if name in faults and use in before}
    asked = sorted({was for was, _ in replaced if was in wired})
    answering = set(asked) - _faults(old, asked, now).keys()
    yield from sorted({name for was, name in replaced if was in answering})


def _uses(site: Site) -> dict[tuple[str, ...], str]:
    """The channel behind each thing that is read: itself, a key of a meter, or a device's status."""
    uses: dict[tuple[str, ...], str] = {("channels", name): name for name in site.channels}
    for name, meter in site.meters.items():
        uses |= {("meters", name, key): channel for key, channel in meter.channels.items()}
        if gas := meter.counter or meter.flow:
            uses["meters", name] = gas
    return uses | {("devices", name): device.status for name, device in site.devices.items() if device.status}


def _described(faults: Mapping[str, Fault]) -> Iterator[Text]:
    """Each cause once for each instrument, however many channels it costs."""
    channels: dict[tuple[str, Fault], list[str]] = {}
    for name, fault in faults.items():
        channels.setdefault((instrument_of(name), fault), []).append(name)
    return (joined(": ", [", ".join(names), fault.detail]) for (_, fault), names in channels.items())
