"""JSON in the canonical form of RFC 8785.

Python writes strings in that very form, and numbers too unless they need an exponent. The rfc8785 package, which is
five times as slow, writes whatever is left.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from json.encoder import encode_basestring as _quoted
from math import isnan
from typing import Any

import rfc8785

_LEAST_FRACTION, _WHOLE_BELOW = 1e-4, 2.0**53


class Written(str):
    """Text that stands for a value, and goes into a document as it is."""

    __slots__ = ()


def text(value: Any) -> str:
    """Raises ValueError for what JSON cannot hold. Half a surrogate pair is refused only as the text is encoded."""
    kind = type(value)
    if kind is str:
        return _quoted(value)
    if kind is float or kind is int:
        if _LEAST_FRACTION <= abs(value) < _WHOLE_BELOW:
            return repr(value).removesuffix(".0")
        if value == 0:
            return "0"
    elif isinstance(value, Written):
        return value
    elif kind is dict:
        return "{" + ",".join([f"{_quoted(key)}:{text(value[key])}" for key in _in_order(value)]) + "}"
    elif kind is list or kind is tuple:
        return "[" + ",".join(map(text, value)) + "]"
    return rfc8785.dumps(value).decode()


def template(varying: Sequence[str], fixed: Mapping[str, Any]) -> Callable[..., str]:
    """Writes many objects that are alike, given the `text` of each one's `varying` members in that order."""
    slots = {key: Written(f"\1{number}\2") for number, key in enumerate(varying)}  # JSON has no bare control character
    escaped = text({**slots, **fixed}).replace("{", "{{").replace("}", "}}")
    return escaped.replace("\1", "{").replace("\2", "}").format


def rows(columns: Mapping[str, Iterable[float]]) -> Iterator[Written]:
    """An object for each row of these columns, without the members that are NaN."""
    for members in zip(*(_members(key, columns[key]) for key in _in_order(columns)), strict=True):
        yield Written("{" + ",".join(filter(None, members)) + "}")


def _members(key: str, column: Iterable[float]) -> Iterator[str]:
    name = _quoted(key)
    member = lru_cache(1024)(lambda number: f"{name}:{text(number)}")  # an instrument gives the same numbers often
    return ("" if isnan(number) else member(number) for number in column)


def _in_order(keys: Collection[str]) -> list[str]:
    try:
        return sorted(keys) if "".join(keys).isascii() else sorted(keys, key=lambda key: key.encode("utf-16-be"))
    except TypeError:
        raise ValueError("object keys must be strings") from None
