"""The questions for an instrument that has no profile, but a vendor's register list: what the list leaves open."""

import re
from collections.abc import Container
from itertools import chain, count
from typing import Any

from agent.commissioning.init.models import Model
from agent.commissioning.init.questions import Answers, Question
from agent.commissioning.register_list import Register, RegisterList
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.common.words import quoted, words
from drivers.profiles import ProfileChannel
from drivers.spec import BIT_TABLES, RegisterTable, registers_in

_BY_TABLE = "40001"
_NUMBERINGS = {
    "0": Text("from 0: each is the address on the wire"),
    "1": Text("from 1: the address on the wire is one less"),
    _BY_TABLE: Text("40001 is holding register 0, and 30001 input register 0"),
}
_TABLES = {"holding": Text("function code 3"), "input": Text("function code 4")}
_ORDERS = {
    "ABCD": Text("the high word first"),
    "CDAB": Text("the low word first"),
    "BADC": Text("the high word first, with each word's bytes swapped"),
    "DCBA": Text("the low word first, with each word's bytes swapped"),
}
_CHECK_IT = Text("If the manual does not say, take the first: `flarelog probe --display` then corrects it.")
_FIRST_DIGITS: dict[str, RegisterTable] = {"1": "discrete", "3": "input", "4": "holding"}
_LONGEST_NAME = 34


class Listed(Model):
    """No profile stands behind its channels, so the site file gets all of their keys."""

    def keys(self, short: str) -> dict[str, Any]:
        wanted = {"table", "address", "type", "order", "scale", "unit"}
        return self.channels[short].model_dump(include=wanted, exclude_defaults=True)


def ask_about_list(answers: Answers, instrument: str, file_name: str, found: RegisterList) -> Listed:
    numbering = answers.ask(_numbering_question(instrument, found))
    places = {each: _place(each, numbering) for each in found.registers}
    table = order = None
    if any(place and not place[0] and each.type != "bool" for each, place in places.items()):
        prompt = Text("Where the list gives no table, the registers of {name} are", name=instrument)
        table = answers.ask(Question("--table", prompt, choices=_TABLES))
    if any(not each.order and registers_in(each.type) > 1 for each in places):
        prompt = Text("A number of 32 bits from {name} comes with", name=instrument)
        order = answers.ask(Question("--word-order", prompt, why=_CHECK_IT, choices=_ORDERS))
    channels: dict[str, ProfileChannel] = {}
    left_out = list(found.left_out)
    for each, place in places.items():
        if place and (own := place[0] or table) and (own in BIT_TABLES) == (each.type == "bool"):
            channels[_name(each, channels)] = _channel(each, own, place[1], order)
        else:
            why = Text("{number} is no place for its type, as the registers are numbered", number=each.number)
            left_out.append(Text("Line {line}, {name}: {why}.", line=each.line, name=quoted(each.name), why=why))
    if not channels:
        raise BadInput(
            "--numbering: with {numbering}, no row of {file} has an address. Give another.",
            numbering=numbering,
            file=file_name,
        )
    origin = Text(
        "From the register list {file}, whose numbers are taken so: {numbering}. Its other registers are below as "
        "comments: take the # off to record one.",
        file=file_name,
        numbering=_NUMBERINGS[numbering],
    )
    remarks = [origin, *([Text("These rows of the list are left out."), *left_out] if left_out else [])]
    return Listed(file_name, "other", channels, remarks)


def _numbering_question(instrument: str, found: RegisterList) -> Question:
    """Only a list that has a 0, or only numbers like 40001, tells by itself."""
    first = found.registers[0]
    by_table = not found.is_hexadecimal and all(_place(each, _BY_TABLE) for each in found.registers)
    has_zero = any(each.number == 0 for each in found.registers)
    return Question(
        "--numbering",
        Text(
            "The list of {name} has {first} at {number} under {heading}. It counts",
            name=instrument,
            first=quoted(first.name),
            number=f"0x{first.number:04X}" if found.is_hexadecimal else first.number,
            heading=quoted(found.heading),
        ),
        why=_CHECK_IT,
        choices=_NUMBERINGS,
        default="0" if has_zero else _BY_TABLE if by_table else None,
    )


def _place(register: Register, numbering: str) -> tuple[RegisterTable | None, int] | None:
    """Its table, if the list tells, and its address on the wire. None if the number cannot be of this numbering."""
    table, digits = register.table, str(register.number)
    if numbering != _BY_TABLE:
        address = register.number - int(numbering)
    elif len(digits) >= len(_BY_TABLE) and (numbered := _FIRST_DIGITS.get(digits[0])) and table in (None, numbered):
        table, address = numbered, int(digits[1:]) - 1
    elif len(digits) < len(_BY_TABLE) and register.type == "bool" and table in (None, "coil"):
        table, address = "coil", register.number - 1
    else:
        return None
    return (table, address) if 0 <= address <= 0x10000 - registers_in(register.type) else None


def _channel(register: Register, table: RegisterTable, address: int, order: str | None) -> ProfileChannel:
    needs = [key for key, known in (("unit", register.unit), ("scale", register.scale)) if not known]
    return ProfileChannel.model_validate(
        {
            "table": table,
            "address": address,
            "type": register.type,
            "order": (register.order or order) if registers_in(register.type) > 1 else "ABCD",
            "scale": register.scale or 1,
            "unit": register.unit,
            "about": register.about,
            "optional": True,
            "needs": needs,
        }
    )


def _name(register: Register, taken: Container[str]) -> str:
    """The vendor's own, as far as a channel's name can hold it."""
    plain = "_".join(re.findall(r"[a-z0-9]+", words(register.name)))[:_LONGEST_NAME].rstrip("_")
    plain = plain or f"register_{register.number}"
    return next(each for each in chain([plain], (f"{plain}_{number}" for number in count(2))) if each not in taken)
