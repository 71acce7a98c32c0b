"""The part of the interview that is about buses, instruments and their channels."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

from agent.commissioning.ports import adapters, lasting_name
from agent.commissioning.questions import Answers, Parser, Question, key_of
from agent.commissioning.target import bus_table, checked_bus, new_name
from agent.errors import BadInput
from agent.site import units
from agent.site.numbers import parse_number
from agent.site.units import Quantity
from agent.site.wording import suggestion
from drivers.profiles.model import Profile, ProfileChannel
from drivers.spec import BusSpec, InstrumentSpec

NONE = "none"

_ROLES = get_args(Profile.model_fields["role"].annotation)
_RATES = ["m3/h", "m3/min", "m3/d", "l/min", "ft3/min", "ft3/h", "ft3/d"]
_AS_DISPLAYED = "Read it off the display or the menu. Nm3 and Sm3 are m3 here, SCF is ft3, and SCFM is ft3/min."


class Wanted(NamedTuple):
    name: str
    profile: str
    place: str
    """A unit's number, or the port of an instrument that is not Modbus. Like the name, it may be empty."""


class Equipment:
    """Builds the [buses] and [instruments] tables."""

    def __init__(self, answers: Answers, profiles: Mapping[str, Profile]) -> None:
        self._answers, self._profiles = answers, profiles
        self.buses: dict[str, dict[str, Any]] = {}
        self.instruments: dict[str, dict[str, Any]] = {}
        self.models: dict[str, Profile] = {}
        """By instrument. One whose readings are imported has none."""

    def install(self, chosen: Sequence[Wanted], bus_flags: Mapping[str, Any]) -> None:
        if bus_flags.keys() & {"port", "host"}:
            own_protocol = [
                each for _, each, place in chosen if self._profiles[each].bus_kind == "serial" and not place
            ]
            first = [each for _, each, _ in chosen if self._profiles[each].bus_kind != "serial"] or own_protocol
            self._add_bus(bus_flags, self._profiles[first[0]] if first else None)
        elif bus_flags:
            raise BadInput("The serial settings belong to a bus. Name it with --port PATH or --host ADDRESS.")
        for each in chosen:
            self._add(*each)
        while self._answers.in_person and (profile := self._answers.ask(self._next_instrument())):
            self._add("", profile, "")

    def parse(self, spec: str) -> Wanted:
        """From NAME=PROFILE@PLACE."""
        parts = re.fullmatch(r"(?:([A-Za-z0-9][\w-]{0,39})=)?([^=@]+)(?:@(.+))?", spec, re.ASCII)
        if not parts:
            raise BadInput(f'--instrument: "{spec}" is not NAME=PROFILE@UNIT. Write it like ft1=fox-ft3@1.')
        if parts[2] not in self._profiles:
            raise BadInput(f'--instrument: there is no profile "{parts[2]}". {suggestion(parts[2], self._profiles)}')
        return Wanted(parts[1] or "", parts[2], parts[3] or "")

    def _next_instrument(self) -> Question:
        by_role = sorted(self._profiles.items(), key=lambda item: _ROLES.index(item[1].role))
        listed = {name: f"{each.model} ({each.role})" for name, each in by_role}
        so_far = ", ".join(f"{name} ({each.model})" for name, each in self.models.items())
        if so_far:
            prompt, why = "Another instrument (Enter if that is all)", f"So far: {so_far}."
        else:
            prompt, why = "First instrument (Enter for none)", "What is wired to this computer? Files need nothing."
        return Question("--instrument", prompt, why=why, choices=listed, default="")

    def _add(self, name: str, profile_name: str, place: str) -> None:
        profile = self._profiles[profile_name]
        name = name or new_name(profile.role, [*self.instruments])
        if name in self.instruments:
            raise BadInput(f'--instrument: "{name}" is given twice. Give each instrument its own name.')
        if profile.bus_kind == "serial":
            table: dict[str, Any] = {"bus": self._own_bus(name, profile, place), "profile": profile_name}
        else:
            bus = self._modbus(profile)
            table = {"bus": bus, "profile": profile_name, "unit_id": self._unit_id(name, profile, place)}
        self.instruments[name], self.models[name] = table, profile

    def _unit_id(self, name: str, profile: Profile, place: str) -> int:
        taken = {table.get("unit_id"): owner for owner, table in self.instruments.items()}

        def parse(text: str) -> int:
            unit: int = key_of(InstrumentSpec, "unit_id", _whole)(text)
            if unit in taken:
                raise ValueError(f"{taken[unit]} is unit {unit} already. Each needs its own number, like {name}=...@2.")
            return unit

        usual = str(profile.unit_id)
        question = Question("--instrument", f"Unit number of {name}, the {profile.model}", usual, "", {}, parse, usual)
        try:
            return int(self._answers.ask(question)) if self._answers.in_person and not place else parse(place or usual)
        except ValueError as error:
            raise BadInput(f"--instrument {name}: {error}") from None

    def _modbus(self, profile: Profile) -> str:
        shared = next((name for name, bus in self.buses.items() if bus["kind"] != "serial"), None)
        if shared:
            return shared
        why = "A serial port's path, or the address of an instrument or gateway on Ethernet, like 192.168.1.50:502."
        flags = self._answers.ask(_port_question("--port", "Where is the Modbus bus", why, _port_or_host))
        if self._answers.in_person:
            flags |= self._framing() if "host" in flags else self._line(profile)
        return self._add_bus(flags, profile)

    def _framing(self) -> dict[str, Any]:
        kinds = {"modbus-tcp": "", "modbus-rtu-over-tcp": "through a plain serial server"}
        return {"kind": self._answers.ask(Question("--kind", "It speaks", choices=kinds, default="modbus-tcp"))}

    def _line(self, profile: Profile) -> dict[str, Any]:
        """Nothing, if it is still as the factory set it."""
        shipped = profile.factory.baud or 9600, profile.factory.parity or "N"
        why = "`flarelog scan` finds these, if the instrument's menu does not say."
        speed = Question(
            "--baud", "Baud rate", why=why, parser=key_of(BusSpec, "baud", _whole), default=str(shipped[0])
        )
        parities = {"N": "none", "E": "even", "O": "odd"}
        baud = self._answers.ask(speed)
        parity = self._answers.ask(Question("--parity", "Parity", choices=parities, default=shipped[1]))
        return {} if (baud, parity) == shipped else {"baud": baud, "parity": parity}

    def _own_bus(self, name: str, profile: Profile, port: str) -> str:
        used = {table["bus"] for table in self.instruments.values()}
        free = [bus for bus, table in self.buses.items() if table["kind"] == "serial" and bus not in used]
        if free and not port:
            return free[0]
        if port.isdecimal() or not (port or self._answers.in_person):
            raise BadInput(f"--instrument {name}: it is not Modbus, so give it a port of its own: {name}=...@PATH.")
        why = "It does not speak Modbus, so it needs an adapter of its own."
        port = port or self._answers.ask(_port_question("--instrument", f"Serial port of {name}", why, str))
        return self._add_bus({"port": port}, profile, f"{name[:35]}_port")

    def _add_bus(self, flags: Mapping[str, Any], profile: Profile | None, name: str = "") -> str:
        """A bus whose speed is not given is as the factory set its first instrument."""
        table = bus_table(flags)
        if "host" not in flags:
            as_shipped = not flags.keys() & {"baud", "kind"}
            factory = profile.factory.model_dump(exclude_none=True) if profile and as_shipped else {}
            if profile and profile.bus_kind == "serial":
                factory = profile.factory.model_dump(exclude_none=True) | {"kind": "serial"}
            port = lasting_name(str(Path(table["port"]).expanduser().absolute()))
            table = {"kind": table["kind"], "port": port, "baud": 9600} | factory | dict(flags) | {"port": port}
        name = name or ("ethernet" if checked_bus(table).networked else "rs485")
        self.buses[name] = table
        return name

    def offers(self, roles: Collection[str], *beginnings: str) -> dict[str, str]:
        """The channels of instruments in these roles that are named so, and every input that is still free."""
        found = {}
        for owner, profile in self.models.items():
            general = all(channel.optional for channel in profile.channels.values())
            for short, channel in profile.channels.items() if profile.role in (*roles, "analog") else ():
                if short.startswith(beginnings) or (general and not self.stated(f"{owner}.{short}")):
                    found[f"{owner}.{short}"] = ", ".join(filter(None, (profile.model, channel.about)))
        return found

    def imported(self, role: str) -> str:
        """A new instrument on no bus."""
        name = new_name(role, [*self.instruments])
        self.instruments[name] = {}
        return name

    def stated(self, channel: str) -> dict[str, Any]:
        owner, _, short = channel.partition(".")
        return dict(self.instruments[owner].get("channels", {}).get(short, {}))

    def state(self, channel: str, **keys: Any) -> None:
        owner, _, short = channel.partition(".")
        self.instruments[owner].setdefault("channels", {})[short] = self.stated(channel) | keys

    def use(self, channel: str, *quantities: Quantity, optional: bool = False) -> str | None:
        """Asks what no profile can know about a channel, and returns its unit: None if it is optional and left out."""
        owner, _, short = channel.partition(".")
        known = self.models[owner].channels[short] if owner in self.models else ProfileChannel(needs=("unit",))
        unit: str | None = self.stated(channel).get("unit")
        if unit:
            return unit
        if "unit" in known.needs or not known.unit or self._answers.has(f"--unit {channel}"):
            if optional and not (self._answers.in_person or self._answers.has(f"--unit {channel}")):
                return None
            if not (unit := self._answers.ask(_unit_question(channel, quantities, optional))):
                return None
            self.state(channel, unit=unit)
        elif known.optional:
            self.state(channel)
        if "span" in known.needs:
            prompt = f"Values of {channel} at 4 mA and at 20 mA, in {unit}"
            self.state(channel, span=self._answers.ask(Question(f"--span {channel}", prompt, "0:100", parser=_span)))
        return unit or known.unit

    def finish(self) -> None:
        """Channels that have no part in the calculation are recorded too, where a flag gives their unit."""
        for owner, profile in self.models.items():
            for channel in (f"{owner}.{short}" for short in profile.channels):
                if self._answers.has(f"--unit {channel}"):
                    self.use(channel, *Quantity)
            if all(each.optional for each in profile.channels.values()) and not self.instruments[owner].get("channels"):
                self.use(f"{owner}.{next(iter(profile.channels))}", *Quantity)


