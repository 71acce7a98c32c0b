"""The differences between two site files, as TOML gives them: to show them, to store them and to apply them."""

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from drivers.settings import Key

Document = Mapping[str, Any]


class Edit(NamedTuple):
    """TOML has no null, so None stands for a key that is not there."""

    key: Key
    was: Any = None
    now: Any = None

    @property
    def name(self) -> str:
        return ".".join(self.key)


def edits_between(old: Document, new: Document, above: Key = ()) -> list[Edit]:
    """A table that only one of them has is one edit."""
    edits = []
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        if isinstance(was, dict) and isinstance(now, dict):
            edits += edits_between(was, now, (*above, name))
        elif was != now:
            edits.append(Edit((*above, name), was, now))
    return edits


def value_at(document: Document, key: Key) -> Any:
    value: Any = document
    for step in key:
        value = value.get(step) if isinstance(value, Mapping) else None
    return value


def applicable(document: Document, edits: Iterable[Edit]) -> list[Edit]:
    """Those whose key the document still has as it was, in a table that is still there."""
    in_a_table = (edit for edit in edits if isinstance(value_at(document, edit.key[:-1]), Mapping))
    return [edit for edit in in_a_table if value_at(document, edit.key) == edit.was]


def apply(document: Any, edits: Iterable[Edit]) -> None:
    """In place, so that a tomlkit document keeps its comments."""
    for (*path, name), _, now in edits:
        table = document
        for step in path:
            if not isinstance(table.get(step), Mapping):
                table[step] = {}
            table = table[step]
        if now is None:
            table.pop(name, None)
        else:
            table[name] = copy.deepcopy(now)


def with_edits(document: Document, edits: Iterable[Edit]) -> dict[str, Any]:
    edited = copy.deepcopy(dict(document))
    apply(edited, edits)
    return edited


def leaves(key: Key, value: Any) -> Iterator[tuple[Key, Any]]:
    """Each value at or below a key. An empty table is one too."""
    if isinstance(value, dict) and value:
        for name, each in value.items():
            yield from leaves((*key, name), each)
    elif value is not None:
        yield key, value


def as_lines(edits: Iterable[Edit]) -> list[str]:
    """As in a diff: `- key = value` for what goes, and `+ key = value` for what comes."""
    return [
        f"{sign} {'.'.join(key)} = {as_written(value)}"
        for edit in edits
        for sign, side in (("-", edit.was), ("+", edit.now))
        for key, value in leaves(edit.key, side)
    ]


def as_written(value: Any) -> str:
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False, default=str)
