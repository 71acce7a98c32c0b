"""Readings of a `volume` channel that never came.

A totalizer's next reading makes up for a lost one. A volume's does not, and its span is valid all the same, so no gap
shows that gas is missing. A meter that adds up until it is read loses nothing, and is told apart by its next reading.
"""

from typing import NamedTuple

from agent.carbon.inputs.history import Reading, Series
from agent.carbon.inputs.intervals import Span
from agent.carbon.results.flags import Flag
from agent.carbon.rules.totalizers import LONGEST_SPAN_S
from agent.common.translation import Text
from agent.site.model import Site, instrument_of

_JITTER = 0.1
"""The share of their spacing by which the stamps of regular readings may be off."""


class LostVolume(NamedTuple):
    channel: str
    span: Span
    """Between the readings on either side."""
    readings: int
    volume: float
    """What they would have added at the flow before them, in the channel's unit."""

    def flag(self, site: Site) -> Flag:
        message = Text.counting(
            "{channel} lacks {count} reading, and the next does not make up for it: about {volume:,.1f} {unit} are "
            "in no figure. Import it if a logger kept it.",
            "{channel} lacks {count} readings, and the next does not make up for them: about {volume:,.1f} {unit} are "
            "in no figure. Import them if a logger kept them.",
            self.readings,
            channel=self.channel,
            volume=self.volume,
            unit=site.channels[self.channel].unit,
        )
        details = {"reason": "lost_volume", "finding": f"lost_volume.{self.channel}"}
        return Flag("instrument_fault", instrument_of(self.channel), *self.span, "warning", message, details)


class VolumeWatch(NamedTuple):
    """Follows one channel's readings in order."""

    channel: str
    last: Reading | None = None
    """None after a fault, which has a flag of its own."""
    spacing_s: int = 0
    is_regular: bool = False
    """Whether the two spans before had that same spacing."""
    lost: tuple[LostVolume, ...] = ()

    def after(self, series: Series) -> "VolumeWatch":
        channel, last, spacing_s, is_regular, _ = self
        lost = []
        polls = dict(zip(series.times, series.values, strict=True)) | dict.fromkeys(series.faults)
        for time, value in sorted(polls.items()):
            if last and value is not None:
                since, before = last
                spans = round((time - since) / spacing_s) if spacing_s else 0
                is_on_time = abs(time - since - spans * spacing_s) <= _JITTER * spacing_s
                if is_regular and is_on_time and spans > 1 and _falls_short(value, before, spans):
                    is_regular = False  # until a reading is on time again, the spacing may have changed
                    if time - since <= LONGEST_SPAN_S:  # a longer one is a gap
                        lost.append(LostVolume(channel, Span(since, time), spans - 1, spans * before - value))
                else:
                    spacing_s, is_regular = time - since, is_on_time and spans == 1
            last = None if value is None else (time, value)
        return VolumeWatch(channel, last, spacing_s, is_regular, (*self.lost, *lost))


def _falls_short(value: float, before: float, spans: int) -> bool:
    """Whether it is nearer to the gas of one span than to that of them all."""
    return 0 <= value < before * (1 + spans) / 2
