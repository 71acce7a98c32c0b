"""A farm's readings as the agent would record them, for a past too long to poll over a wire."""

from collections.abc import Iterable, Iterator

from agent.journal.record import Draft
from simulators.farm.faults import OnTheWire
from simulators.farm.model import Farm


def polls(farm: Farm, times: Iterable[int]) -> Iterator[Draft]:
    """An instrument with any mishap on its wire is left out."""
    for time in times:
        silent = {fault.target for fault in farm.faults if isinstance(fault, OnTheWire) and fault.holds(time)}
        values = {
            f"{instrument}.{channel}": round(value, 2)
            for instrument in farm.site.instruments
            if instrument not in silent
            for channel, value in farm.read(instrument, time).items()
        }
        yield Draft("readings", time, {"values": values})
