"""What commands print: messages, warnings, JSON, and rows in aligned columns."""

from collections.abc import Iterable, Sequence

import click

from agent.common.printing import aligned, indented_json
from agent.common.translation import Language, Text, locale_language, translate


def users_language() -> Language:
    """That of --language, or else of the locale. The site's own does not count."""
    return click.get_current_context().meta.get("language") or locale_language()


def localized(words: Text | str) -> str:
    """A plain string is a name or a figure, which is the same in every language."""
    return translate(words, users_language()) if isinstance(words, Text) else words


def echo(text: Text, *, err: bool = False, apart: bool = False) -> None:
    """With `apart`, after an empty line."""
    click.echo("\n" * apart + localized(text), err=err)


def echo_json(value: object) -> None:
    """In UTF-8, whatever the locale."""
    click.echo(indented_json(value).encode(errors="replace"), nl=False)


def warn(*messages: Text | str) -> None:
    for message in messages:
        echo(Text("warning: {message}", message=message), err=True)


def echo_table(headings: Sequence[Text | str], rows: Iterable[Sequence[Text | str]]) -> None:
    click.echo("\n".join(aligned([localized(cell) for cell in row] for row in (headings, *rows))))
