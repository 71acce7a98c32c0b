"""The values that entries take, read from text as it is typed at a prompt, in a sheet or in a form."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from agent.errors import BadInput
from agent.site.language import Text
from agent.site.model import Site
from agent.site.numbers import parse_number
from agent.site.times import format_utc, parse_time
from agent.site.wording import suggestion

MAX_TEXT = 2_000

Body = dict[str, Any]
Read = Callable[[str, Site], str | float]


@dataclass(frozen=True)
class Option:
    name: str
    """Its key in the record and its column in a sheet. On the command line, `as_left` is `--as-left`."""
    label: Text
    read: Read
    required: bool = True


def number(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise BadInput(str(error)) from None


def drift_percent(text: str, _: Site) -> float:
    drift = number(text.strip().removesuffix("%"))
    if drift <= -100:
        raise BadInput(f"a drift of {drift:g} % means that it read nothing. Mark those readings with `log invalid`.")
    return drift


def methane_percent(text: str, _: Site) -> float:
    percent = number(text.strip().removesuffix("%"))
    if not 1 < percent <= 100:
        raise BadInput(f"{percent:g} is not a methane content in percent. Give one above 1 and up to 100, like 58.5.")
    return percent


def positive(text: str, _: Site) -> float:
    value = number(text)
    if value <= 0:
        raise BadInput(f"{value:g} is not above zero. Check it.")
    return value


def instant(text: str, site: Site) -> str:
    return format_utc(parse_time(text, site.zone))


def month(text: str, _: Site) -> str:
    if not re.fullmatch(r"(19|2[01])\d\d-(0[1-9]|1[0-2])", text, re.ASCII):
        raise BadInput(f'"{text}" is not a month. Write it like 2025-01.')
    return text


def words(text: str, _: Site | None = None) -> str:
    if len(text) > MAX_TEXT:
        raise BadInput(f"this has {len(text):,} characters, and the most is {MAX_TEXT:,}. Attach long texts as a file.")
    return text


def instrument(text: str, site: Site) -> str:
    return _one_of(site.instruments, "instrument", text)


def channel(text: str, site: Site) -> str:
    return _one_of(site.channels, "channel", text)


def meter(text: str, site: Site) -> str:
    return _one_of(site.meters, "meter", text)


def _one_of(known: Mapping[str, object], noun: str, text: str) -> str:
    matches = [text] if text in known else [name for name in known if name.casefold() == text.casefold()]
    if len(matches) != 1:
        raise BadInput(f'the site has no {noun} "{text}". {suggestion(text, known)}')
    return matches[0]
