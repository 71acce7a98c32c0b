"""The whole interview, in the order in which an installer can answer it, and the text that it leads to."""

import copy
import re
import time
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.carbon.protocols import PROTOCOLS
from agent.commissioning.init.equipment import Equipment
from agent.commissioning.init.follow_ups import follow_ups
from agent.commissioning.init.gas_path import GasPath
from agent.commissioning.init.questions import NONE, Answers, Question, Unanswered, field_parser
from agent.commissioning.init.writing import SiteFileText
from agent.commissioning.instruments import read_profiles
from agent.common import times
from agent.common.errors import BadInput, BadValue
from agent.common.numbers import parse_number
from agent.common.translation import Language, Text, joined
from agent.site.bus_load import suitable_sample
from agent.site.loading import apply_profiles
from agent.site.model import Header, Site
from agent.site.mqtt import Mqtt
from agent.site.references import reference_problems
from drivers.profiles import Profile
from drivers.settings import format_duration
from drivers.toml_text import TomlTooLarge, parse_toml

_DIGESTER = {"baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
_FARM = {"cleanout_months": [9], "effluent": {"land_application": 1}}
_PROJECT_EXAMPLES: dict[str, dict[str, Any]] = {
    "mx-livestock-2.0": {
        "livestock": {
            "annual_temperature_c": 22,
            **_FARM,
            "herds": {"pigs": {"category": "swine_finishing", **_DIGESTER}},
        }
    },
    "ar-livestock-1.0-draft": {
        "livestock": {
            "climate_zone": "warm_temperate_moist",
            **_FARM,
            "herds": {"cows": {"category": "dairy_cow", "mass_kg": 600, **_DIGESTER}},
        }
    },
    "mx-landfill-1.0": {"landfill": {"synthetic_cover": False}},
}
_MAX_ID_LENGTH = 63

_NAME = Question("--name", Text("Site name"), example="Granja", parser=field_parser(Header, "name"))
_PROTOCOL = Question(
    "--protocol", Text("Protocol"), choices={key: protocol.title for key, protocol in PROTOCOLS.items()}
)
_GWP = Question(
    "--gwp",
    Text("Global warming potential of methane"),
    example="28",
    why=Text("This protocol gives none. Use the one that the project is registered with."),
    parser=field_parser(Header, "gwp", parse_number),
)
_SAMPLE = Question(
    "--sample",
    Text("Time between samples"),
    example="10s",
    parser=lambda text: None if text == NONE else field_parser(Header, "sample")(text),
)
_BROKER = Question(
    "--mqtt",
    Text("MQTT broker, like mqtts://example.org (Enter to only record)"),
    example="mqtts://example.org",
    parser=field_parser(Mqtt, "url"),
    default="",
)


def interview(
    folder: Path,
    answers: Answers,
    instruments: Sequence[str],
    bus_flags: Mapping[str, Any],
    settings: Sequence[str],
    language: Language,
) -> str:
    """The file's text, from the interview. Each of the `settings` is KEY=VALUE, and overrides any answer."""
    hold = partial(_hold, folder, read_profiles(folder), instruments, bus_flags, settings, language)
    try:
        return hold(answers)
    except Unanswered as error:
        raise Unanswered(joined("\n", [error.text, *follow_ups(answers, hold)])) from None


def _hold(
    folder: Path,
    profiles: Mapping[str, Profile],
    instruments: Sequence[str],
    bus_flags: Mapping[str, Any],
    settings: Sequence[str],
    language: Language,
    answers: Answers,
) -> str:
    overrides = [_setting(each) for each in settings]
    equipment = Equipment(answers, profiles)
    flags = [equipment.parse(each) for each in instruments]
    header = _ask_header(answers)
    equipment.install(flags, bus_flags)
    gas = GasPath(answers, equipment, PROTOCOLS[header["protocol"]])
    gas.ask()
    equipment.finish()
    tables = {
        "site": header | gas.ask_air_pressure() | ({} if language == "en" else {"language": language}),
        "mqtt": {"url": url} if (url := answers.ask(_BROKER)) else {},
        "buses": equipment.buses.tables,
        "instruments": equipment.instruments,
        "meters": gas.meters,
        "devices": gas.devices,
    }
    sample_is_given = bool(equipment.models) and answers.has(_SAMPLE.flag)
    if sample_is_given and (sample := answers.ask(_SAMPLE)):
        tables["site"]["sample"] = sample
    answers.finish()
    for path, value in overrides:
        _put(tables, path, value)
    document = {name: table for name, table in tables.items() if table}
    if not sample_is_given and (seconds := _usual_sample(document, folder)):
        document["site"].setdefault("sample", format_duration(seconds))
    return SiteFileText(equipment.models, language).text(document, _PROJECT_EXAMPLES.get(header["protocol"], {}))


def _usual_sample(document: dict[str, Any], folder: Path) -> int | None:
    """None too for a document with mistakes, which are named when it is saved."""
    document = copy.deepcopy(document)
    apply_profiles(document, folder)
    try:
        site = Site.model_validate(document)
    except ValidationError:
        return None
    return None if any(reference_problems(site)) else suitable_sample(site)


def _setting(text: str) -> tuple[list[str], object]:
    """The value is TOML if it reads as one value, and otherwise text."""
    key, equals, typed = text.partition("=")
    path = key.strip().split(".")
    if not equals or len(path) < 2 or not all(path):
        raise BadInput('--set: "{text}" is not TABLE.KEY=VALUE. Write it like site.interval=5m.', text=text)
    with suppress(tomllib.TOMLDecodeError, TomlTooLarge):
        if "\n" not in typed and "#" not in typed:
            return path, parse_toml(f"value = {typed}")["value"]
    return path, typed


def _put(table: dict[str, Any], path: Sequence[str], value: object) -> None:
    for step in path[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise BadInput(
                "--set {path}: {step} is a value, and has no keys of its own.", path=".".join(path), step=step
            )
    table[path[-1]] = value


def _ask_header(answers: Answers) -> dict[str, Any]:
    named = answers.interactive or answers.has("--name") or not answers.has("--id")
    name = answers.ask(_NAME) if named else ""
    site_id = answers.ask(_id_question(name))
    protocol = PROTOCOLS[answers.ask(_PROTOCOL)]
    zone = answers.ask(_zone_question(protocol.country.upper()))
    start = answers.ask(_start_question(zone))
    header = {"id": site_id, "name": name or site_id, "protocol": protocol.key, "timezone": zone, "start": start}
    if protocol.gwp is None or answers.has("--gwp"):
        header["gwp"] = answers.ask(_GWP)
    return header


def _id_question(name: str) -> Question:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return Question(
        "--id",
        Text("Its id, for MQTT topics and file names"),
        example="granja",
        parser=field_parser(Header, "id"),
        default="-".join(re.findall(r"[a-z0-9]+", plain))[:_MAX_ID_LENGTH] or None,
    )


def _zone_question(country: str) -> Question:
    lines = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line.startswith(f"{country}\t")]
    zones = {zone: "".join(places) for _, _, zone, *places in rows}
    return Question("--timezone", Text("Time zone"), choices=zones, parser=field_parser(Header, "timezone"))


def _start_question(zone: str) -> Question:
    return Question(
        "--start",
        Text("Project start"),
        why=Text("Gas from before this day is never counted."),
        parser=_start,
        default=times.local_date(int(time.time()), times.zone(zone)).isoformat(),
    )


def _start(text: str) -> date:
    try:
        start = times.iso_time(text) if len(text) > len("2025-01-01") else date.fromisoformat(text)
    except ValueError:
        raise BadValue('"{text}" is not a date. Write it year first, like 2025-01-31.', text=text) from None
    field_parser(Header, "start")(text)
    return start
