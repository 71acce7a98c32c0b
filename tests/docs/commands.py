"""Writes docs/commands.md from the commands themselves: python -m tests.docs.commands"""

import click

from agent.cli.main import main
from tests.support.system import ROOT

PAGE = ROOT / "docs" / "commands.md"
SHARED = {"site_path", "database_url", "site_id"}
OPENING = """\
# Commands

This page is generated from the commands. `flarelog COMMAND --help` says the same.

- The exit status is 0 when done, 1 when the thing checked is not in order, 2 for bad input, and 130 after Ctrl-C.
- Results go to standard output; progress and warnings go to standard error.
- Messages, refusals and warnings are in Spanish with `--language es` or, with no `--language`, in a Spanish locale
  (the first that is set of `LC_ALL`, `LC_MESSAGES` and `LANG`). The site's `language` does not change them. Help, the
  log, profiles, the results of `bundle` and `verify`, and what the system or the option parser says stay in
  English. The locale never changes JSON or CSV.
- A time is ISO 8601. Without an offset, it is the site's local time.
- Every command works beside a running agent. The first one that writes creates the journal.
- A command marked *gateway or office* takes `--site FILE` (by default `$FLARELOG_SITE`, then
  `/etc/flarelog/site.toml`), or `--database URL --site-id ID` for a site in the office's database. `--database` with
  `--site` enters that site file there.
"""


def page():
    return "\n".join([OPENING, *_sections(main, click.Context(main, info_name="flarelog"))])


def _sections(group, parent):
    for name in group.list_commands(parent):
        command = group.get_command(parent, name)
        context = click.Context(command, parent, info_name=name)
        yield _section(command, context)
        if isinstance(command, click.Group):
            yield from _sections(command, context)


def _section(command, context):
    anywhere = {param.name for param in command.params} >= SHARED and command.name != "restore"
    options = [param for param in command.params if not (anywhere and param.name in SHARED)]
    rows = [row for param in options if isinstance(param, click.Option) and (row := param.get_help_record(context))]
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)[1:]])
    lines = [f"## `{usage.removeprefix('flarelog ')}`", "", *_paragraphs(command.help)]
    lines += ["*Gateway or office.*", ""] if anywhere else []
    if rows:
        lines += ["| Option | Meaning |", "|---|---|", *(f"| `{_cell(a)}` | {_cell(b)} |" for a, b in rows), ""]
    return "\n".join(lines)


def _paragraphs(text):
    for paragraph in text.strip().split("\n\n"):
        lines = [line.strip() for line in paragraph.splitlines()]
        yield from [f"    {line}" for line in lines[1:]] if lines[0] in ("\b", "") else lines
        yield ""


def _cell(text):
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
