"""Every command in a code block of the manual is run, in its page's order, in a scene prepared for that page.

The exceptions are in `NOT_RUN`, each with its reason. A command within a sentence is checked, but not run.
"""

import os
import re
import shlex
import subprocess
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlsplit

import click
import pytest

from agent.cli.main import main
from tests.docs import scenes
from tests.docs.examples import PAGES, examples, missing_from, on_this_machine, shown_on
from tests.support.system import ROOT, ending, program, read_until, spawn

pytestmark = pytest.mark.slow

NOT_RUN = {
    r"make lowest\b": "It builds an environment, and runs the quick tests in it.",
    r"make (lint|quick|test)\b": "They run these tests. .ci/run runs them.",
    r"make catalogue\b": "It rewrites the catalogue. A test holds the committed one to what it writes.",
    r"make demo\b|pip install ": "They build an environment. tests/end_to_end/installed.sh does, and runs the demo.",
    r"make benchmark\b": "It installs the peer, and needs an idle machine for many minutes.",
    r"make fuzz\b": "It takes an hour and a half. tests/fuzz runs each target on its seeds.",
    r"pip (wheel|download) ": "They download. tests/deploy/test_installer.py does with FLARELOG_DOWNLOADS.",
    r"sudo deploy/install\.sh": "It changes the system. tests/deploy/test_installer.py runs it under another root.",
    r"sudo deploy/mosquitto/add-login\.sh": "It changes the system. test_security.py runs it on a copy.",
    r"sudo (apt-get|install|systemctl) |sudoedit |journalctl ": "They need root, or a running systemd.",
    r"(sudo )?deploy/office/|mkdir trial|\. trial/|sudo flarelog |flarelog (add-site|\w+ --site granja-norte/)": (
        "They need an installed office. tests/deploy/test_office.py installs one under another root, and uses it."
    ),
    r"sudo (cat|certbot|-u postgres) ": "They need root, and a machine with a public name or a PostgreSQL of its own.",
    r"ssh ": "It needs a second machine.",
}

RUN_ELSEWHERE = {"commissioning.md": "tests/commissioning/test_on_site.py"}
"""Pages whose own commands another test reads and runs."""

TRANSLATIONS = {"puesta-en-marcha.md": "commissioning.md", "tablero.md": "dashboard.md"}
"""Pages that show the very commands of another, which are run only there."""

OTHER_PROGRAMS = {"openssl": "openssl", "mosquitto_sub": "mosquitto-clients", "node": "nodejs"}
"""Those that are run through a shell, with their Debian packages."""

SAYS_WHEN_UP = {
    "run": " records ",
    "simulate": "Ready",
    "collect": "Collecting from the broker",
    "dashboard": "The dashboard is at",
    "demo": "mosquitto_sub",
}

SHOWN = {page: shown_on(page) for page in PAGES}
TO_RUN = {
    page: found
    for page, shown in SHOWN.items()
    if page not in TRANSLATIONS and (found := [each for each in shown if not re.match("|".join(NOT_RUN), each.line)])
}


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return scenes.enter_stock(tmp_path_factory.mktemp("stock"))


def test_commands_are_found_in_each_form_of_block():
    blocks = [
        "Say `flarelog a`.",
        "    flarelog b \\\n        --c\n    kg = a × b",
        "```console\n$ flarelog d\nDone.\n```",
        "```sh\n# A comment\nls\nsudo -u flarelog flarelog e\n```",
    ]
    found = [(" ".join(line.split()), output) for line, output in examples("\n\n".join(blocks))]
    assert found == [("flarelog b --c", []), ("flarelog d", ["Done."]), ("ls", []), ("flarelog e", [])]


def test_every_page_that_shows_a_command_has_a_test_that_runs_it():
    assert TO_RUN.keys() - scenes.BY_PAGE.keys() - RUN_ELSEWHERE.keys() == set(), "give it a scene in scenes.py"
    for page, test in RUN_ELSEWHERE.items():
        assert f'shown_on("{page}")' in (ROOT / test).read_text(encoding="utf-8")


