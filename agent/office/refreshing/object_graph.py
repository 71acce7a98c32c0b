"""Objects that refer to each other, to and from JSON, so that no class of the calculation needs a format of its own.

Unlike pickle, loading imports nothing and runs no constructor, and it finds only classes and functions of the packages
that the caller names. The text is good only for the code that wrote it.

Each value that JSON lacks is `{"KIND": [parts]}`. If used again it has `"as": N` too, and is then `{"same": [N]}`.
"""

import gc
import json
import sys
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from enum import Enum
from functools import cache, lru_cache, partial
from itertools import chain
from types import FunctionType, MethodType
from typing import Any

_PLAIN = frozenset({type(None), bool, int, float, str})
_FACTORIES = {each.__name__: each for each in (dict, float, int, list, set)}
_Cached = type(cache(len))


def _flat(mapping: Mapping[Any, Any]) -> Iterable[Any]:
    return chain.from_iterable(mapping.items())


def _paired(flat: list[Any]) -> dict[Any, Any]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


_BUILT_IN: dict[type, tuple[Callable[[Any], Iterable[Any]], Callable[[list[Any]], Any]]] = {
    list: (iter, list),
    tuple: (iter, tuple),
    set: (iter, set),
    frozenset: (iter, frozenset),
    bytearray: (iter, bytearray),
    dict: (_flat, _paired),
    defaultdict: (
        lambda it: [it.default_factory.__name__, *_flat(it)],
        lambda parts: defaultdict(_FACTORIES[parts[0]], _paired(parts[1:])),
    ),
    deque: (lambda it: [it.maxlen, *it], lambda parts: deque(parts[1:], parts[0])),
    array: (lambda it: [it.typecode, *it], lambda parts: array(parts[0], parts[1:])),
    range: (lambda it: [it.start, it.stop, it.step], lambda parts: range(*parts)),
    date: (lambda it: [it.toordinal()], lambda parts: date.fromordinal(*parts)),
    MethodType: (lambda it: [it.__func__, it.__self__], lambda parts: MethodType(*parts)),
    partial: (lambda it: [it.keywords, it.func, *it.args], lambda parts: partial(parts[1], *parts[2:], **parts[0])),
    # A function's cache begins empty again.
    _Cached: (lambda it: [it.cache_info().maxsize, it.__wrapped__], lambda parts: lru_cache(parts[0])(parts[1])),
}
"""How each is taken apart, and put together."""


class Unstorable(TypeError):
    pass


def dumps(root: object, given: Mapping[str, object], packages: tuple[str, ...]) -> str:
    """The objects in `given` are written as their names, for `loads` to be given their equals."""
    encoder = _Encoder(given, packages)
    nodes = [encoder.node(root)]
    while encoder.unfilled:
        each = encoder.unfilled.pop()
        nodes.append({"filled": [encoder.node(each), *encoder.fields(each)]})
    return json.dumps(nodes, separators=(",", ":"), check_circular=False)


def loads(text: str | bytes, given: Mapping[str, object], packages: tuple[str, ...]) -> Any:
    shared: dict[int, object] = {}
    makers: dict[str, Callable[[list[Any]], Any]] = {
        **{kind.__name__: make for kind, (_, make) in _BUILT_IN.items()},
        "same": lambda parts: shared[parts[0]],
        "given": lambda parts: given[parts[0]],
        "function": lambda parts: _named(parts[0], FunctionType, packages),
        "filled": lambda parts: _filled(parts[0], parts[1:]),
    }

    def made(pairs: list[tuple[str, Any]]) -> object:
        kind, parts = pairs[0]
        if kind not in makers:
            makers[kind] = _maker(_named(kind, type, packages))
        value = makers[kind](parts)
        if len(pairs) > 1:
            shared[pairs[1][1]] = value
        return value

    gc.disable()  # nothing here is garbage, and looking for some takes as long as the rest
    try:
        return json.loads(text, object_pairs_hook=made)[0]
    finally:
        gc.enable()


class _Encoder:
    def __init__(self, given: Mapping[str, object], packages: tuple[str, ...]) -> None:
        self._packages = packages
        self._given = {id(each): name for name, each in given.items()}
        self._seen: dict[int, tuple[int, dict[str, Any], object]] = {}
        """Each object's number and node. The object is held too, so that no other gets its id."""
        self._name = cache(self._checked_name)
        self.unfilled: list[object] = []
        """Objects whose fields are written last, as they may lead back to whatever holds them."""

    def node(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if seen := self._seen.get(id(value)):
            number, node, _ = seen
            node["as"] = number
            return {"same": [number]}
        node = self._new_node(value)
        self._seen[id(value)] = len(self._seen), node, value
        return node

    def fields(self, value: object) -> list[Any]:
        state: Any = object.__getstate__(value)
        in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
        return self._nodes(_flat((in_dict or {}) | (in_slots or {})))

    def _nodes(self, values: Iterable[Any]) -> list[Any]:
        return [each if type(each) in _PLAIN else self.node(each) for each in values]

    def _new_node(self, value: Any) -> dict[str, Any]:
        kind: Any = type(value)
        if id(value) in self._given:
            return {"given": [self._given[id(value)]]}
        if kind in _BUILT_IN:
            return {kind.__name__: self._nodes(_BUILT_IN[kind][0](value))}
        if kind is FunctionType:
            return {"function": [self._name(value)]}
        if isinstance(value, Enum):
            return {self._name(kind): [value.name]}
        if isinstance(value, tuple):
            return {self._name(kind): self._nodes(value)}
        if kind.__hash__ in (None, object.__hash__):
            self.unfilled.append(value)
            return {self._name(kind): []}
        return {"filled": [{self._name(kind): []}, *self.fields(value)]}  # as a key, it needs its fields at once

    def _checked_name(self, named: Any) -> str:
        name = f"{named.__module__}:{named.__qualname__}"
        if _named(name, type(named), self._packages) is not named:
            raise Unstorable(name)
        return name


def _named(name: str, kind: type, packages: tuple[str, ...]) -> Any:
    module, _, path = name.partition(":")
    found: Any = sys.modules.get(module)
    for step in path.split("."):
        found = getattr(found, "__dict__", {}).get(step)
    if not (isinstance(found, kind) and _is_of(found, packages)):
        raise Unstorable(name)
    return found


def _is_of(named: Any, packages: tuple[str, ...]) -> bool:
    return f"{named.__module__}.".startswith(tuple(f"{package}." for package in packages))


def _maker(kind: Any) -> Callable[[list[Any]], Any]:
    if issubclass(kind, Enum):
        return lambda parts: kind[parts[0]]
    if issubclass(kind, tuple):
        return partial(tuple.__new__, kind)
    return lambda _: object.__new__(kind)


def _filled(value: object, fields: list[Any]) -> object:
    for name, field in _paired(fields).items():
        object.__setattr__(value, name, field)
    return value
