"""List the instrument profiles, or show one."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from agent.cli.echo import echo, echo_json
from agent.cli.options import format_option, site_option
from agent.commissioning.instruments import read_profiles
from agent.common.printing import aligned
from agent.common.translation import Text
from drivers.profiles import Profile, ProfileChannel

_ORIGINS = {"manual": "from the manual", "third-party": "from a third party", "built": "built from the map"}
_NO_CHECKSUM = (
    "Its lines have no checksum, so a digit that noise turns into another cannot be noticed. Keep the cable short."
)
_INTRODUCTION = """\
# Supported instruments

**None of these profiles has been tried on real hardware.** Each is written from the sources that it names, and tested
against known bytes and a simulator. Compare `flarelog probe` with the instrument's display before you rely on one.

Name a profile in the site file, and add the keys that its table lists under *You must give*:

```toml
[instruments.ft1]
bus = "rs485"
profile = "fox-ft3"
channels.total = { unit = "m3" }
```

An optional channel is read only if the site names it. Any other Modbus instrument works with its registers listed in
the site file, or in a profile of your own: see docs/profiles.md.
"""


@click.command("profiles")
@click.argument("name", required=False)
@site_option
@format_option("text", "json", "markdown")
def command(name: str | None, site_path: Path, form: str) -> None:
    """List the instrument profiles, or show the one called NAME: its channels, its sources and what is unconfirmed.

    Your own, in profiles/NAME.toml beside the site file, are among them.
    """
    profiles = read_profiles(site_path.parent, name)
    if form == "json":
        echo_json({each: profile.model_dump(mode="json", exclude_unset=True) for each, profile in profiles.items()})
    elif name:
        click.echo(_section(name, profiles[name]))
    elif form == "markdown":
        rows = [[f"[{each}](#{each})", *_summary(profile)] for each, profile in profiles.items()]
        index = "\n".join(_table(["Profile", "Instrument", "Measures", "Bus, and factory settings where known"], rows))
        click.echo("\n\n".join([_INTRODUCTION.rstrip(), index, *(_section(*each) for each in profiles.items())]))
    else:
        click.echo("\n".join(aligned((each, *_summary(profile)) for each, profile in profiles.items())))
    if form == "text":
        untried = Text("No shipped profile has met real hardware: compare `flarelog probe` with the display.")
        echo(untried, err=True, apart=True)


def _summary(profile: Profile) -> list[str]:
    return [profile.model, profile.role, _shipped_as(profile)]


def _section(name: str, profile: Profile) -> str:
    rows = [_channel_row(short, channel, profile) for short, channel in profile.channels.items()]
    origins = dict.fromkeys(_ORIGINS[example.origin] for example in profile.examples)
    parts = [
        f"## {name}",
        f"{profile.model}. Bus: {_shipped_as(profile)}.",
        "\n".join(_table(["Channel", "Where", "Unit", "You must give", "Remarks"], rows)),
        _listed("Notes", [*profile.notes, *_general_notes(profile)]),
        f"Its own faults: {', '.join(words)}." if (words := _fault_words(profile)) else "",
        _listed("Unconfirmed", profile.unconfirmed),
        _listed("Sources", profile.sources),
        f"Tested with bytes: {'; '.join(origins)}." if origins else "",
    ]
    return "\n\n".join(filter(None, parts))


def _general_notes(profile: Profile) -> Iterator[str]:
    if profile.line:
        yield _NO_CHECKSUM
    if profile.thermocouples:
        yield f"Its types of thermocouple: {', '.join(profile.thermocouples)}."
    if not profile.trial().channels:
        yield "Its values look like those of other instruments, so `scan` finds it but cannot name it."


def _shipped_as(profile: Profile) -> str:
    factory = profile.factory
    framing = f"{factory.data_bits or 8}{factory.parity}{factory.stop_bits or 1}" if factory.parity else None
    unit = f"unit {profile.unit_id}" if "unit_id" in profile.model_fields_set else None
    speed = f"{factory.baud} baud" if factory.baud else None
    return ", ".join(filter(None, [profile.bus_kind, speed, framing, unit]))


def _channel_row(name: str, channel: ProfileChannel, profile: Profile) -> list[str]:
    if channel.formula:
        where = f"`{channel.formula}`"
    elif profile.line:
        where = f"field {channel.field}" if channel.field else "a field"
    else:
        at = f"byte {channel.byte}" if profile.frame else f"{channel.table} {channel.address}"
        where = f"{at}, {channel.type or 'bool'}" + (f" {channel.order}" if channel.order != "ABCD" else "")
    units = list(channel.unit_register.codes) if channel.unit_register else [channel.unit or ""]
    remarks = ["optional" if channel.optional else "", channel.about]
    return [
        name,
        where + (f", × {channel.scale:g}" if channel.scale != 1 else ""),
        " or ".join(units),
        ", ".join(channel.needs) or (f"unit, unless {channel.unit}" if len(units) > 1 else ""),
        "; ".join(filter(None, remarks)),
    ]


def _fault_words(profile: Profile) -> list[str]:
    words = [*profile.faults, *(profile.line.flags.values() if profile.line else ())]
    words += ["unknown_flag"] if profile.line and profile.line.ends_with_name else []
    for channel in profile.channels.values():
        words += [*channel.faults, *(["wrong_unit"] if channel.unit_register else [])]
        words += ["wrong_thermocouple"] if channel.thermocouple_register else []
    return [f"`{word}`" for word in dict.fromkeys(words)]


def _listed(title: str, items: Sequence[str]) -> str:
    return "\n".join([f"{title}:", "", *(f"- {item}" for item in items)]) if items else ""


def _table(heads: list[str], rows: list[list[str]]) -> Iterator[str]:
    """Padded, so that it also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    for row in (heads, ["-" * width for width in widths], *rows):
        yield "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |"