def _unit_question(channel: str, quantities: Sequence[Quantity], optional: bool) -> Question:
    listed = [name for each in quantities for name in (_RATES if each is Quantity.FLOW else units.names(each))]
    choices = dict.fromkeys(listed, "") | ({NONE: "do without it"} if optional else {})
    why = _AS_DISPLAYED if {Quantity.FLOW, Quantity.VOLUME} >= {*quantities} else ""
    return Question(f"--unit {channel}", f"Unit of {channel}", "", why, choices, partial(_unit, choices, quantities))


def _unit(choices: Collection[str], quantities: Sequence[Quantity], text: str) -> str | None:
    if text == NONE and NONE in choices:
        return None
    name = text.replace("³", "3").replace("°", "deg")
    with suppress(ValueError):
        if units.parse_unit(name).quantity in quantities:
            return name
    raise ValueError(f'"{text}" is not a unit of {" or ".join(quantities)}. Use one of {", ".join(choices)}.')


def _span(text: str) -> list[float]:
    ends = [parse_number(part) for part in text.split(":")] if text.count(":") == 1 else []
    if len(set(ends)) != 2:
        raise ValueError(f'"{text}" is not two different values. Write them like 0:100.')
    return ends


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(f'"{text}" is not a whole number.')
    return int(text)


def _port_question(flag: str, prompt: str, why: str, parser: Parser) -> Question:
    plugged = dict.fromkeys(map(str, adapters()), "")
    return Question(flag, prompt, "/dev/ttyUSB0", why, plugged, parser)


def _port_or_host(text: str) -> dict[str, Any]:
    if "/" in text:
        return {"port": text}
    if address := re.fullmatch(r"([\w-]+(?:\.[\w-]+)+|localhost)(?::([0-9]{1,5}))?", text):
        return {"host": address[1], "port": key_of(BusSpec, "port", _whole)(address[2] or "502")}
    raise ValueError(f'"{text}" is neither a path like /dev/ttyUSB0 nor an address like 192.168.1.50:502.')
