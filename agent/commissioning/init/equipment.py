"""The questions for the [instruments] tables: what is installed, and what no profile can know of its channels."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from agent.commissioning.init import plcs
from agent.commissioning.init.buses import Buses, port_or_host
from agent.commissioning.init.listed import Listed, ask_about_list
from agent.commissioning.init.models import Model, Wanted
from agent.commissioning.init.questions import NONE, Answers, Question, field_parser, whole_number
from agent.commissioning.init.totals import Joined
from agent.commissioning.instruments import new_tag
from agent.commissioning.register_list import RegisterList, read_register_list
from agent.common.errors import BadInput, BadValue, suggestion
from agent.common.numbers import parse_number
from agent.common.printing import printable
from agent.common.translation import Text, any_of, joined
from agent.site import units
from agent.site.model import instrument_of
from agent.site.units import QUANTITY_NAMES, Quantity
from drivers.buses import parse_bus
from drivers.profiles import Profile, ProfileChannel
from drivers.spec import InstrumentSpec

_ROLES = {
    "flow": Text.in_context("role of an instrument", "flow"),
    "methane": Text.in_context("role of an instrument", "methane"),
    "temperature": Text.in_context("role of an instrument", "temperature"),
    "analog": Text.in_context("role of an instrument", "analog"),
    "counter": Text.in_context("role of an instrument", "pulse counter"),
    "contacts": Text.in_context("role of an instrument", "contacts"),
    "power": Text.in_context("role of an instrument", "power"),
    "engine": Text.in_context("role of an instrument", "engine"),
    "ambient": Text.in_context("role of an instrument", "ambient"),
    "other": Text.in_context("role of an instrument", "other"),
}
"""In the order in which profiles are listed."""
_RATES = ["m3/h", "m3/min", "m3/d", "l/min", "ft3/min", "ft3/h", "ft3/d"]
_AS_DISPLAYED = Text("Read it off the display or the menu. Nm3 and Sm3 are m3 here, SCF is ft3, and SCFM is ft3/min.")
_ANOTHER_BUS = Text("If it is not on the bus {bus}, add where it is, like {unit}@192.168.1.50 or {unit}@/dev/ttyUSB1.")


class InstrumentFlag(NamedTuple):
    """One --instrument."""

    name: str
    profile: str
    """Its name, or the path of a register list."""
    place: str
    """UNIT or UNIT@BUS, or the port of an instrument that is not Modbus. Like the name, it may be empty."""


class Equipment:
    def __init__(self, answers: Answers, profiles: Mapping[str, Profile]) -> None:
        self._answers, self._profiles = answers, dict(profiles)
        self._files: dict[str, RegisterList] = {}
        self.buses = Buses(answers)
        self._plc_flags: Mapping[str, Any] = {}
        self.instruments: dict[str, dict[str, Any]] = {}
        self.models: dict[str, Model] = {}
        """By instrument. One whose readings are imported has none."""

    def parse(self, spec: str) -> InstrumentFlag:
        """From NAME=PROFILE@PLACE."""
        parts = re.fullmatch(r"(?:([A-Za-z0-9][\w-]{0,39})=)?([^=@]+)(?:@(.+))?", spec, re.ASCII)
        if not parts:
            raise BadInput('--instrument: "{spec}" is not NAME=PROFILE@UNIT. Write it like ft1=fox-ft3@1.', spec=spec)
        if parts[2] not in self._profiles and re.search(r"[./]", parts[2]):
            self._files[parts[2]] = read_register_list(Path(parts[2]))
            self._profiles[parts[2]] = Profile.model_construct(model=Path(parts[2]).name, channels={})
        if parts[2] not in self._profiles and parts[2] not in plcs.PLCS:
            raise BadInput(
                '--instrument: there is no profile "{profile}". {suggestion} For another model, write '
                "profiles/{profile}.toml beside the site file (see docs/profiles.md), "
                "or give its register list: NAME=FILE.csv@UNIT. For a PLC or a broker, give its kind: {kinds}.",
                kinds=any_of(Text("{kind} ({about})", kind=kind, about=about) for kind, about in plcs.PLCS.items()),
                profile=parts[2],
                suggestion=suggestion(parts[2], self._profiles),
            )
        return InstrumentFlag(parts[1] or "", parts[2], parts[3] or "")

    def install(self, flags: Sequence[InstrumentFlag], bus_flags: Mapping[str, Any]) -> None:
        if (kind := bus_flags.get("kind")) in plcs.PLCS:
            self._plc_flags = bus_flags
            if not any(each.profile == kind and not each.place for each in flags):
                flags = [InstrumentFlag("", kind, ""), *flags]
        elif bus_flags.keys() & {"url", "rack", "slot"}:
            raise BadInput(
                "--url, --rack and --slot are for a PLC or a broker. Add --kind: {kinds}.", kinds=any_of(plcs.PLCS)
            )
        elif bus_flags.keys() & {"port", "host"}:
            self.buses.add(bus_flags, self._first_on_the_bus([each for each in flags if each.profile not in plcs.PLCS]))
        elif bus_flags:
            raise BadInput("The serial settings belong to a bus. Name it with --port PATH or --host ADDRESS.")
        named = [each.name for each in flags]
        for each in flags:
            self._add(
                each.name or new_tag(self._role(each.profile), [*self.instruments, *named]), each.profile, each.place
            )
        while self._answers.interactive and (profile := self._answers.ask(self._next_instrument())):
            self._add(new_tag(self._role(profile), self.instruments), profile, "")

    def candidates(
        self, roles: Collection[str], *beginnings: str, of: Collection[Quantity | None], taken: Collection[str] = ()
    ) -> dict[str, Text | str]:
        """The channels of instruments in these roles that are named so, and every free input that may measure this.

        Among the quantities, None stands for a contact.
        """
        wanted = Wanted(roles, beginnings, of)
        return {
            name: ", ".join(filter(None, (model.name, printable(channel.about))))
            for owner, model in self.models.items()
            for short, channel in model.channels.items()
            if (name := f"{owner}.{short}") not in taken and model.suits(short, wanted, self.stated(name))
        }

    def is_input(self, channel: str) -> bool:
        owner, _, short = channel.partition(".")
        return owner in self.models and self.models[owner].is_input(short)

    def is_contact(self, channel: str) -> bool:
        owner, _, short = channel.partition(".")
        return owner in self.models and self.models[owner].is_contact(short)

    def known(self, channel: str) -> ProfileChannel:
        """What its profile or its register list says of it."""
        owner, _, short = channel.partition(".")
        return self.models[owner].channels[short] if owner in self.models else ProfileChannel(needs=("unit",))

    def imported(self, role: str) -> str:
        """A new instrument on no bus."""
        name = new_tag(role, self.instruments)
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
        if stated := self.stated(channel).get("unit"):
            return str(stated)
        if self.is_contact(channel):
            self.state(channel)
            return None
        known = self.known(channel)
        unit, flagged = known.unit, self._answers.has(f"--unit {channel}")
        if "unit" in known.needs or not unit or flagged:
            askable = flagged or self._answers.interactive or not optional
            if not (askable and (unit := self._answers.ask(_unit_question(channel, quantities, optional)))):
                return None
            self.state(channel, unit=unit)
        elif known.optional:
            self.state(channel)
        for key in ("span", "scale", "thermocouple"):
            flagged = key == "scale" and self._answers.has(f"--scale {channel}")
            if (key in known.needs or flagged) and key not in self.stated(channel):
                self.state(channel, **{key: self._answers.ask(self._question(key, channel, unit))})
        return unit

    def join(self, total: Joined) -> str:
        """Adds the channel of a total in parts, which are read as bare numbers, and returns its name."""
        owner = instrument_of(total.parts[0])
        channels = dict(self.models[owner].channels)
        short = "total" if "total" not in channels else new_tag("total", channels)
        unit = self._answers.ask(_unit_question(f"{owner}.{short}", [Quantity.VOLUME], optional=False))
        bare = {"scale": 1, "unit": None, "needs": ()}
        parts = {part.partition(".")[2]: self.known(part).model_copy(update=bare) for part in total.parts}
        channels |= {**parts, short: ProfileChannel(optional=True)}
        self.models[owner] = replace(self.models[owner], channels=channels)
        for part in total.parts:
            self.state(part)
        in_counts = total.one_count and all(each.one_count for each in parts.values())
        resolution = {"resolution": total.one_count} if in_counts else {}
        self.state(f"{owner}.{short}", formula=total.formula, unit=unit, **resolution)
        return f"{owner}.{short}"

    def note_resolution(self, total: str) -> None:
        """Of a totalizer in whole counts. A counter of pulses has its own from its profile."""
        known = self.known(total)
        known = known.model_copy(update={"scale": self.stated(total).get("scale", known.scale)})
        if known.one_count and not known.pulses:
            self.state(total, resolution=known.one_count)

    def finish(self) -> None:
        """Channels that have no part in the calculation are recorded too, where a flag gives their unit."""
        for owner, model in self.models.items():
            channels = [f"{owner}.{short}" for short in model.channels]
            for channel in channels:
                if self._answers.has(f"--unit {channel}"):
                    self.use(channel, *Quantity)
            if self.is_input(channels[0]) and not self.instruments[owner].get("channels"):
                self.use(channels[0], *Quantity)
            if isinstance(model, Listed):
                table = self.instruments[owner]
                table["channels"] = {short: model.keys(short) | keys for short, keys in table["channels"].items()}

    def _question(self, key: str, channel: str, unit: str | None) -> Question:
        flag = f"--{key} {channel}"
        if key == "span":
            prompt = Text("Values of {channel} at 4 mA and at 20 mA, in {unit}", channel=channel, unit=unit)
            return Question(flag, prompt, example="0:100", parser=_span)
        if key == "thermocouple":
            types = dict.fromkeys(self.models[instrument_of(channel)].thermocouples, "")
            return Question(flag, Text("Type of the thermocouple on {channel}", channel=channel), choices=types)
        prompt = Text("Worth of one pulse at {channel}, in {unit}")
        prompt = prompt if self.known(channel).pulses else Text("Worth of one count of {channel}, in {unit}")
        return Question(flag, prompt.format(channel=channel, unit=unit), example="0.1", parser=_scale)

    def _role(self, profile: str) -> str:
        return "plc" if profile in plcs.PLCS else self._profiles[profile].role

    def _first_on_the_bus(self, flags: Sequence[InstrumentFlag]) -> Profile | None:
        """On the one that the flags name: a Modbus instrument, or else one that is given no port of its own."""
        placed = [(self._profiles[each.profile], each.place) for each in flags]
        modbus = [profile for profile, place in placed if profile.bus_kind != "serial" and "@" not in place]
        return next(iter(modbus or [profile for profile, place in placed if not place]), None)

    def _next_instrument(self) -> Question:
        listed = {
            name: Text("{model} ({role})", model=each.model, role=words)
            for role, words in _ROLES.items()
            for name, each in self._profiles.items()
            if each.role == role and name not in self._files
        }
        if so_far := ", ".join(f"{name} ({each.name})" for name, each in self.models.items()):
            prompt = Text("Another instrument (Enter if that is all)")
            why = Text("So far: {so_far}.", so_far=so_far)
        else:
            prompt = Text("First instrument (Enter for none)")
            why = Text("What is wired to this computer? Files need nothing.")
        return Question("--instrument", prompt, why=why, choices=listed | plcs.PLCS, default="")

    def _add(self, name: str, profile_name: str, place: str) -> None:
        if name in self.instruments:
            raise BadInput('--instrument: "{name}" is given twice. Give each instrument its own name.', name=name)
        if profile_name in plcs.PLCS:
            self._add_plc(name, profile_name, place)
            return
        profile = self._profiles[profile_name]
        table: dict[str, Any]
        if profile.bus_kind == "serial":
            in_use = {each["bus"] for each in self.instruments.values()}
            table = {"bus": self._own_bus(name, profile, place, in_use), "profile": profile_name}
        else:
            bus, unit_id = self._modbus_place(name, profile, place)
            table = {"bus": bus, "profile": profile_name, "unit_id": unit_id}
        if profile_name in self._files:
            self.models[name] = ask_about_list(self._answers, name, profile.model, self._files[profile_name])
            del table["profile"]
        else:
            self.models[name] = Model.of(profile)
        self.instruments[name] = table

    def _own_bus(self, name: str, profile: Profile, port: str, in_use: Collection[str]) -> str:
        """With nobody to ask, a port that is not given is named among the other missing flags."""
        try:
            return self.buses.own(name, profile, port, in_use)
        except BadInput as error:
            if port or self._answers.interactive:
                raise
            self._answers.note_missing(error.text)
            return name

    def _add_plc(self, name: str, kind: str, address: str) -> None:
        flags = dict(self._plc_flags) if self._plc_flags.get("kind") == kind and not address else {}
        if str(flags.get("port")).isdecimal():
            flags["port"] = int(flags["port"])
        table = flags if flags.keys() & {"host", "url"} else plcs.ask_bus(self._answers, kind, address) | flags
        bus = self.buses.of_a_plc(table)
        channels = plcs.ask_channels(self._answers, name, parse_bus(table))
        self.instruments[name], self.models[name] = {"bus": bus, "channels": channels}, plcs.Plc.placed(kind, channels)

    def _modbus_place(self, name: str, profile: Profile, place: str) -> tuple[str, int]:
        """Its bus and its unit's number."""
        first = None if "@" in place else self.buses.first(profile)
        parse, usual = partial(self._read_place, name, profile, first), str(profile.unit_id)
        prompt = Text("Unit number of {name}, the {model}", name=name, model=profile.model)
        why = _ANOTHER_BUS.format(bus=first, unit=usual) if self.instruments else None
        try:
            asked = self._answers.interactive and not place
            question = Question("--instrument", prompt, why=why, parser=parse, default=usual)
            unit, where = self._answers.ask(question) if asked else parse(place or usual)
        except BadValue as error:
            raise BadInput("--instrument {name}: {error}", name=name, error=error) from None
        return self.buses.at(where, profile) if where else str(first), unit

    def _read_place(
        self, name: str, profile: Profile, first: str | None, text: str
    ) -> tuple[int, dict[str, Any] | None]:
        """From UNIT, or from UNIT@BUS with the bus's port or host."""
        typed, at, elsewhere = (part.strip() for part in text.partition("@"))
        unit: int = field_parser(InstrumentSpec, "unit_id", whole_number)(typed)
        where = port_or_host(elsewhere) if at else None
        bus = self.buses.find(where) if where else first
        if profile.bus_kind == "modbus-tcp" and "host" not in (self.buses.tables[bus] if bus else where or ()):
            raise BadValue(
                "the {model} is on Ethernet. Add its address, like {unit}@192.168.1.50.", model=profile.model, unit=unit
            )
        if unit == 0 and not (self.buses.tables[bus]["kind"] == "modbus-tcp" if bus else "host" in (where or ())):
            raise BadValue("0 is the broadcast address, which no unit answers. Use the unit's own, from 1 to 247.")
        for owner, table in self.instruments.items():
            if (table.get("bus"), table.get("unit_id")) == (bus, unit):
                raise BadValue(
                    "{owner} is unit {unit} already. Each on a bus needs its own number, like {name}=...@2.",
                    owner=owner,
                    unit=unit,
                    name=name,
                )
        return unit, where


