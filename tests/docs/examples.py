"""The commands that the manual shows."""

import re
from typing import NamedTuple

from tests.support.system import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.MULTILINE | re.DOTALL)
_PROGRAM = re.compile(r"(flarelog|export|make|pipx?|python3?|pytest|sudo|node|mosquitto\w*|systemctl|docker) ")


class Example(NamedTuple):
    line: str
    output: list[str]
    """The lines that the page shows under a `$` prompt."""


def examples(text):
    """Every line of an `sh` block, every prompt of a `console` one, and in any other a line that names a program."""
    found = []
    for language, fenced, indented in _BLOCK.findall(text):
        for line in map(str.strip, (fenced or indented).replace("\\\n", " ").splitlines()):
            if not line or line.startswith("#"):
                continue
            if language == "sh" or line.startswith("$ ") or (language != "console" and _PROGRAM.match(line)):
                found.append(Example(line.removeprefix("$ ").removeprefix("sudo -u flarelog "), []))
            elif language == "console":
                found[-1].output.append(line)
    return found


def shown_on(page):
    return examples(PAGES[page].read_text(encoding="utf-8"))


def on_this_machine(line, stand_ins):
    for shown, stand_in in stand_ins.items():
        line = line.replace(shown, stand_in)
    return line


def missing_from(printed, example):
    """The lines of its output that were not printed."""
    lines = [line.strip() for line in printed.splitlines()]
    return [line for line in example.output if line not in lines]
