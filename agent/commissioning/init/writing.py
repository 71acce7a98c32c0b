"""Writes a new site file, with a comment wherever a reader will have a question, and only if it validates."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.commissioning import toml
from agent.commissioning.init.listed import Listed
from agent.commissioning.init.models import Model
from agent.common.errors import BadInput
from agent.common.files import writing_whole
from agent.common.translation import Language, Text, edited, joined, translate
from agent.ledger.sites import load_site
from agent.site.model import Site
from drivers.buses import settings_of
from drivers.settings import format_duration

_NAMED = ("buses", "instruments", "meters", "devices")
"""Tables that hold only further tables, under names of the user's."""

_OPENING = Text(
    "A Flarelog site. After any change, check it with `flarelog validate`, and the readings with `flarelog probe`. "
    "A line like `# key = value` is an option: take the # off to use it."
)
_ABOUT = {
    "buses": Text("A wire or a connection. Everything on it shares these settings."),
    "meters": Text("A flow of gas, and the channels that measure it. Each is named instrument.channel."),
    "devices": Text("What destroys the gas. Gas counts as destroyed only while its status is above the threshold."),
}
_REMARKS = {
    "site.id": Text("part of every MQTT topic and record, so choose it once"),
    "site.start": Text("gas from before this day is never counted"),
    "site.gwp": Text("tonnes of CO2e in a tonne of methane"),
    "site.altitude_m": Text("gives the air pressure, which is added to a gauge pressure"),
    "site.sample": Text("between reads; there is still one record an interval"),
    "buses.local_echo": Text("the adapter hears its own requests"),
    "meters.reference": Text('what the meter corrects its volumes to; "actual" if it does not'),
    "meters.max_m3h": Text("full scale, as the meter reports it; more is taken for a fault"),
    "meters.methane": Text('a channel, or "samples" for those entered with `flarelog log methane`'),
    "meters.feeds": Text("its devices; [] for a meter that only cross-checks"),
    "devices.operating_above": Text("in the status channel's unit"),
}
_OPTIONS: dict[str, dict[str, tuple[object, Text | None]]] = {
    "site": {
        "data_dir": ("data", Text("where the journal is kept, from this file's folder")),
        "interval": ("15m", Text("between records")),
        "language": ("es", Text("of reports and flags")),
        "gwp": (28, Text("in place of the protocol's own")),
        "grid_tco2_per_mwh": (0.44, Text("use the factor published for your grid and year")),
    },
    "mqtt": {
        "username": ("gateway", None),
        "password_file": ("mqtt.password", Text("a file that holds only the password")),
        "office_key_file": ("office.key", Text("a secret shared with the office, which authenticates records")),
    },
    "instruments": {"serial_number": ("", Text("from the nameplate; a verifier will ask for it"))},
    "devices": {"alarm_after": ("2m", Text("how long gas may flow to it unburned before an alarm"))},
}
_NO_BROKER = Text("Without a broker the agent only records.")
_IMPORTED = Text('On no bus: its readings come by `flarelog import`. A channel\'s column = "..." names its heading.')
_UNITS = Text("Each unit must be the one that it is set to. Check: flarelog probe {name}.CHANNEL --display NUMBER")
_ADD_SCALE = Text("the list gives it a scale: add that")
_PROJECT = Text(
    "The gas is metered without what follows. The reductions depend on it: put the project's own facts in place of "
    "these examples. `flarelog validate` lists the choices for any name that it does not know."
)