@pytest.mark.parametrize(("translation", "original"), TRANSLATIONS.items())
def test_a_translation_has_the_blocks_the_code_and_the_layout_of_its_original(translation, original):
    def untranslated(page):
        text = PAGES[page].read_text(encoding="utf-8")
        return re.findall(r"```.*?```|`[^`]+`|^#+ |^\||^- |^\d\. ", text, re.DOTALL | re.MULTILINE)

    assert SHOWN[translation] == SHOWN[original]
    assert untranslated(translation) == untranslated(original)


@pytest.mark.parametrize("pattern", NOT_RUN)
def test_an_exception_is_for_a_command_that_is_shown_and_names_files_that_exist(pattern):
    assert any(re.match(pattern, each.line) for shown in SHOWN.values() for each in shown)
    assert all((ROOT / path).exists() for path in re.findall(r"\S+/\S*\w", NOT_RUN[pattern]))


@pytest.mark.parametrize("page", PAGES)
def test_a_command_within_a_sentence_exists_and_takes_its_options(page):
    for mention in re.findall(r"(?<!`)`flarelog ([^`]+)`", PAGES[page].read_text(encoding="utf-8")):
        command, words = main, mention.split()
        while isinstance(command, click.Group) and words and re.fullmatch(r"[a-z][a-z-]*", words[0]):
            command = command.get_command(click.Context(command), words.pop(0))
            assert command, mention
        options = {name for each in command.get_params(click.Context(command)) for name in each.opts}
        assert {word for word in words if word.startswith("--")} <= options, mention


@pytest.mark.parametrize("page", sorted(TO_RUN.keys() & scenes.BY_PAGE.keys()))
def test_the_commands_of_a_page_work_as_shown(page, flarelog, stock, tmp_path, monkeypatch):
    with scenes.Scene(tmp_path, flarelog, monkeypatch, stock) as scene:
        scenes.BY_PAGE[page](scene)
        for example in TO_RUN[page]:
            line = on_this_machine(example.line, scene.stand_ins)
            printed = _carry_out(line, scene)
            assert missing_from(printed, example) == [], printed
            for word in scene.after.keys() & line.split():
                scene.after[word]()


def _carry_out(line, scene):
    """Returns what it printed."""
    words = shlex.split(re.sub(r"\[(--.*?)\]", r"\1", line), comments=True)  # an option in brackets is given
    _check_stand_ins(words)
    if variable := re.fullmatch(r"(?:export )?(\w+)=(.*)", " ".join(words)):
        scene.monkeypatch.setenv(*variable.groups())
        return ""
    if words[0] != "flarelog":
        return _in_a_shell(line)
    ends_by_itself = "--days" in words or (words[1] == "collect" and "--mqtt" not in words)
    if words[1] in SAYS_WHEN_UP and not ends_by_itself:
        return _start(words[1:], scene)
    return _run(words[1:], scene.flarelog)


def _check_stand_ins(words):
    """A page's host or device that the scene forgot to replace is never contacted."""
    for option, value in pairwise(words):
        assert not value.startswith("/") or option == "-subj", f"{value} needs a stand-in"
        if option in ("--host", "-h", "--mqtt") or (option == "--database" and value.startswith("postgres")):
            assert (urlsplit(value).hostname or value) == "127.0.0.1", f"{value} needs a stand-in"
    assert words[0] != "mosquitto_sub" or "-p" in words, "its broker's port needs a stand-in"


def _in_a_shell(line):
    name = re.match(r"(?:\(umask \d+; )?(\S+)", os.path.expandvars(line))[1]
    assert name in OTHER_PROGRAMS, f"add {name} to OTHER_PROGRAMS, or to NOT_RUN with the reason"
    program(name, OTHER_PROGRAMS[name])
    result = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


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
    output = read_until(process, SAYS_WHEN_UP[words[0]])
    if words[0] != "simulate":
        process.terminate()
        output += process.communicate()[0]
        assert process.returncode == 0, output
    return output
