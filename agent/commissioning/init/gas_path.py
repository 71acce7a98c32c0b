"""The questions for the [meters] and [devices] tables: a meter for each flow instrument, and what it feeds."""

import re
from collections.abc import Mapping
from typing import Any

from agent.carbon.protocols.protocol import Protocol
from agent.commissioning.init.equipment import Equipment
from agent.commissioning.init.questions import NONE, Answers, Question, field_parser
from agent.commissioning.init.totals import Joined, total_question
from agent.commissioning.instruments import suffixed
from agent.common.numbers import parse_number
from agent.common.translation import Text
from agent.site.gas import SAMPLES, UNLISTED_DEVICES, Device, Meter
from agent.site.model import Header, instrument_of
from agent.site.units import Quantity

IMPORT = "import"

_BY_FILE = {IMPORT: Text("its readings come in files")}
_NO_TOTAL, _NO_RATE = Text("there is only a rate"), Text("there is only the total")
_BY_SAMPLES = Text("a portable analyzer or a laboratory")
_REFERENCES: dict[str, Text | str] = {
    "actual": Text("not corrected: gas as it is in the pipe"),
    "0C": Text("usual for Nm3"),
    "15C": Text("usual for Sm3"),
    "20C": "",
    "25C": "",
    "60F": Text("usual for SCF"),
    "70F": Text("usual for SCF too"),
}
_BASES = {"wet": Text("saturated, as it leaves a digester"), "dry": Text("after a chiller or a dryer")}
_PRESSURES = {
    "gauge": Text("reads 0 when open to the air"),
    "absolute": Text("reads the air's pressure when open to it"),
}
_DEVICES = {
    "open_flare": Text("its flame is in the open"),
    "enclosed_flare": Text("its flame is inside a stack"),
    "lean_burn_engine": Text("it runs with excess air"),
    "rich_burn_engine": Text("it runs with no excess air"),
    "boiler": Text("for hot water or steam"),
    "turbine": Text("a gas turbine or a microturbine"),
    "cng_lng": Text("upgraded to vehicle fuel"),
    "pipeline": Text("upgraded and injected"),
    "fuel_cell": Text("it needs an efficiency from a source test"),
    "kiln": Text("it needs an efficiency from a source test"),
}
_ALTITUDE = Question(
    "--altitude-m",
    Text("Altitude in m"),
    example="1800",
    why=Text("A gauge pressure has the air's added to it, which is a fifth lower at 1,800 m than at the sea."),
    parser=field_parser(Header, "altitude_m", parse_number),
)


_GAS_INPUTS = {"--total": Quantity.VOLUME, "--flow": Quantity.FLOW}
_CONTACT_IS_ON_ABOVE = 0.5
_SHOWN_BY_OUTPUT = ("engine", "turbine", "fuel_cell", "cng_lng", "pipeline")
"""These devices show by a power or a speed that they are operating, and the others by a temperature."""


