"""Entries as `log list` shows them."""

from collections.abc import Mapping
from typing import Any

from agent.common.times import is_utc, parse_utc, to_datetime
from agent.common.translation import Text, joined
from agent.journal.record import ENVELOPE
from agent.ledger.logbook import REF_LENGTH, REMARKS, Logbook, Logged
from agent.site.model import Site

FOR_THE_VERIFIER = {"read_as", "held_by", "sha256", "heads", "site_record", "as_of"}
_NOT_DETAILS = ENVELOPE | {"entry", "batch"}


def as_json(logbook: Logbook, line: Logged) -> dict[str, Any]:
    return {"ref": line.ref, "void": logbook.is_void(line), **line.fields}


def as_row(site: Site, logbook: Logbook, line: Logged) -> tuple[Text | str, ...]:
    """Its REF, local time, kind and details."""
    kind = Text("{kind} (void)", kind=line.kind) if logbook.is_void(line) else line.kind
    replaced = (Text("({key} is replaced by {ref})", key=key, ref=ref) for key, ref in logbook.replaced(line).items())
    return line.ref, _local(site, line.record.time), kind, joined("  ", [details(site, line), *replaced])


def summary(site: Site, line: Logged) -> str:
    return f"{_value(site, 'entry', line.kind)}, {_local(site, line.record.time)}  {details(site, line)}"


def details(site: Site, line: Logged) -> str:
    shown = sorted(line.fields.keys() - _NOT_DETAILS - FOR_THE_VERIFIER, key=lambda name: (name in REMARKS, name))
    return "  ".join(f"{name}={_value(site, name, line.fields[name])}" for name in shown)


def _value(site: Site, name: str, value: Any) -> str:
    match value:
        case str() if name in ("from", "to", "until") and is_utc(value):
            return _local(site, parse_utc(value))
        case str() if name in ("target", "sha256"):
            return value[:REF_LENGTH]
        case str():
            return value if value.isprintable() and " " not in value else repr(value)
        case Mapping():
            return "{" + ", ".join(f"{key}={_value(site, key, each)}" for key, each in value.items()) + "}"
        case list():
            return "[" + ", ".join(_value(site, name, each) for each in value) + "]"
        case None:
            return "(removed)"
        case _:
            return str(value)


def _local(site: Site, instant: int) -> str:
    return to_datetime(instant, site.zone).strftime("%Y-%m-%dT%H:%M")
