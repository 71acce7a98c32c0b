"""What `collect` and `dashboard` share: the options with which they reach a broker, and how they stop."""

import signal
import threading
from functools import wraps
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from agent.cli.options import FILE, Command
from agent.common.errors import BadInput
from agent.common.rfc3161 import Authority
from agent.common.translation import Text, joined
from agent.office.fleet import EVERYTHING, Share
from agent.office.workers import CollectorSettings
from agent.site.mqtt import DEFAULT_PREFIX, Mqtt
from drivers.settings import objection

_BROKER = (
    "url",
    "username",
    "password_file",
    "ca_file",
    "cert_file",
    "key_file",
    "alpn",
    "prefix",
    "keepalive",
    "max_rate",
)
_OPTIONS = (
    click.option("--mqtt", "url", metavar="URL", help="The broker to collect from, like mqtts://example.org."),
    click.option("--username", help="The login at the broker."),
    click.option("--password-file", metavar="FILE", help="Holds that login's password."),
    click.option("--ca-file", metavar="FILE", help="The broker's authority, if the system does not know it."),
    click.option("--cert-file", metavar="FILE", help="A client certificate."),
    click.option("--key-file", metavar="FILE", help="That certificate's key."),
    click.option("--alpn", metavar="NAME", help="The protocol to name in the TLS handshake, if the broker wants one."),
    click.option("--keepalive", metavar="DURATION", help="A silent link is given up after twice this.  [default: 60s]"),
    click.option("--max-rate", type=float, metavar="N", help="Publish at most N messages a second."),
    click.option("--prefix", metavar="TOPIC", help=f"The start of the sites' topics.  [default: {DEFAULT_PREFIX}]"),
    click.option("--keys", metavar="DIR", type=click.Path(path_type=Path), help="Holds the office keys, as SITE.key."),
    click.option("--alerts", type=FILE, help="A recipients file: who is told of alarms."),
    click.option("--share", metavar="K/N", help="Collect the Kth of N parts of the sites."),
    click.option("--timestamps", metavar="URL", help="An RFC 3161 authority, to stamp the journals' heads each day."),
)


def with_collecting(command: Command) -> Command:
    """Adds --mqtt and all that goes with it, and hands them to the command as `collecting`: None without --mqtt.

    --timestamps is also handed on by itself, as `authority`.
    """

    @wraps(command)
    def wrapper(keys: Path | None, alerts: Path | None, share: str | None, **arguments: Any) -> Any:
        broker = {name: value for name in _BROKER if (value := arguments.pop(name)) is not None}
        url = arguments.pop("timestamps")
        arguments["authority"] = authority = None if url is None else Authority(url)
        if "url" in broker:
            part = EVERYTHING if share is None else Share.parse(share)
            settings = CollectorSettings(broker_settings(broker), keys, alerts, part, authority)
            return command(collecting=settings, **arguments)
        others = {**broker, "keys": keys, "alerts": alerts, "share": share}
        if given := [_flag(name) for name, value in others.items() if value]:
            raise BadInput("{flag} is for collecting from a broker. Add --mqtt URL, or leave it out.", flag=given[0])
        return command(collecting=None, **arguments)

    for option in reversed(_OPTIONS):
        wrapper = option(wrapper)
    return wrapper


def broker_settings(settings: dict[str, object]) -> Mqtt:
    try:
        return Mqtt.model_validate(settings)
    except ValidationError as error:
        lines = (Text("{flag}: {why}.", flag=_flag(each["loc"][0]), why=objection(each)) for each in error.errors())
        raise BadInput(joined("\n", lines)) from None


def _flag(name: object) -> str:
    return "--mqtt" if name == "url" else f"--{name}".replace("_", "-")


def stop_on_signal() -> threading.Event:
    """From now on, SIGTERM and SIGINT only set this event."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    return stopping
