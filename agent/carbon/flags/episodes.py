"""Things that last, such as an outage or a gap, and the flag that each raises."""

from enum import StrEnum, auto
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.flags.alarms import UNBURNED_MESSAGE
from agent.carbon.inputs.intervals import EVER
from agent.carbon.results.evidence import Gap
from agent.carbon.results.flags import Flag, Severity, nonconforming
from agent.common.times import HOUR, format_utc
from agent.common.translation import Text
from agent.site.model import channel_key, instrument_of

SUSPICIOUS_S = 6 * HOUR
"""How long a frozen value, or no flow to an operating device, takes to become a fault."""

PARAMETERS = {"flow": Text("flow"), "methane": Text("methane")}


class EpisodeKind(StrEnum):
    OUTAGE = auto()
    GAP = auto()
    UNCOUNTED = auto()
    SHARED_CREDIT = auto()
    """A shared meter earns while one of its devices is off."""
    NO_FLOW = auto()
    """A device is operating, and its meter reads zero."""
    FLOWING = auto()


class EpisodeKey(NamedTuple):
    kind: EpisodeKind
    subject: str
    parameter: str = ""


class Episode(NamedTuple):
    start: int
    end: int
    gas_nm3: float = 0.0
    lost_t: float = 0.0
    """The methane that an operating device would have destroyed."""
    seen_off: bool = False
    gap: Gap | None = None
    over_scale: bool = False
    """Whether some of a gap's flow was read as more than the meter can pass."""
    unmonitored_until: int = -EVER
    losing_until: int = -EVER
    harmless_until: int = -EVER
    """The ends of an outage's last intervals with no status, with gas lost, and with none known to be lost."""

    def then(self, later: "Episode") -> "Episode":
        return Episode(
            self.start,
            later.end,
            self.gas_nm3 + later.gas_nm3,
            self.lost_t + later.lost_t,
            self.seen_off or later.seen_off,
            later.gap,
            self.over_scale or later.over_scale,
            max(self.unmonitored_until, later.unmonitored_until),
            max(self.losing_until, later.losing_until),
            max(self.harmless_until, later.harmless_until),
        )


def flag_of(config: EffectiveConfig, key: EpisodeKey, episode: Episode, end: int | None) -> Flag | None:
    """`config` is the period's, whose GWP values the whole episode."""
    if key.kind is EpisodeKind.OUTAGE:
        return _outage(key.subject, episode, end, episode.lost_t * config.gwp)
    config = config.at(episode.end - config.grid.step)
    if key.kind is EpisodeKind.NO_FLOW:
        return _no_flow(config, key.subject, episode, end) if episode.end - episode.start >= SUSPICIOUS_S else None
    if key.kind is EpisodeKind.SHARED_CREDIT:
        return _shared_credit(config, key.subject, episode, end) if episode.gas_nm3 else None
    meters = [key.subject] if key.kind is EpisodeKind.GAP else config.crediting
    if end is None and episode.end - episode.start < config.slowest_read_s(meters):
        return None
    return _gap(config, episode.gap, episode, end) if episode.gap else _uncounted(config, episode, end)


def _outage(device: str, episode: Episode, end: int | None, lost_tco2e: float) -> Flag:
    """One that is open describes the present: a standby device may be off for years, and lose gas for an hour."""
    seen_off, loses = episode.seen_off, bool(episode.gas_nm3)
    if end is None:
        seen_off, loses = episode.unmonitored_until < episode.end, episode.losing_until > episode.harmless_until
    severity: Severity
    if not seen_off:
        severity = "alarm" if loses else "warning"
        message = Text(
            "{device} has no status readings, so gas sent to it earns nothing. Check its sensor and the wiring.",
            device=device,
        )
    elif loses:
        severity, message = "alarm", UNBURNED_MESSAGE.format(device=device)
    else:
        severity = "info"
        message = Text(
            "{device} is not operating, and no gas is measured to it. Start it before sending it gas.", device=device
        )
    details: dict[str, str | float] = {"reason": "off" if seen_off else "unmonitored", "lost_tco2e": lost_tco2e}
    if end is None and seen_off and loses:
        details["since"] = format_utc(max(episode.start, episode.harmless_until, episode.unmonitored_until))
    return Flag("device_inoperable", device, episode.start, end, severity, message, details)


def _gap(config: EffectiveConfig, gap: Gap, episode: Episode, end: int | None) -> Flag:
    message = (
        Text(
            "{meter} has no {parameter} data, and none is substituted: {refusal}. "
            "Check the instrument, and import what it logged."
        )
        if gap.refusal
        else Text(
            "{meter} has no {parameter} data, so they are substituted ({method}). "
            "Import the readings if a logger kept them."
        )
    ).format(meter=gap.meter, parameter=PARAMETERS[gap.parameter], refusal=gap.refusal, method=gap.method)
    if episode.over_scale:
        message = Text("{gap} {advice}", gap=message, advice=_over_scale(config, gap.meter))
    severity: Severity = "warning" if gap.refusal else "info"
    details = {"parameter": gap.parameter, "method": gap.method}
    return Flag("data_gap", gap.meter, episode.start, end, severity, message, details)


def _over_scale(config: EffectiveConfig, meter: str) -> Text:
    key = f"meters.{meter}.max_m3h"
    if not (counter := config.site.meters[meter].counter):
        return Text("Its flow reads full scale or more. If that is real, raise {key}.", key=key)
    return Text(
        "It counts faster than {key} allows. If that is real, raise it; if the digits are coarse, set {resolution}.",
        key=key,
        resolution=f"{channel_key(counter)}.resolution",
    )


def _no_flow(config: EffectiveConfig, meter: str, episode: Episode, end: int | None) -> Flag:
    spec = config.crediting[meter]
    message = Text(
        "{meter} reads no flow for hours while its device is operating. Check the meter, and the device's threshold.",
        meter=meter,
    )
    instrument = instrument_of(spec.counter or spec.flow or meter)
    details = {"reason": "zero_flow", "finding": f"zero_flow.{meter}"}
    return Flag("instrument_fault", instrument, episode.start, end, "warning", message, details)


def _shared_credit(config: EffectiveConfig, meter: str, episode: Episode, end: int | None) -> Flag:
    message = Text(
        "{meter} earns while one of its devices is off. Show the verifier that the others' output matches the flow.",
        meter=meter,
    )
    return nonconforming(
        config.site.id, f"shared_meter.{meter}", episode.start, end, message, biogas_nm3=episode.gas_nm3
    )


def _uncounted(config: EffectiveConfig, episode: Episode, end: int | None) -> Flag:
    message = Text("This time is not counted. Show the verifier that emissions in it did not exceed the baseline.")
    return nonconforming(config.site.id, "uncounted", episode.start, end, message, biogas_nm3=episode.gas_nm3)
