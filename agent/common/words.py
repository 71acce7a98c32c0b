"""Comparing and quoting what people type."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import filterfalse, islice

from agent.common.printing import printable
from agent.common.translation import Text, joined

_WORD = re.compile(r"[^\W_]+")


def fold(text: str) -> str:
    """The text without case, accents or runs of spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("º", "°"))
        text = "".join(filterfalse(unicodedata.combining, letters))
    return " ".join(text.casefold().split())


def words(text: str) -> str:
    """As `fold`, and without punctuation: "FT1_Total" and "ft1.total" are the same words."""
    return " ".join(_WORD.findall(fold(text)))


def quoted(text: str) -> str:
    shown = printable(text[:80])
    return f'"{shown}…"' if len(text) > 80 else f'"{shown}"'


def listed(items: Iterable[object], most: int = 12) -> Text:
    rest = iter(items)
    first, more = joined(", ", islice(rest, most)), sum(1 for _ in rest)
    return Text("{first} and {more:,} more", first=first, more=more) if more else first
