"""Write a commented site file, by asking or from flags."""

import os
import shlex
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from agent.carbon.protocols import protocol_of
from agent.cli.bus_options import with_any_bus
from agent.cli.echo import warn
from agent.cli.options import Command, language_option, site_option, site_was_typed
from agent.commissioning.bus_flags import flag_of
from agent.commissioning.init.interview import interview
from agent.commissioning.init.questions import BY_CHANNEL, Answers, Question, Unanswered
from agent.commissioning.init.writing import check_place, save
from agent.common.errors import BadInput, BadValue
from agent.common.formatter import Formatter
from agent.common.printing import aligned
from agent.common.translation import Language, Text, locale_language, translate
from agent.site.cautions import mistyped_years
from agent.site.model import Site

with suppress(ImportError):
    import readline  # noqa: F401 (with it, the arrow keys work in a prompt)

_ANSWERS = {
    "name": ("TEXT", "The site's name."),
    "id": ("ID", "For topics and file names.  [default: from the name]"),
    "protocol": ("KEY", "mx-livestock-2.0, ar-livestock-1.0-draft or mx-landfill-1.0."),
    "timezone": ("ZONE", "Like America/Mexico_City."),
    "start": ("DATE", "The project's first day.  [default: today]"),
    "gwp": ("NUMBER", "Needed where the protocol gives none."),
    "unit": (BY_CHANNEL["--unit"], "What an instrument is set to, like ft1.total=m3."),
    "span": (BY_CHANNEL["--span"], "An analog input's values at 4 and 20 mA."),
    "place": (BY_CHANNEL["--place"], "Where a value is on a PLC or a broker, like plc1.flow=DB1.DBD0:REAL."),
    "scale": (BY_CHANNEL["--scale"], "The worth of one pulse or count, like fq1.count1=0.1."),
    "thermocouple": (BY_CHANNEL["--thermocouple"], "The type on a module's input, like te1.input0=K."),
    "numbering": ("0|1|40001", "What a register list counts from.  [default: where the list tells]"),
    "table": ("holding|input", "Of a register list that does not say."),
    "word_order": ("ABCD|CDAB|BADC|DCBA", "Of a register list that does not say."),
    "total": ("CHANNEL|none|import", "A pulse counter, a listed register, or a formula of its parts."),
    "flow": ("CHANNEL|none|import", "An analog input or a listed register that carries the flow."),
    "reference": ("CONDITIONS", "What the meter corrects to: actual, 0C, 60F, 15C:100kPa..."),
    "temperature": ("CHANNEL|import", "Of the gas, with --reference actual."),
    "pressure": ("CHANNEL|import", "Of the gas, with --reference actual."),
    "pressure_is": ("gauge|absolute", "Which kind that pressure is."),
    "altitude_m": ("NUMBER", "Needed with a gauge pressure."),
    "max_m3h": ("NUMBER", "The meter's full scale."),
    "device": ("TYPE", "What the meter feeds: open_flare, lean_burn_engine..."),
    "efficiency": ("NUMBER", "Needed for a fuel_cell or a kiln."),
    "status": ("CHANNEL|import", "What shows that the device is operating."),
    "operating_above": ("NUMBER", "In that channel's unit."),
    "methane": ("CHANNEL|samples|import", "Where the methane content comes from."),
    "flow_basis": ("wet|dry", "Needed with methane on a dry basis."),
    "sample": ("DURATION|none", "Between reads.  [default: 10s, or longer on a slow bus]"),
    "mqtt": ("URL", "The broker. Without one the agent only records."),
}
_OPENING = Text(
    "A few questions, to write {path}.\nAnswer with a name or its number. "
    "Enter takes what is in [brackets], and Ctrl-C writes nothing."
)
_PROBE = Text("compare each reading with the instrument's display")
_IMPORT = Text("bring in the readings that come in files")
_RUN = Text("start recording")
_FACTS_MISSING = Text("For the reductions in tCO2e, fill in the project's facts at the end of the file.")
_FACTS_ASSUMED = Text(
    "The reductions in tCO2e take the protocol's defaults. Check the project's facts at the end of the file."
)


def _with_answers(command: Command) -> Command:
    for key, (metavar, words) in reversed(_ANSWERS.items()):
        command = click.option(flag_of(key), key, metavar=metavar, multiple=True, help=words)(command)
    return command


