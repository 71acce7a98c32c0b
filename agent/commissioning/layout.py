"""A new site file's text: its tables, with a comment wherever the next reader will have a question."""

from collections.abc import Iterator, Mapping
from typing import Any

from agent.commissioning import toml
from drivers.profiles.model import Profile

_OPENING = (
    "A Flarelog site. After any change, check it with `flarelog validate`, and the readings with `flarelog probe`. "
    "A line like `# key = value` is an option: take the # off to use it."
)
_NAMED = ("buses", "instruments", "meters", "devices")
"""Tables that hold only further tables, under names of the user's."""

_ABOUT = {
    "buses": "A wire or a connection. Everything on it shares these settings.",
    "meters": "A flow of gas, and the channels that measure it. Each is named instrument.channel.",
    "devices": "What destroys the gas. Gas counts as destroyed only while its status is above the threshold.",
}
_REMARKS = {
    "site.id": "part of every MQTT topic and record, so choose it once",
    "site.start": "gas from before this day is never counted",
    "site.gwp": "tonnes of CO2e in a tonne of methane",
    "site.altitude_m": "gives the air pressure, which is added to a gauge pressure",
    "buses.local_echo": "the adapter hears its own requests",
    "meters.reference": 'what the meter corrects its volumes to; "actual" if it does not',
    "meters.max_m3h": "full scale, as the meter reports it; more is taken for a fault",
    "meters.methane": 'a channel, or "samples" for those entered with `flarelog log methane`',
    "meters.feeds": "its devices; [] for a meter that only cross-checks",
    "devices.operating_above": "in the status channel's unit",
}
_OPTIONS: dict[str, dict[str, tuple[object, str]]] = {
    "site": {
        "data_dir": ("data", "where the journal is kept, from this file's folder"),
        "interval": ("15m", "between polls"),
        "language": ("es", "of reports and flags"),
        "gwp": (28, "in place of the protocol's own"),
    },
    "mqtt": {
        "username": ("gateway", ""),
        "password_file": ("mqtt.password", "a file that holds only the password"),
        "office_key_file": ("office.key", "a secret shared with the office, which authenticates records"),
    },
    "buses": {"timeout": ("1s", "how long to wait for a reply")},
    "instruments": {"serial_number": ("", "from the nameplate; a verifier will ask for it")},
}
_NO_BROKER = ["# Without a broker the agent only records.", "# [mqtt]", '# url = "mqtts://example.org"']


def site_text(document: Mapping[str, Any], models: Mapping[str, Profile], project: Mapping[str, Any]) -> str:
    """`project` is an example of the tables that the protocol needs for reductions, shown if there are none."""
    blocks = [toml.comment(_OPENING)]
    for name, table in document.items():
        blocks += _blocks((name,), table, models)
    if "mqtt" not in document:
        blocks.append(_NO_BROKER)
    if not project.keys() & document.keys():
        blocks.append(_example(project))
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _blocks(path: tuple[str, ...], table: Mapping[str, Any], models: Mapping[str, Profile]) -> Iterator[list[str]]:
    below = {key: each for key, each in table.items() if isinstance(each, dict) and _is_table((*path, key))}
    own = {key: each for key, each in table.items() if key not in below}
    kind = path[0] if len(path) <= 2 else ""
    if own or not below:
        lines = [*_introduction(path, models), f"[{'.'.join(map(toml.key, path))}]"]
        lines += (_remarked(toml.pair(key, each), _REMARKS.get(f"{kind}.{key}")) for key, each in own.items())
        options = {key: each for key, each in _OPTIONS.get(kind, {}).items() if key not in table}
        lines += (_remarked(f"# {toml.pair(key, each)}", why) for key, (each, why) in options.items())
        yield lines
    for key, each in below.items():
        blocks = list(_blocks((*path, key), each, models))
        if len(path) == 1 and not own and key == next(iter(below)) and kind in _ABOUT:
            blocks[0][:0] = toml.comment(_ABOUT[kind])
        yield from blocks


def _is_table(path: tuple[str, ...]) -> bool:
    """As against a value written on one line."""
    if len(path) == 2:
        return path[0] in _NAMED or path[1] == "herds"
    return len(path) == 3 and (path[2] == "channels" or path[:2] == ("livestock", "herds"))


def _introduction(path: tuple[str, ...], models: Mapping[str, Profile]) -> list[str]:
    if path[0] != "instruments" or len(path) < 2:
        return []
    name, profile = path[1], models.get(path[1])
    if profile is None:
        return toml.comment(
            'On no bus: its readings come by `flarelog import`. A channel\'s column = "..." names its heading.'
        )
    if len(path) == 2:
        doubts = [f"Unconfirmed: {each}" for each in profile.unconfirmed]
        return [line for text in (f"{profile.model}.", *profile.notes, *doubts) for line in toml.comment(text)]
    return toml.comment(
        f"Each unit must be the one that it is set to. Check: flarelog probe {name}.CHANNEL --display NUMBER"
    )


def _remarked(line: str, remark: str | None) -> str:
    return f"{line:<34}  # {remark}" if remark else line


def _example(project: Mapping[str, Any]) -> list[str]:
    words = (
        "The gas is metered without what follows. The reductions depend on it: put the project's own facts in place "
        "of these examples. `flarelog validate` lists the choices for any name that it does not know."
    )
    blocks = [block for name, table in project.items() for block in _blocks((name,), table, {})]
    return [*toml.comment(words), *(f"# {line}" for block in blocks for line in block)]
