"""Puts a question to the person at the terminal, until the answer will do."""

import shutil
import textwrap
from contextlib import suppress
from typing import Any

import click

from agent.commissioning.questions import Question
from agent.site.showing import aligned

with suppress(ImportError):
    import readline  # noqa: F401 (with it, the arrow keys work in a prompt)


def ask_person(question: Question) -> Any:
    """A choice is made by its name or its number."""
    click.echo()
    if question.why:
        click.secho(textwrap.fill(question.why, min(100, shutil.get_terminal_size().columns - 1)), dim=True)
    by_number = {str(number): name for number, name in enumerate(question.choices, 1)}
    _echo_choices(question, by_number)
    while True:
        typed = click.prompt(question.prompt, default=question.default or "", show_default=bool(question.default))
        try:
            answer = question.read(by_number.get(typed.strip(), typed))
        except ValueError as error:
            click.secho(str(error), fg="red")
            continue
        if typed.strip() in by_number:
            click.secho(f"  {by_number[typed.strip()]}", fg="green")
        return answer


def _echo_choices(question: Question, by_number: dict[str, str]) -> None:
    rows = ((f"{number:>4}", name, click.style(question.choices[name], dim=True)) for number, name in by_number.items())
    for line in aligned(rows):
        click.echo(line)
