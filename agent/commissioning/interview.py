"""The questions that lead to a site file, in the order in which an installer can answer them."""

import re
import time
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime
from importlib import resources
from typing import Any, NamedTuple

from agent.carbon.protocol import Protocol
from agent.carbon.protocols import PROTOCOLS
from agent.commissioning.equipment import NONE, Equipment
from agent.commissioning.questions import Answers, Question, key_of
from agent.site import times
from agent.site.gas import SAMPLES, Meter
from agent.site.model import Header, instrument_of
from agent.site.mqtt import Mqtt
from agent.site.numbers import parse_number
from agent.site.units import Quantity

IMPORT = "import"

_SENSORS = ("status", "temperature")
_BY_FILE = {IMPORT: "its readings come in files"}
_REFERENCES = {
    "actual": "not corrected: gas as it is in the pipe",
    "0C": "usual for Nm3",
    "15C": "usual for Sm3",
    "20C": "",
    "25C": "",
    "60F": "usual for SCF",
    "70F": "usual for SCF too",
}


class _Sign(NamedTuple):
    """What shows that a kind of device is operating: instruments of these roles, measuring these."""

    roles: tuple[str, ...]
    quantities: tuple[Quantity, ...]


_HEAT = _Sign(("temperature",), (Quantity.TEMPERATURE,))
_WORK = _Sign(("power", "engine"), (Quantity.POWER, Quantity.SPEED))
_SIGNS = dict.fromkeys(("engine", "turbine", "cng_lng", "pipeline"), _WORK)


def ask_header(answers: Answers) -> dict[str, Any]:
    named = answers.in_person or answers.has("--name") or not answers.has("--id")
    name = answers.ask(Question("--name", "Site name", "Granja", parser=key_of(Header, "name"))) if named else ""
    prompt = "Its id, for MQTT topics and file names"
    site_id = answers.ask(Question("--id", prompt, "granja", parser=key_of(Header, "id"), default=_slug(name)))
    titles = {key: protocol.title.en for key, protocol in PROTOCOLS.items()}
    protocol = PROTOCOLS[answers.ask(Question("--protocol", "Protocol", choices=titles))]
    zones = _zones(protocol.tables.country.upper())
    zone = answers.ask(Question("--timezone", "Time zone", choices=zones, parser=key_of(Header, "timezone")))
    today = times.local_date(int(time.time()), times.zone(zone)).isoformat()
    why = "Gas from before this day is never counted."
    start = answers.ask(Question("--start", "Project start", why=why, parser=_day, default=today))
    header = {"id": site_id, "name": name or site_id, "protocol": protocol.key, "timezone": zone, "start": start}
    if protocol.gwp is None or answers.has("--gwp"):
        why = "This protocol gives none. Use the one that the project is registered with."
        gwp = Question(
            "--gwp", "Global warming potential of methane", "28", why, parser=key_of(Header, "gwp", parse_number)
        )
        header["gwp"] = answers.ask(gwp)
    return header


def ask_broker(answers: Answers) -> dict[str, Any]:
    prompt = "MQTT broker, like mqtts://example.org (Enter to only record)"
    url = answers.ask(Question("--mqtt", prompt, "mqtts://example.org", parser=key_of(Mqtt, "url"), default=""))
    return {"url": url} if url else {}


def _slug(name: str) -> str | None:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", plain))[:63] or None


def _zones(country: str) -> dict[str, str]:
    lines = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line.startswith(f"{country}\t")]
    return {row[2]: "".join(row[3:]) for row in rows}


def _day(text: str) -> date:
    key_of(Header, "start")(text)
    return datetime.fromisoformat(text) if len(text) > len("2025-01-01") else date.fromisoformat(text)


