"""Every command in a code block of the manual is run, in its page's order, in a scene prepared for that page."""

import re
import shlex
import subprocess
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest

from tests.docs import scenes
from tests.support.system import ROOT, ending, read_until, spawn

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}

RUN_ELSEWHERE = {"commissioning.md": "tests/commissioning/test_on_site.py"}
"""Pages whose own commands another test reads and runs."""

SAYS_WHEN_UP = {
    "run": " records ",
    "simulate": "Ready",
    "collect": "Collecting from the broker",
    "dashboard": "The dashboard is at",
    "demo": "mosquitto_sub",
}

_BLOCK = re.compile(r"^ *```\w*\n(.*?)^ *```|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"(?:\$ )?(?:sudo -u flarelog )?((?:flarelog |export FLARELOG_).*)")


class Example(NamedTuple):
    line: str
    output: list[str]
    """The lines that the page shows under a `$` prompt."""


def examples(text):
    found = []
    for block in map("".join, _BLOCK.findall(text)):
        prompted = False
        for line in map(str.strip, block.replace("\\\n", " ").splitlines()):
            if command := _COMMAND.fullmatch(line):
                found.append(Example(command[1], []))
                prompted = line.startswith("$")
            elif prompted and line:
                found[-1].output.append(line)
    return found


SHOWN = {name: found for name, path in PAGES.items() if (found := examples(path.read_text(encoding="utf-8")))}


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return scenes.enter_stock(tmp_path_factory.mktemp("stock"))


def test_commands_are_found_in_each_form_of_block():
    blocks = [
        "Say `flarelog a`.",
        "    flarelog b \\\n        --c",
        "```console\n$ flarelog d\nDone.\n```",
        "```sh\nls\nsudo -u flarelog flarelog e\n```",
    ]
    found = [(shlex.split(line)[1:], output) for line, output in examples("\n\n".join(blocks))]
    assert found == [(["b", "--c"], []), (["d"], ["Done."]), (["e"], [])]


def test_every_page_that_shows_a_command_has_a_test_that_runs_it():
    assert SHOWN.keys() - scenes.BY_PAGE.keys() - RUN_ELSEWHERE.keys() == set(), "give it a scene in scenes.py"
    for name, test in RUN_ELSEWHERE.items():
        assert name in (ROOT / test).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", sorted(SHOWN.keys() & scenes.BY_PAGE.keys()))
def test_the_commands_of_a_page_work_as_shown(name, flarelog, stock, tmp_path, monkeypatch):
    with scenes.Scene(tmp_path, flarelog, monkeypatch, stock) as scene:
        scenes.BY_PAGE[name](scene)
        for example in SHOWN[name]:
            program, *words = _on_this_machine(example.line, scene.stand_ins)
            if program == "export":
                monkeypatch.setenv(*words[0].split("="))
            elif words[0] in SAYS_WHEN_UP and not {"--days", "--file"} & set(words):
                _start(words, scene)
            else:
                printed = [line.strip() for line in _run(words, flarelog).splitlines()]
                assert [line for line in example.output if line not in printed] == [], printed
            for word in scene.after.keys() & words:
                scene.after[word]()


def _on_this_machine(line, stand_ins):
    """A page's host or device that the scene forgot to replace is never contacted."""
    for shown, stand_in in stand_ins.items():
        line = line.replace(shown, stand_in)
    words = shlex.split(re.sub(r"\[(--.*?)\]", r"\1", line), comments=True)  # an option in brackets is given
    for option, value in pairwise(words):
        assert not value.startswith("/"), f"{value} needs a stand-in"
        if option in ("--host", "--mqtt") or (option == "--database" and value.startswith("postgres")):
            assert (urlsplit(value).hostname or value) == "127.0.0.1", f"{value} needs a stand-in"
    return words


def _run(words, flarelog):
    if words[0] == "demo":  # it takes over its process's signals
        with spawn(*words, stdout=subprocess.PIPE) as process:
            output, _ = process.communicate()
        assert process.returncode == 0, output
        return output
    if words[-2:-1] == [">"]:
        result = flarelog(*words[:-2])
        Path(words[-1]).write_bytes(result.stdout_bytes)
        return result.stderr
    return flarelog(*words).output


def _start(words, scene):
    """Sees it come up, and stop in good order. Simulated instruments stay up for the rest of the page."""
    process = scene.enter_context(ending(spawn(*words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)))
    read_until(process, SAYS_WHEN_UP[words[0]])
    if words[0] != "simulate":
        process.terminate()
        output, _ = process.communicate()
        assert process.returncode == 0, output