@click.command("init")
@site_option
@with_any_bus
@click.option(
    "--instrument",
    "instruments",
    metavar="NAME=PROFILE@UNIT",
    multiple=True,
    help="Like ft1=fox-ft3@1. On another bus, ft1=fox-ft3@1@192.168.1.50 or ft1=fox-ft3@1@/dev/ttyUSB1. "
    "With a vendor's register list in place of a profile, ft1=registers.csv@1. "
    "A PLC is named by its kind of bus: plc1=s7@192.168.1.10.",
)
@_with_answers
@click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help="Any other key, like site.interval=5m.")
@click.option(
    "--ask/--no-ask",
    default=None,
    help="Ask for what no flag gives.  [default: at a terminal, if the flags are not enough]",
)
@language_option("Of the questions, the file's comments and the site's reports.  [default: if it asks, the locale's]")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(
    site_path: Path,
    bus_flags: Mapping[str, Any],
    instruments: Sequence[str],
    settings: Sequence[str],
    ask: bool | None,
    language: Language | None,
    force: bool,
    **flags: Sequence[str],
) -> None:
    """Write a site file that validates. It asks for whatever the flags leave open, and never guesses a unit.

    Each flow instrument becomes a meter. With several, repeat --reference, --max-m3h and the rest in their order.
    With no instrument, the readings come by `flarelog import`.
    """
    asking = bool(sys.stdin and sys.stdin.isatty()) if ask is None else ask
    spoken = language or locale_language()
    check_place(site_path)
    if os.path.lexists(site_path) and not force:
        force = asking and _confirm(Text("{path} exists. Replace it?", path=site_path), spoken)
        if not force:
            raise BadInput(
                "{path} exists, and is left as it is. Name another with --site, or add --force.", path=site_path
            )
    person = partial(_ask_person, language=spoken)

    def ask_all(*, interactive: bool) -> str:
        answers = Answers({flag_of(key): texts for key, texts in flags.items()}, person if interactive else None)
        written = spoken if interactive else language or "en"  # the same flags give the same file in any locale
        return interview(site_path.parent, answers, instruments, bus_flags, settings, written)

    try:
        text = ask_all(interactive=bool(ask))
    except Unanswered:
        if not asking:
            raise
        click.echo(translate(_OPENING.format(path=site_path), spoken))
        text = ask_all(interactive=True)
    site = save(site_path, text, replace=force)
    if asking:
        click.echo()
    click.echo(translate(Text("Wrote {path}. Next:\n", path=site_path), spoken))
    site_flag = f" --site {shlex.quote(str(site_path))}" if site_was_typed() else ""
    click.echo("\n".join(_next_steps(site, site_flag, spoken)))
    warn(*mistyped_years(site, int(time.time())))


def _ask_person(question: Question, language: Language) -> Any:
    """Asks until the answer is valid. A choice is made by its name or its number."""
    click.echo()
    if question.why:
        width = min(100, max(20, shutil.get_terminal_size().columns - 1))
        click.secho(textwrap.fill(translate(question.why, language), width), dim=True)
    by_number = {str(number): name for number, name in enumerate(question.choices, 1)}
    remarks = map(Formatter(language).words, question.choices.values())
    rows = zip(by_number.items(), remarks, strict=True)
    for line in aligned((f"{number:>4}", name, click.style(remark, dim=True)) for (number, name), remark in rows):
        click.echo(line)
    prompt, default = translate(question.prompt, language), question.default or ""
    while True:
        typed = click.prompt(prompt, default=default, show_default=bool(default)).strip() or default
        try:
            answer = question.read(by_number.get(typed, typed))
        except BadValue as error:
            click.secho(translate(error.text, language), fg="red")
            continue
        if typed in by_number:
            click.secho(f"  {by_number[typed]}", fg="green")
        return answer


def _confirm(question: Text, language: Language) -> bool:
    """Enter is no."""
    prompt = translate(Text("{question} [y/N]", question=question), language)
    return click.prompt(prompt, default="", show_default=False).strip().lower() in ("y", "yes", "s", "si", "sí")


def _next_steps(site: Site, site_flag: str, language: Language) -> Iterator[str]:
    """`site_flag` is what each command needs to find the file, if anything."""
    wired = [bool(each.bus) for each in site.instruments.values()]
    steps = ("probe", _PROBE, any(wired)), ("import FILE", _IMPORT, not all(wired)), ("run", _RUN, any(wired))
    width = max(len(step) for step, _, _ in steps) + len(site_flag)
    for step, why, applies in steps:
        if applies:
            yield f"  flarelog {step + site_flag:<{width}}  # {translate(why, language)}"
    if not (site.livestock or site.landfill):
        yield f"\n{translate(_FACTS_ASSUMED if protocol_of(site).is_landfill else _FACTS_MISSING, language)}"