class GasPath:
    """Builds [meters] and [devices]: a meter for each flow instrument, and what it feeds."""

    def __init__(self, answers: Answers, equipment: Equipment, protocol: Protocol) -> None:
        self._answers, self._equipment, self._protocol = answers, equipment, protocol
        self.meters: dict[str, dict[str, Any]] = {}
        self.devices: dict[str, dict[str, Any]] = {}

    def ask(self) -> None:
        owners = [name for name, profile in self._equipment.models.items() if profile.role == "flow"]
        for owner in owners:
            self._meter(owner, self._volume(owner))
        if not owners:
            offers = self._equipment.offers(())
            channel = self._choose("--flow", "Gas flow comes from", offers) if offers else IMPORT
            if channel == IMPORT:
                owner = self._equipment.imported("flow")
                self._meter(owner, self._volume(owner))
            else:
                self._equipment.use(channel, Quantity.FLOW)
                self._meter("gas", {"flow": channel})

    def ask_air_pressure(self) -> dict[str, Any]:
        """For the [site] table."""
        gauge = any(self._equipment.stated(m["pressure"]).get("gauge") for m in self.meters.values() if "pressure" in m)
        if not (gauge or self._answers.has("--altitude-m")):
            return {}
        why = "A gauge pressure has the air's added to it, which is a fifth lower at 1,800 m than at the sea."
        parser = key_of(Header, "altitude_m", parse_number)
        return {"altitude_m": self._answers.ask(Question("--altitude-m", "Altitude in m", "1800", why, parser=parser))}

    def _volume(self, owner: str) -> dict[str, str]:
        """A total, a rate or both. The total loses no gas between polls, and the rate covers for its faults."""
        equipment, total, flow = self._equipment, f"{owner}.total", f"{owner}.flow"
        profile = equipment.models.get(owner)
        counts = not profile or ("total" in profile.channels and not profile.channels["total"].optional)
        rates = not profile or "flow" in profile.channels
        channels = {}
        if counts and equipment.use(total, Quantity.VOLUME, optional=rates):
            channels["total"] = total
        if rates and equipment.use(flow, Quantity.FLOW, optional=bool(channels)):
            channels["flow"] = flow
        return channels

    def _meter(self, owner: str, volume: Mapping[str, str]) -> None:
        meter: dict[str, Any] = dict(volume)
        why = "See its certificate or menu, and do not guess: 60F taken for 0C adds 5.7% to the gas."
        prompt = f"What {owner} corrects its volumes to (1 atm unless given, like 15C:100kPa)"
        meter["reference"] = self._answers.ask(Question("--reference", prompt, "0C", why, _REFERENCES, _reference))
        if meter["reference"] == "actual":
            meter |= {"temperature": self._gas_temperature(owner), "pressure": self._gas_pressure(owner)}
        why = "A reading above it is taken for a fault."
        scale = Question(
            "--max-m3h", f"Full scale of {owner}, in m3/h", "300", why, {}, key_of(Meter, "max_m3h", parse_number)
        )
        meter["max_m3h"] = self._answers.ask(scale)
        feeds = self._feeds(owner)
        if feeds:
            meter |= self._methane(owner)
        if meter.get("methane_basis") == "dry":
            why = "Methane is on a dry basis, so the water in wet gas must be taken out of the flow."
            bases = {"wet": "saturated, as it leaves a digester", "dry": "after a chiller or a dryer"}
            meter["flow_basis"] = self._answers.ask(Question("--flow-basis", f"The gas at {owner} is", "", why, bases))
        if meter.get("flow_basis") == "wet" and "temperature" not in meter:
            meter["temperature"] = self._gas_temperature(owner)
        self.meters[f"{owner[:35]}_line"] = meter | {"feeds": feeds}

    def _choose(self, flag: str, prompt: str, offers: Mapping[str, str], owner: str = "", **others: str) -> str:
        """One channel that is plainly meant for the purpose is the default. An analog input never is.

        With `owner`, only its own channels are: a flare's thermocouple must not pass for the gas's temperature.
        """
        plain = [each for each in offers if not each[-1].isdigit() and owner in ("", instrument_of(each))]
        default = plain[0] if len(plain) == 1 else None if offers or others else IMPORT
        question = Question(flag, prompt, choices={**offers, **others, **_BY_FILE}, default=default)
        return str(self._answers.ask(question))

    def _channel(self, chosen: str, role: str, short: str, *quantities: Quantity) -> str:
        channel = f"{self._equipment.imported(role)}.{short}" if chosen == IMPORT else chosen
        self._equipment.use(channel, *quantities)
        return channel

    def _gas_temperature(self, owner: str) -> str:
        offers = self._equipment.offers(("flow", "temperature"), "temperature")
        chosen = self._choose("--temperature", f"The temperature of the gas at {owner} comes from", offers, owner)
        return self._channel(chosen, "gas_temperature", "temperature", Quantity.TEMPERATURE)

    def _gas_pressure(self, owner: str) -> str:
        offers = self._equipment.offers(("flow",), "pressure")
        chosen = self._choose("--pressure", f"The pressure of the gas at {owner} comes from", offers, owner)
        channel = self._channel(chosen, "pressure", "pressure", Quantity.PRESSURE)
        kinds = {"gauge": "reads 0 when open to the air", "absolute": "reads the air's pressure when open to it"}
        if self._answers.ask(Question("--pressure-is", f"{channel} is", choices=kinds)) == "gauge":
            self._equipment.state(channel, gauge=True)
        return channel

    def _methane(self, owner: str) -> dict[str, str]:
        offers = self._equipment.offers(("methane",), "methane")
        offers |= {each["methane"]: "as before" for each in self.meters.values() if "." in each.get("methane", "")}
        prompt = f"The methane content at {owner} comes from"
        chosen = self._choose("--methane", prompt, offers, samples="a portable analyzer or a laboratory")
        if chosen == SAMPLES:
            return {"methane": SAMPLES}
        channel = self._channel(chosen, "methane", "methane", Quantity.CONCENTRATION)
        basis = channel.rpartition("_")[2]
        return {"methane": channel} | ({"methane_basis": basis} if basis in ("wet", "dry") else {})

    def _feeds(self, owner: str) -> list[str]:
        types = dict.fromkeys(self._protocol.tables.device_types.rows, "")
        others = dict.fromkeys(self.devices, "the same device") | {NONE: "it only cross-checks the others"}
        choices = types | others if self.meters else types
        kind = self._answers.ask(Question("--device", f"The gas through {owner} goes to", choices=choices))
        if kind in self.devices and kind not in types:
            return [kind]
        if kind == NONE:
            return []
        word = kind.rpartition("_")[2] if kind.endswith(("flare", "engine")) else kind
        name = f"{word}{len(self.devices) + 1}" if word in self.devices else word
        self.devices[name] = {"type": kind, **self._status(name, word)}
        return [name]

    def _status(self, device: str, word: str) -> dict[str, Any]:
        """No gas counts as destroyed unless a reading shows that the device was operating."""
        sign = _SIGNS.get(word, _HEAT)
        taken = {each.get(key) for each in (*self.meters.values(), *self.devices.values()) for key in _SENSORS}
        offers = self._equipment.offers(sign.roles, "temperature", "power", "speed")
        offers = {name: remark for name, remark in offers.items() if name not in taken}
        chosen = self._choose("--status", f"What shows that the {device} is operating", offers)
        channel = self._channel(chosen, sign.roles[0], sign.roles[0], *sign.quantities)
        prompt = f"The {device} is operating while {channel} is above (in {self._equipment.use(channel)})"
        why = "The protocols give no number. Take the maker's lowest for proper operation."
        above = self._answers.ask(Question("--operating-above", prompt, "260", why, parser=parse_number))
        return {"status": channel, "operating_above": above}


def _reference(text: str) -> object:
    stated = re.fullmatch(r"(-?[0-9.]+) ?C ?: ?([0-9.]+) ?kPa", text, re.IGNORECASE)
    reference = {"temperature_c": parse_number(stated[1]), "pressure_kpa": parse_number(stated[2])} if stated else text
    return key_of(Meter, "reference", lambda _: reference)(text)
