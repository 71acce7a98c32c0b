"""The questions for a PLC or a broker. With no profile, its values are placed one by one, and named for their use."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, Self

from pydantic import ValidationError

from agent.commissioning.bus_flags import checked_bus
from agent.commissioning.init.models import Model, Wanted
from agent.commissioning.init.questions import Answers, Question
from agent.common.errors import BadInput, BadValue
from agent.common.translation import Text, joined
from agent.site.problems import as_problem
from drivers.bus import BusSpec
from drivers.buses import settings_of
from drivers.profiles import ProfileChannel
from drivers.spec import ChannelSpec, InstrumentSpec
from drivers.wiring import wiring_problems

PLCS = {
    "s7": Text("a Siemens S7 PLC"),
    "ethernet-ip": Text("an Allen-Bradley PLC"),
    "opc-ua": Text("an OPC UA server"),
    "mqtt": Text("values on an MQTT broker"),
}
"""The kinds of bus that are named in place of a profile."""

_CONTACT = "running"
_USES = {
    "total": ("flow", Text("the gas's running total")),
    "flow": ("flow", Text("its rate of flow")),
    "temperature": ("flow", Text("its temperature")),
    "pressure": ("flow", Text("its pressure")),
    "methane": ("methane", Text("its methane content")),
    "flame": ("temperature", Text("the temperature of a flame")),
    "power": ("power", Text("a generator's power")),
    "speed": ("engine", Text("an engine's speed")),
    _CONTACT: ("other", Text("a bit that is on while a device operates")),
}
"""By how a channel's name begins: the role of the instrument that would otherwise give it, and what it is."""


class Plc(Model):
    """Only their names tell what its values are."""

    @classmethod
    def placed(cls, kind: str, places: Mapping[str, Mapping[str, Any]]) -> Self:
        role = "flow" if places.keys() & {"total", "flow"} else "other"
        channels = {short: ProfileChannel(needs=("unit",), **place) for short, place in places.items()}
        return cls(kind, role, channels, [Text("Read from {server}.", server=PLCS[kind])])

    def is_input(self, short: str) -> bool:
        """Away from the gas's meter, a `temperature` may as well be a flame's."""
        if short.startswith(("total", "flow")):
            return short not in _USES
        return self.role != "flow" if short.startswith("temperature") else not short.startswith(tuple(_USES))

    def is_contact(self, short: str) -> bool:
        return short.startswith(_CONTACT) or bool(self.channels[short].mask)

    def suits(self, short: str, wanted: Wanted, stated: Collection[str]) -> bool:
        is_input = self.is_input(short)
        if short.startswith(_CONTACT) or (is_input and self.is_contact(short)):
            return None in wanted.quantities
        if is_input:
            return "unit" in self.channels[short].needs and "unit" not in stated
        uses = tuple(name for name, (role, _) in _USES.items() if role in wanted.roles)
        return short.startswith(wanted.beginnings) and short.startswith(uses)


def ask_bus(answers: Answers, kind: str, address: str) -> dict[str, Any]:
    """Its table. `address` is what came after the @ of its --instrument, if anything."""
    by_url = "url" in settings_of(kind).model_fields
    example = f"{'opc.tcp' if kind == 'opc-ua' else kind}://192.168.1.50" if by_url else "192.168.1.50"
    question = Question(
        "--url" if by_url else "--host",
        Text("Address of {server}", server=PLCS[kind]),
        example=example,
        why=Text("Like {example}.", example=example),
        parser=partial(_bus, kind, by_url),
    )
    try:
        return dict(question.read(address) if address else answers.ask(question))
    except BadValue as error:
        raise BadInput("{flag}: {error}", flag="--instrument", error=error) from None


def _bus(kind: str, by_url: bool, text: str) -> dict[str, Any]:
    table: dict[str, Any] = {"kind": kind, "url" if by_url else "host": text}
    if not by_url and (with_port := re.fullmatch(r"([^:]+):([0-9]{1,5})", text)):
        table |= {"host": with_port[1], "port": int(with_port[2])}
    try:
        checked_bus(table, settings_of(kind))
    except BadInput as error:
        raise BadValue(error.text) from None
    return table


def ask_channels(answers: Answers, name: str, bus: BusSpec) -> dict[str, dict[str, Any]]:
    """Each one's place. With no flag for any, a script is told that the flow's is missing."""
    flagged = [each.partition(".")[2] for each in answers.subjects("--place") if each.startswith(f"{name}.")]
    channels = {short: answers.ask(_place_question(f"{name}.{short}", bus)) for short in flagged}
    while answers.interactive and not flagged and (short := answers.ask(_name_question(name, channels))):
        channels[short] = answers.ask(_place_question(f"{name}.{short}", bus))
    return channels or {"flow": answers.ask(_place_question(f"{name}.flow", bus))}


def _name_question(name: str, channels: Mapping[str, object]) -> Question:
    choices: dict[str, Text | str] = {short: about for short, (_, about) in _USES.items() if short not in channels}
    prompt = Text("A value to read from {name} (Enter if that is all)", name=name)
    return Question("--place", prompt, choices=choices, default="")


def _place_question(channel: str, bus: BusSpec) -> Question:
    return Question(
        f"--place {channel}",
        Text("Where {channel} is", channel=channel),
        example=bus.place_example,
        why=Text("Like {example}.", example=bus.place_example),
        parser=partial(_place, bus),
    )


def _place(bus: BusSpec, text: str) -> dict[str, Any]:
    place = bus.place_from(text)
    try:
        instrument = InstrumentSpec(bus="bus", channels={"channel": ChannelSpec.model_validate(place)})
        problems = list(wiring_problems({"bus": bus}, {"instrument": instrument}))
    except ValidationError as error:
        problems = [as_problem(each, place) for each in error.errors()]
    if problems:
        raise BadValue(joined(" ", (problem.message for problem in problems)))
    return place
