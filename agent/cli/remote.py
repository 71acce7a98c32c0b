"""What `configure`, `probe` and `logs` share in the office: asking a gateway, and waiting for its answer."""

import getpass
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click

from agent.cli.echo import echo, warn
from agent.cli.options import Command, Duration
from agent.common.errors import BadInput
from agent.common.printing import printable
from agent.common.translation import Text, edited
from agent.journal.database import Database
from agent.mqtt.remote import Answer
from agent.office.fleet import Fleet
from agent.office.health import why_waiting
from agent.office.requests import Asked, Requests
from agent.office.status import Link

_LOOK_EVERY_S = 0.2


@dataclass(frozen=True)
class Gateway:
    """A site's gateway, as a command in the office reaches it."""

    database: Database
    site: str
    by: str
    wait_s: int

    @property
    def requests(self) -> Requests:
        return Requests(self.database)

    def answer_to(self, asked: Asked, more_s: int = 0) -> Answer:
        """Exits with 1 if none comes in time, or at once if the gateway is offline. A refusal raises BadInput."""
        requests, deadline = self.requests, time.monotonic() + self.wait_s + more_s
        offline = self._link().online is False  # looked at once: a gateway reconnects when it takes a new file
        while asked.is_open and not offline and time.monotonic() < deadline:
            time.sleep(_LOOK_EVERY_S)
            asked = requests.get(self.site, asked.number) or asked
        if asked.answer and asked.answer.refusal:
            why = edited(asked.answer.refusal.text, lambda words: "\n".join(map(printable, words.splitlines())))
            raise BadInput("The gateway of {site} did not carry it out.\n{why}", site=self.site, why=why)
        if not asked.answer:
            echo(self._why_no_answer(asked), err=True)
            raise SystemExit(1)
        return asked.answer

    def _link(self) -> Link:
        status = Fleet(self.database).site(self.site)
        return status.link if status else Link()

    def _why_no_answer(self, asked: Asked) -> Text:
        if not asked.is_open:
            return Text("Request {number} was cancelled, or has expired.", number=asked.number)
        unanswered = Text("The gateway has not answered yet. Its link may be slow, or it no longer has remote = true.")
        cause = why_waiting(self.database, self._link(), time.time()) or unanswered
        waiting = Text(
            "Request {number} is waiting. {cause} The site's Gateway page will have the answer, and "
            "`flarelog configure` with no file lists the requests."
        )
        return waiting.format(number=asked.number, cause=cause)


def with_gateway(command: Command) -> Command:
    """Adds --database and all that goes with it, and hands them to the command as `gateway`: None without them."""

    @click.option(
        "--database", "database_url", metavar="URL", help="The office's database. A collector must be running."
    )
    @click.option("--site-id", metavar="ID", help="Whose gateway to ask.")
    @click.option("--by", help="Who is asking.  [default: your login]")
    @click.option("--wait", "wait_s", type=Duration("1h"), default="1m", show_default=True, help="For the answer.")
    @wraps(command)
    def wrapper(database_url: str | None, site_id: str | None, by: str | None, wait_s: int, **arguments: Any) -> Any:
        if not database_url and not site_id:
            return command(gateway=None, **arguments)
        if not database_url or not site_id:
            raise BadInput("--database and --site-id name a gateway together. Give both.")
        database = click.get_current_context().with_resource(Database(database_url))
        Fleet(database).require(site_id)
        return command(gateway=Gateway(database, site_id, by or _login(), wait_s), **arguments)

    return wrapper


def echo_warnings(answer: Answer, but: Sequence[Text] = ()) -> None:
    warn(*(edited(each.text, printable) for each in answer.warnings if each.text not in but))


def _login() -> str:
    with suppress(KeyError, OSError):
        return os.environ.get("SUDO_USER") or getpass.getuser()
    return f"uid {os.getuid()}"