class GasPath:
    def __init__(self, answers: Answers, equipment: Equipment, protocol: Protocol) -> None:
        self._answers, self._equipment, self._protocol = answers, equipment, protocol
        self.meters: dict[str, dict[str, Any]] = {}
        self.devices: dict[str, dict[str, Any]] = {}
        self._thermometers: set[str] = set()
        """The channels that give the gas's temperature, and so cannot show a flame."""

    def ask(self) -> None:
        owners = [name for name, model in self._equipment.models.items() if model.role == "flow"]
        for owner in owners:
            self._meter(owner, self._volume(owner))
        if not owners:
            self._meter_on_inputs()
        while any(self._answers.has(flag) and self._inputs(flag) for flag in _GAS_INPUTS):
            self._meter_on_inputs()

    def ask_air_pressure(self) -> dict[str, Any]:
        """For the [site] table."""
        pressures = [meter["pressure"] for meter in self.meters.values() if "pressure" in meter]
        if self._answers.has(_ALTITUDE.flag) or any(self._equipment.stated(each).get("gauge") for each in pressures):
            return {"altitude_m": self._answers.ask(_ALTITUDE)}
        return {}

    def _inputs(self, flag: str) -> dict[str, Text | str]:
        taken = [channel for meter in self.meters.values() for channel in map(meter.get, ("total", "flow")) if channel]
        return self._equipment.candidates((), of=[_GAS_INPUTS[flag]], taken=taken)

    def _meter_on_inputs(self) -> None:
        """One with no flow instrument: on a counter of pulses, an analog input or listed registers, or in files."""
        volume, answers = {}, self._answers
        totals, by_rate_alone = self._inputs("--total"), answers.has("--flow") and not answers.has("--total")
        if totals and not by_rate_alone:
            parts = [each for each in totals if not self._equipment.known(each).pulses]
            total = answers.ask(total_question({**totals, NONE: _NO_TOTAL, **_BY_FILE}, parts))
            if total == IMPORT:
                return self._imported_meter()
            if isinstance(total, Joined):
                volume["total"] = self._equipment.join(total)
            elif total != NONE:
                self._equipment.use(total, Quantity.VOLUME)
                self._equipment.note_resolution(total)
                volume["total"] = total
        if (flows := self._inputs("--flow")) and (not volume or answers.interactive or answers.has("--flow")):
            optional = {NONE: _NO_RATE} if volume else {}
            flow = self._choose("--flow", Text("Gas flow comes from"), flows, "", **optional)
            if flow != NONE and (flow != IMPORT or volume):
                volume["flow"] = self._channel(flow, "flow", "flow", Quantity.FLOW)
        if not volume:
            return self._imported_meter()
        name = f"gas{len(self.meters) + 1}" if self.meters else "gas"
        return self._meter(next(iter(volume.values())), volume, name)

    def _imported_meter(self) -> None:
        owner = self._equipment.imported("flow")
        self._meter(owner, self._volume(owner))

    def _volume(self, owner: str) -> dict[str, str]:
        """A total, a rate or both. The total loses no gas between polls, and the rate is its fallback."""
        equipment, total, flow = self._equipment, f"{owner}.total", f"{owner}.flow"
        model = equipment.models.get(owner)
        counts = not model or ("total" in model.channels and not model.channels["total"].optional)
        rates = not model or "flow" in model.channels
        channels = {}
        if counts and equipment.use(total, Quantity.VOLUME, optional=rates):
            channels["total"] = total
            equipment.note_resolution(total)
        if rates and equipment.use(flow, Quantity.FLOW, optional=bool(channels)):
            channels["flow"] = flow
        return channels

    def _meter(self, owner: str, volume: Mapping[str, str], name: str = "") -> None:
        """The questions call it by `owner`: its instrument or, on an input, its channel."""
        meter: dict[str, Any] = {**volume, "reference": self._answers.ask(_reference_question(owner))}
        if meter["reference"] == "actual":
            meter |= {"temperature": self._gas_temperature(owner), "pressure": self._gas_pressure(owner)}
        meter["max_m3h"] = self._answers.ask(_full_scale_question(owner))
        feeds = self._feeds(owner)
        if feeds:
            meter |= self._methane(owner)
        if meter.get("methane_basis") == "dry":
            why = Text("Methane is on a dry basis, so the water in wet gas must be taken out of the flow.")
            basis = Question("--flow-basis", Text("The gas at {owner} is", owner=owner), why=why, choices=_BASES)
            meter["flow_basis"] = self._answers.ask(basis)
        if meter.get("flow_basis") == "wet" and "temperature" not in meter:
            meter["temperature"] = self._gas_temperature(owner)
        self.meters[suffixed(name or owner, "line")] = meter | {"feeds": feeds}

    def _choose(
        self, flag: str, prompt: Text, candidates: Mapping[str, Text | str], owner: str = "", **others: Text
    ) -> str:
        """One channel that is plainly meant for the purpose is the default. An input never is.

        With `owner`, only its own channels are: a flare's thermocouple must not be taken for the gas's temperature.
        """
        plain = [
            each for each in candidates if not self._equipment.is_input(each) and owner in ("", instrument_of(each))
        ]
        choices = {**candidates, **others, **_BY_FILE}
        likely = plain if candidates or others else [IMPORT]
        default = likely[0] if len(likely) == 1 else None
        return str(self._answers.ask(Question(flag, prompt, choices=choices, default=default)))

    def _channel(self, chosen: str, role: str, short: str, *quantities: Quantity) -> str:
        channel = f"{self._equipment.imported(role)}.{short}" if chosen == IMPORT else chosen
        self._equipment.use(channel, *quantities)
        return channel

    def _gas_temperature(self, owner: str) -> str:
        statuses = {device["status"] for device in self.devices.values()}
        candidates = self._equipment.candidates(
            ("flow", "temperature"), "temperature", of=[Quantity.TEMPERATURE], taken=statuses
        )
        prompt = Text("The temperature of the gas at {owner} comes from", owner=owner)
        chosen = self._choose("--temperature", prompt, candidates, owner)
        channel = self._channel(chosen, "gas_temperature", "temperature", Quantity.TEMPERATURE)
        self._thermometers.add(channel)
        return channel

    def _gas_pressure(self, owner: str) -> str:
        prompt = Text("The pressure of the gas at {owner} comes from", owner=owner)
        chosen = self._choose(
            "--pressure", prompt, self._equipment.candidates(("flow",), "pressure", of=[Quantity.PRESSURE]), owner
        )
        channel = self._channel(chosen, "pressure", "pressure", Quantity.PRESSURE)
        kind = Question("--pressure-is", Text("{channel} is", channel=channel), choices=_PRESSURES)
        if self._answers.ask(kind) == "gauge":
            self._equipment.state(channel, gauge=True)
        return channel

    def _methane(self, owner: str) -> dict[str, str]:
        candidates = self._equipment.candidates(("methane",), "methane", of=[Quantity.CONCENTRATION])
        earlier = [meter["methane"] for meter in self.meters.values() if meter.get("methane", SAMPLES) != SAMPLES]
        candidates |= dict.fromkeys(earlier, Text("as before"))
        prompt = Text("The methane content at {owner} comes from", owner=owner)
        chosen = self._choose("--methane", prompt, candidates, samples=_BY_SAMPLES)
        if chosen == SAMPLES:
            return {"methane": SAMPLES}
        channel = self._channel(chosen, "methane", "methane", Quantity.CONCENTRATION)
        basis = channel.rpartition("_")[2]
        return {"methane": channel} | ({"methane_basis": basis} if basis in _BASES else {})

    def _feeds(self, owner: str) -> list[str]:
        types = [*self._protocol.tables.device_types.rows, *UNLISTED_DEVICES]
        choices: dict[str, Text | str] = {each: _DEVICES[each] for each in types}
        if self.meters:
            choices |= dict.fromkeys((each for each in self.devices if each not in types), Text("the same device"))
            choices[NONE] = Text("it only cross-checks the others")
        prompt = Text("The gas through {owner} goes to", owner=owner)
        kind = self._answers.ask(Question("--device", prompt, choices=choices))
        if kind not in types:
            return [] if kind == NONE else [kind]
        word = kind.rpartition("_")[2] if kind.endswith(("flare", "engine")) else kind
        name = f"{word}{len(self.devices) + 1}" if word in self.devices else word
        self.devices[name] = {"type": kind, **self._status(name, word in _SHOWN_BY_OUTPUT)}
        if kind in UNLISTED_DEVICES:
            self.devices[name]["efficiency"] = self._answers.ask(_efficiency_question(name))
        return [name]

    def _status(self, device: str, by_output: bool) -> dict[str, Any]:
        """No gas counts as destroyed unless a reading shows that the device was operating."""
        roles = ("power", "engine") if by_output else ("temperature",)
        quantities = (Quantity.POWER, Quantity.SPEED) if by_output else (Quantity.TEMPERATURE,)
        taken = self._thermometers | {each["status"] for each in self.devices.values()}
        candidates = self._equipment.candidates(
            roles, "temperature", "flame", "power", "speed", of=[*quantities, None], taken=taken
        )
        prompt = Text("What shows that the {device} is operating", device=device)
        chosen = self._choose("--status", prompt, candidates)
        channel = self._channel(chosen, roles[0], roles[0], *quantities)
        if self._equipment.is_contact(channel):
            return {"status": channel, "operating_above": _CONTACT_IS_ON_ABOVE}
        threshold = _threshold_question(device, channel, self._equipment.use(channel, *quantities))
        return {"status": channel, "operating_above": self._answers.ask(threshold)}


