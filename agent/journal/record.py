"""One record: its canonical text, its hash, and how one from elsewhere is checked."""

import hashlib
import hmac
import json
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from agent.common.errors import BadInput
from agent.common.times import format_utc, parse_utc
from agent.common.translation import Text, text_of, verbatim
from agent.journal import canonical_json, samples
from agent.site.model import SITE_ID

MAX_BYTES = 128_000
ENVELOPE = frozenset({"site", "journal", "seq", "kind", "time", "recorded", "prev", "hash"})
"""The keys that every record has, whatever its kind."""

HASH = re.compile(r"[0-9a-f]{64}")
WORD = re.compile(r"[A-Za-z0-9_-]{1,32}")
"""A journal's id, or a record's kind."""

_MAC_BYTES = len(',"mac":""') + 64
_HASH_TO_COME = canonical_json.Written("\0")
_DEEPEST = 100
"""Lists and objects within each other. Far deeper ones could be read at one depth of calls, and not at another."""

# 1e16 is written as digits, which would come back as an integer too large for canonical JSON.
_decode = json.JSONDecoder(parse_int=float).decode


class BadRecord(BadInput):
    """Text that is not a whole, unaltered record."""


class Draft(NamedTuple):
    """A record before it has a place in a journal."""

    kind: str
    time: int
    body: Mapping[str, Any]


class Record(NamedTuple):
    site: str
    journal: str
    seq: int
    kind: str
    time: int
    recorded: int
    hash: str
    text: str
    """The whole record in the canonical JSON of RFC 8785, without `mac`."""

    @property
    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(self.text)
        return fields

    @property
    def prev(self) -> str | None:
        prev: str | None = self.fields["prev"]
        return prev

    @property
    def intact(self) -> bool:
        """Whether its text, as it stands, is what was hashed."""
        if not isinstance(self.text, str):  # as a damaged row's may not be
            return False
        unhashed = self.text.replace(f'"hash":"{self.hash}",', "", 1)
        return hashlib.sha256(unhashed.encode()).hexdigest() == self.hash

    def on_the_wire(self, key: bytes | None) -> bytes:
        """As it is sent: with a `mac` where the site has an office key."""
        if key is None:
            return self.text.encode()
        return canonical({**_load(self.text), "mac": _mac(self.hash, key)})


def canonical(value: Any) -> bytes:
    try:
        return canonical_json.text(value).encode()
    except ValueError as error:
        raise _cannot_hold(error) from None


def seal(draft: Draft, *, site: str, journal: str, seq: int, prev: str | None, recorded: int) -> Record:
    """Gives a draft its place in the chain, and its hash."""
    kind, time, body = draft
    try:
        write = _template(site, journal, kind, recorded, *body)
        unhashed = write(*map(canonical_json.text, (*body.values(), seq, prev, format_utc(time)))).encode()
    except ValueError as error:
        raise _cannot_hold(error) from None
    return Record(site, journal, seq, kind, time, recorded, *_hashed(unhashed, kind))


@lru_cache(maxsize=4)
def _template(site: str, journal: str, kind: str, recorded: int, *keys: str) -> Callable[..., str]:
    """What the records of an import have in common is written once."""
    fixed = {"site": site, "journal": journal, "kind": kind, "recorded": format_utc(recorded), "hash": _HASH_TO_COME}
    return canonical_json.template([*keys, "seq", "prev", "time"], fixed)


def _cannot_hold(error: ValueError) -> BadRecord:
    return BadRecord("a record cannot hold this: {error}. Check the text and the numbers given.", error=error)


def parse(data: bytes | str, key: bytes | None = None) -> Record:
    """A record from outside, with its hash recomputed. Given a key, it must carry the right `mac` too."""
    return parse_with_prev(data, key)[0]


