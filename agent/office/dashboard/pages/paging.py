"""A long list, a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Generic, TypeVar

from flask import request

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Page(Generic[_Item]):
    items: Sequence[_Item]
    number: int
    last: int


def page_of(items: Sequence[_Item], size: int) -> Page[_Item]:
    """The one that the request asks for, or the nearest that there is."""
    last = max(1, ceil(len(items) / size))
    number = min(max(request.args.get("page", 1, type=int), 1), last)
    return Page(items[(number - 1) * size : number * size], number, last)