def _reference_question(owner: str) -> Question:
    return Question(
        "--reference",
        Text("What {owner} corrects its volumes to (1 atm unless given, like 15C:100kPa)", owner=owner),
        example="0C",
        why=Text("See its certificate or menu, and do not guess: 60F taken for 0C adds 5.7% to the gas."),
        choices=_REFERENCES,
        parser=_reference,
    )


def _reference(text: str) -> object:
    stated = re.fullmatch(r"(-?[0-9.]+) ?C ?: ?([0-9.]+) ?kPa", text, re.IGNORECASE)
    reference = {"temperature_c": parse_number(stated[1]), "pressure_kpa": parse_number(stated[2])} if stated else text
    return field_parser(Meter, "reference", lambda _: reference)(text)


def _full_scale_question(owner: str) -> Question:
    return Question(
        "--max-m3h",
        Text("Full scale of {owner}, in m3/h", owner=owner),
        example="300",
        why=Text("A reading above it is taken for a fault."),
        parser=field_parser(Meter, "max_m3h", parse_number),
    )


def _efficiency_question(device: str) -> Question:
    return Question(
        "--efficiency",
        Text("The share of its methane that the {device} destroys", device=device),
        example="0.99",
        why=Text("The protocols give none for this type. Take the one from its source test."),
        parser=field_parser(Device, "efficiency", parse_number),
    )


def _threshold_question(device: str, channel: str, unit: str | None) -> Question:
    return Question(
        "--operating-above",
        Text(
            "The {device} is operating while {channel} is above (in {unit})", device=device, channel=channel, unit=unit
        ),
        example="260",
        why=Text("The protocols give no number. Take the maker's lowest for proper operation."),
        parser=parse_number,
    )