class SiteFileText:
    """`models` are by instrument."""

    def __init__(self, models: Mapping[str, Model], language: Language) -> None:
        self._models, self._language = models, language

    def text(self, document: Mapping[str, Any], project: Mapping[str, Any]) -> str:
        """`project` is an example of the tables that the protocol needs for reductions, shown if there are none."""
        blocks = [self._comment(_OPENING), *self._tables(document)]
        if "mqtt" not in document:
            blocks.append([*self._comment(_NO_BROKER), "# [mqtt]", '# url = "mqtts://example.org"'])
        if not project.keys() & document.keys():
            blocks.append([*self._comment(_PROJECT), *(f"# {line}" for each in self._tables(project) for line in each)])
        return "\n\n".join("\n".join(block) for block in blocks) + "\n"

    def _tables(self, document: Mapping[str, Any]) -> Iterator[list[str]]:
        for name, table in document.items():
            first, *others = self._blocks((name,), table)
            yield [*self._comment(_ABOUT[name]), *first] if name in _ABOUT else first
            yield from others

    def _blocks(self, path: tuple[str, ...], table: Mapping[str, Any]) -> Iterator[list[str]]:
        """The lines of a table's own keys, and then those of each table below it."""
        below = {key: each for key, each in table.items() if isinstance(each, dict) and _is_table((*path, key))}
        own = {key: each for key, each in table.items() if key not in below}
        kind = path[0] if len(path) <= 2 else ""
        if own or not below:
            lines = [*self._introduction(path), f"[{'.'.join(map(toml.key, path))}]"]
            lines += (self._remarked(toml.pair(key, each), _REMARKS.get(f"{kind}.{key}")) for key, each in own.items())
            options = {key: each for key, each in _options(kind, table).items() if key not in table}
            lines += (self._remarked(f"# {toml.pair(key, each)}", why) for key, (each, why) in options.items())
            yield [*lines, *self._spare_registers(path, table)]
        for key, each in below.items():
            yield from self._blocks((*path, key), each)

    def _spare_registers(self, path: tuple[str, ...], channels: Mapping[str, Any]) -> Iterator[str]:
        if path[::2] == ("instruments", "channels") and isinstance(listed := self._models.get(path[1]), Listed):
            for short, channel in listed.channels.items():
                if short not in channels:
                    yield self._remarked(
                        f"# {toml.pair(short, listed.keys(short))}", _ADD_SCALE if "scale" in channel.needs else None
                    )

    def _introduction(self, path: tuple[str, ...]) -> list[str]:
        if path[0] != "instruments" or len(path) < 2:
            return []
        name, model = path[1], self._models.get(path[1])
        if model is None:
            return self._comment(_IMPORTED)
        if len(path) > 2:
            return self._comment(_UNITS.format(name=name))
        return [line for text in model.remarks for line in self._comment(text)]

    def _comment(self, text: Text) -> list[str]:
        return toml.comment(translate(text, self._language))

    def _remarked(self, line: str, remark: Text | None) -> str:
        return f"{line:<34}  # {translate(remark, self._language)}" if remark else line


def _options(kind: str, table: Mapping[str, Any]) -> Mapping[str, tuple[object, Text | None]]:
    if kind != "buses":
        return _OPTIONS.get(kind, {})
    with suppress(KeyError, TypeError):  # a kind that --set has spoiled is named when the file is checked
        usual_s = settings_of(table["kind"]).model_fields["timeout"].default
        return {"timeout": (format_duration(usual_s), Text("how long to wait for a reply"))}
    return {}


def _is_table(path: tuple[str, ...]) -> bool:
    """Whether it gets a [table] of its own, and is not written on one line."""
    if len(path) == 2:
        return path[0] in _NAMED or path[1] == "herds"
    return len(path) == 3 and (path[2] == "channels" or path[:2] == ("livestock", "herds"))


def check_place(path: Path) -> None:
    """Before the first question, so that no answers are typed in vain."""
    folder = next(each for each in path.absolute().parents if os.path.lexists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise BadInput(
            "{path} cannot be written: {folder} is not a folder open to you. Use sudo, or --site site.toml.",
            path=path,
            folder=folder,
        )


def save(path: Path, text: str, *, replace: bool) -> Site:
    """The file appears whole or not at all. It takes the owner and permissions of one that it replaces."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, prefix=".", suffix=".toml") as trial:
            trial.write(text)
            trial.flush()
            try:
                site = load_site(Path(trial.name)).site
            except BadInput as error:
                problems = edited(error.text, lambda lines: lines.replace(f"{trial.name}: ", ""))
                raise BadInput(joined("\n", [Text("Nothing was written."), problems])) from None
        with writing_whole(path, replace=replace) as partial:
            partial.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(
            "{path} cannot be written: {cause}. Name another file with --site.", path=path, cause=error.strerror
        ) from None
    return site