def parse_with_prev(data: bytes | str, key: bytes | None = None) -> tuple[Record, str | None]:
    if len(data) > MAX_BYTES:
        raise BadRecord("it is larger than the {max_bytes:,} bytes that a record may have", max_bytes=MAX_BYTES)
    try:
        fields = _load(data)
        claimed, mac = fields["hash"], fields.pop("mac", None)
        _check_shape(fields)
        digest, text = _hashed(canonical(fields | {"hash": _HASH_TO_COME}), fields["kind"])
        time, recorded = parse_utc(fields["time"]), parse_utc(fields["recorded"])
    except KeyError as error:
        raise BadRecord("it has no {key}", key=error) from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise BadRecord("it is not a record: {error}", error=_brief(error)) from None
    if text.count("[") + text.count("{") > _DEEPEST and _is_too_deep(fields):
        raise BadRecord("it has brackets more than {most} deep", most=_DEEPEST)
    if digest != claimed:
        raise BadRecord("its content does not match its hash")
    if key is not None and not hmac.compare_digest(ascii(mac), ascii(_mac(digest, key))):
        raise BadRecord(Text("its mac was not made with this site's office key") if mac else Text("it has no mac"))
    record = Record(fields["site"], fields["journal"], int(fields["seq"]), fields["kind"], time, recorded, digest, text)
    return record, fields["prev"]


def _load(data: bytes | str) -> dict[str, Any]:
    fields: dict[str, Any] = _decode(data if isinstance(data, str) else data.decode(json.detect_encoding(data)))
    return fields


def _hashed(unhashed: bytes, kind: str) -> tuple[str, str]:
    """Given a record's text with `_HASH_TO_COME`: the hash of all the rest, and the text with that hash."""
    before, _, after = unhashed.partition(b'"hash":\0,')
    digest = hashlib.sha256(before + after).hexdigest()
    text = b'%s"hash":"%s",%s' % (before, digest.encode(), after)
    if len(text) > MAX_BYTES - _MAC_BYTES:
        raise BadRecord(
            "this {kind} record would be {size:,} bytes, and one may have {max_bytes:,}. Shorten it.",
            kind=kind,
            size=len(text),
            max_bytes=MAX_BYTES,
        )
    return digest, text.decode()


def _mac(digest: str, key: bytes) -> str:
    return hmac.new(key, digest.encode(), hashlib.sha256).hexdigest()


def _check_shape(fields: Mapping[str, Any]) -> None:
    """Whatever passes can be stored, and reads back the same."""
    seq, prev = fields["seq"], fields["prev"]
    well_formed = {
        "site": SITE_ID.fullmatch(fields["site"]),
        "journal": WORD.fullmatch(fields["journal"]),
        "kind": WORD.fullmatch(fields["kind"]),
        "seq": isinstance(seq, float) and seq.is_integer() and 1 <= seq < 2**53,
        "prev": prev is None if seq == 1 else HASH.fullmatch(prev),
    }
    if fields["kind"] == "readings":
        well_formed["values"] = all(isinstance(each, float) for each in fields.get("values", {}).values())
        well_formed["faults"] = all(isinstance(each, str) for each in fields.get("faults", {}).values())
        well_formed["ranges"] = all(map(_is_range, fields.get("ranges", {}).values()))
        well_formed["samples"] = all(map(samples.is_well_formed, fields.get("samples", {}).values()))
        well_formed["batch"] = isinstance(fields.get("batch", ""), str)
    if wrong := [name for name, passed in well_formed.items() if not passed]:
        raise ValueError(Text("its {key} is malformed", key=wrong[0]))


def _is_too_deep(fields: Mapping[str, Any]) -> bool:
    level: list[Any] = [fields]
    for _ in range(_DEEPEST):
        within = (each for holder in level for each in (holder.values() if isinstance(holder, dict) else holder))
        level = [each for each in within if isinstance(each, dict | list)]
    return bool(level)


def _is_range(value: object) -> bool:
    return isinstance(value, list) and list(map(type, value)) == [float] * 3 and 1 <= value[2] <= samples.REACH_S


def _brief(error: Exception) -> Text:
    """An error may quote the whole of what it was given."""
    return text_of(error) if len(str(error)) <= 100 else verbatim(str(error)[:100])
