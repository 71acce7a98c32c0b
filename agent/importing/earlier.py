"""What earlier imports and entries mean for a file. Nothing stored is replaced, so a correction needs a void."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from agent.importing.words import listed, quoted
from agent.journal.record import Draft
from agent.ledger.logbook import REMARKS, Logbook, Logged

_SUBJECTS = ("instrument", "meter", "channel", "point")


def imports_of(logbook: Logbook, sha256: str) -> list[Logged]:
    """Those of this very file that stand."""
    return [line for line in _imports(logbook) if line.fields.get("sha256") == sha256]


def came_with(line: Logged, head: Logged) -> bool:
    return line.fields.get("batch") == head.batch


def on_readings(logbook: Logbook, sha256: str, span: Mapping[str, str], differing: Collection[str]) -> Iterator[str]:
    """`span` is the file's `from` and `to`, and `differing` the batches that hold other values than it does."""
    heads = [line for line in _imports(logbook) if "readings" in line.fields]
    shifted = [
        head
        for head in heads
        if head.fields.get("sha256") == sha256 and any(head.fields[end] != time for end, time in span.items())
    ]
    yield from map(_read_otherwise, shifted)
    names = [f"{head.ref} ({quoted(str(head.fields.get('file')))})" for head in heads if head.batch in differing]
    if names and not shifted:
        yield (
            f"The stored values came in with {listed(names, 5)}. If they are the wrong ones, "
            "withdraw their import with `flarelog log void`, and import this file again."
        )


def on_entries(logbook: Logbook, sha256: str, drafts: Sequence[Draft], new: Sequence[Draft]) -> Iterator[str]:
    """Names the entries that the `new` ones of a sheet's `drafts` seem meant to replace."""
    in_sheet = {twin.ref for draft in drafts if (twin := logbook.twin_of(draft))}
    others = [
        line
        for line in logbook.lines
        if line.kind != "month"
        and not logbook.is_void(line)
        and (twin := logbook.twin_of_line(line))
        and twin.ref not in in_sheet
    ]
    heads = [head for head in imports_of(logbook, sha256) if any(came_with(line, head) for line in others)]
    if new and heads:
        yield from map(_read_otherwise, heads)
        return
    by_occasion: dict[tuple[Any, ...], list[Draft]] = {}
    for draft in new:
        by_occasion.setdefault(_occasion(draft.time, draft.body), []).append(draft)
    for line in others:
        if any(_disagree(draft, line) for draft in by_occasion.get(_occasion(line.record.time, line.fields), ())):
            yield (
                f"The {line.kind} entry {line.ref} is of the same time as a row here, with other values, and both "
                f"count. If the row corrects it: flarelog log void {line.ref} --note TEXT"
            )


def _imports(logbook: Logbook) -> Iterator[Logged]:
    return (line for line in logbook.lines if line.kind == "import" and not logbook.is_void(line))


def _read_otherwise(head: Logged) -> str:
    return (
        f"This file went in before as {head.ref}, read another way, and that still counts. "
        f"If it was wrong: flarelog log void {head.ref} --note TEXT, and then import the file again."
    )


def _occasion(time: int, fields: Mapping[str, Any]) -> tuple[Any, ...]:
    return time, *(fields.get(name) for name in ("entry", *_SUBJECTS))


def _disagree(draft: Draft, line: Logged) -> bool:
    return any(line.fields.get(name, value) != value for name, value in draft.body.items() if name not in REMARKS)