def _unit_question(channel: str, quantities: Sequence[Quantity], optional: bool) -> Question:
    listed = [name for each in quantities for name in (_RATES if each is Quantity.FLOW else units.names(each))]
    choices: dict[str, Text | str] = dict.fromkeys(listed, "")
    if optional:
        choices[NONE] = Text("do without it")
    return Question(
        f"--unit {channel}",
        Text("Unit of {channel}", channel=channel),
        why=_AS_DISPLAYED if _of_gas(quantities) else None,
        choices=choices,
        parser=partial(_unit, choices, quantities),
    )


def _of_gas(quantities: Sequence[Quantity]) -> bool:
    return {Quantity.FLOW, Quantity.VOLUME} >= {*quantities}


def _unit(choices: Collection[str], quantities: Sequence[Quantity], text: str) -> str | None:
    if text == NONE and NONE in choices:
        return None
    name = text.replace("³", "3").replace("°", "deg").replace("º", "deg")
    with suppress(ValueError):
        if units.parse_unit(name).quantity in quantities:
            return name
    refusal = Text(
        '"{text}" is not a unit of {quantity}. Use one of {choices}.',
        text=text,
        quantity=any_of(QUANTITY_NAMES[each] for each in quantities),
        choices=", ".join(choices),
    )
    raise BadValue(joined(" ", [refusal, _AS_DISPLAYED]) if _of_gas(quantities) else refusal)


def _span(text: str) -> list[float]:
    ends = [parse_number(part) for part in text.split(":")] if text.count(":") == 1 else []
    if len(set(ends)) != 2:
        raise BadValue('"{text}" is not two different values. Write them like 0:100.', text=text)
    return ends


def _scale(text: str) -> float:
    if (number := parse_number(text)) <= 0:
        raise BadValue('"{text}" is not above 0. Write it like 0.1.', text=text)
    return number
