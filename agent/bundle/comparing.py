"""Compares each file of a bundle with the one that its records give here. Two machines may differ in a last digit.

Another build of Flarelog may word or lay out a report otherwise, and a forger can claim to be any build. So every file
is compared whatever the manifest says, and the claim only lets a report differ that is then named as not recomputed.
"""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from agent.bundle.archive import Archive, sha256_of
from agent.bundle.making import ATTACHMENTS, PAGE, READINGS, RECORDS, RESULT, SITE, WORKBOOK, Content, without_folder
from agent.bundle.workbooks import are_close, same_workbook
from agent.common.errors import BadInput
from agent.common.formatter import NO_BREAK, UNKNOWN
from agent.common.translation import Text, joined
from drivers.toml_text import parse_toml

MAX_TEXT_BYTES = 50 * 10**6
READ_BY_PEOPLE = (PAGE, "report.txt")

_MOST_DIFFERENCES = 5
_ABSENT = Text("'absent'")
_FIGURE = re.compile(rf"(?<![\d.])\d{{1,15}}(?:[, {NO_BREAK}]\d{{3}}){{0,5}}\.\d{{2,12}}")
_LAST_NUMBER = re.compile(rf"[\d.,\s{UNKNOWN}]*$")
_DAYS_BEGIN = b'<script type="application/json"'


class Outcome(StrEnum):
    RECOMPUTED = "recomputed"
    """Made anew from the records, it is the same."""
    FIGURES_ONLY = "figures_only"
    """The result's figures are those of the records. Its flags are another build's."""
    NOT_RECOMPUTED = "not_recomputed"
    """It differs, and is said to be another build's. Its content cannot be relied on."""
    ABSENT = "absent"
    """Another build may not have written it, or it was taken out."""
    DIFFERS = "differs"


class FileCheck(NamedTuple):
    outcome: Outcome
    findings: Sequence[Text] = ()
    notes: Sequence[Text] = ()


def holds_data(name: str) -> bool:
    """Whether every build writes the file, and with the same values."""
    return without_folder(name) in (RECORDS, READINGS, RESULT) or name.startswith(ATTACHMENTS)


def check_file(archive: Archive, name: str, content: Content, *, same_build: bool) -> FileCheck:
    try:
        if _is_the_same(archive, name, content):
            return FileCheck(Outcome.RECOMPUTED)
        if without_folder(name) == RESULT:
            computed = b"".join(content())
            return _check_result(name, archive.read(name, MAX_TEXT_BYTES + 2 * len(computed)), computed, same_build)
        if without_folder(name) == READINGS:
            return _failed(_first_wrong_line(archive, name, content))
        if without_folder(name) in READ_BY_PEOPLE and not same_build:
            return _check_other_builds(name, archive.pieces(name), content())
        if name == SITE and not same_build:
            return _check_other_builds_site(archive.read(name, MAX_TEXT_BYTES), b"".join(content()))
    except BadInput as error:
        return _failed(Text("{name} cannot be compared: {reason}", name=name, reason=error))
    if same_build or holds_data(name):
        return _failed(Text("{name} is not what the records give", name=name))
    return FileCheck(Outcome.NOT_RECOMPUTED)


def _failed(*findings: Text) -> FileCheck:
    return FileCheck(Outcome.DIFFERS, findings)


def _is_the_same(archive: Archive, name: str, content: Content) -> bool:
    if without_folder(name) != WORKBOOK:
        return archive.sha256(name) == sha256_of(content())
    return same_workbook(archive.pieces(name), content())


def _first_wrong_line(archive: Archive, name: str, content: Content) -> Text:
    pairs = enumerate(zip_longest(archive.lines(name, MAX_TEXT_BYTES), _lines(content())), 1)
    line, right = next((line, computed) for line, (stated, computed) in pairs if stated != computed)
    if right is None:
        return Text("{name} is not what the records give. It should end before line {line}", name=name, line=line)
    finding = Text("{name} is not what the records give. It first differs in line {line}, which should be {right}")
    return finding.format(name=name, line=line, right=right.decode().rstrip())


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Of a text that ends in a line end."""
    rest = b""
    for piece in pieces:
        *whole, rest = (rest + piece).split(b"\n")
        yield from (line + b"\n" for line in whole)


def before_the_days(report: Iterable[bytes]) -> str:
    """What a person reads of it: the days' data, which follow in a page, are most of its size."""
    text = bytearray()
    for piece in report:
        searched = max(0, len(text) - len(_DAYS_BEGIN))
        text += piece
        if (end := text.find(_DAYS_BEGIN, searched)) >= 0:
            del text[end:]
            break
        if len(text) > MAX_TEXT_BYTES:
            break
    return text[:MAX_TEXT_BYTES].decode(errors="replace")


def _check_other_builds(name: str, stated_report: Iterable[bytes], computed_report: Iterable[bytes]) -> FileCheck:
    """Every build's report opens with the reductions. Its other figures may have been corrected since."""
    stated, computed = before_the_days(stated_report), before_the_days(computed_report)
    theirs, ours = first_tonnes(stated), first_tonnes(computed)
    if theirs != ours:
        if theirs:
            finding = Text("{name} opens with {stated} tCO2e, and the records give {computed}")
        else:
            finding = Text("{name} opens with no tCO2e, and the records give {computed}")
        return _failed(finding.format(name=name, stated=theirs, computed=ours))
    known = set(_figures(computed))
    strange = "; ".join([each for each in dict.fromkeys(_figures(stated)) if each not in known][:_MOST_DIFFERENCES])
    note = Text("{name} shows figures that it would not show here, such as {figures}.", name=name, figures=strange)
    return FileCheck(Outcome.NOT_RECOMPUTED, notes=[note] if strange else [])


def _check_other_builds_site(stated_toml: bytes, computed_toml: bytes) -> FileCheck:
    try:
        stated = parse_toml(stated_toml.decode())
    except (ValueError, RecursionError):
        return _failed(Text("{name} cannot be read", name=SITE))
    found = in_file(SITE, differences(stated, tomllib.loads(computed_toml.decode()), whole=True))
    return FileCheck(Outcome.NOT_RECOMPUTED, notes=[Text("{note}.", note=each) for each in found])


def first_tonnes(report: str) -> str:
    before = report.partition("tCO2e")[0].removesuffix("<small>")[-100:]
    return "".join(_LAST_NUMBER.findall(before)).strip()


def _figures(report: str) -> Iterator[str]:
    """Those with decimals, outside any markup."""
    return (found[0] for found in _FIGURE.finditer(re.sub(r"<[^<>]*>", "\n", report.split("</style>")[-1])))


def read_result(stated_json: bytes) -> dict[str, Any] | None:
    try:
        return dict(json.loads(stated_json, object_pairs_hook=_each_key_once))
    except (ValueError, TypeError, RecursionError):
        return None


def _check_result(name: str, stated_json: bytes, computed_json: bytes, same_build: bool) -> FileCheck:
    stated, computed = read_result(stated_json), json.loads(computed_json)
    if stated is None:
        return _failed(Text("{name} cannot be read", name=name))
    found = list(differences(stated, computed, whole=True))
    if not found:
        return FileCheck(Outcome.RECOMPUTED)
    if not same_build:
        figures = {"reductions_tco2e": _ABSENT, "rules": _ABSENT, **stated, "flags": computed["flags"]}
        if not (found := list(differences(figures, computed))):
            return FileCheck(Outcome.FIGURES_ONLY)
    found.sort(key=lambda each: not str(each).startswith("reductions_tco2e"))
    return _failed(*in_file(name, found))


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of a key that is there twice, a person would read the first value and a program the last."""
    if len(dict(pairs)) < len(pairs):
        raise ValueError
    return dict(pairs)


def differences(stated: Any, computed: Any, where: str = "", *, whole: bool = False) -> Iterator[Text]:
    """Where a stated JSON value departs from the computed one. It may leave keys out, unless it must be `whole`."""
    if isinstance(stated, dict) and isinstance(computed, dict):
        for key in stated | computed if whole else stated:
            pair = stated.get(key, _ABSENT), computed.get(key, _ABSENT)
            yield from differences(*pair, f"{where}.{key[:80]}".lstrip("."), whole=whole)
    elif isinstance(stated, list) and isinstance(computed, list) and len(stated) == len(computed):
        for index, pair in enumerate(zip(stated, computed, strict=True)):
            yield from differences(*pair, f"{where}[{index}]", whole=whole)
    elif stated != computed and not are_close(stated, computed):
        difference = Text("{key} is {stated}, and the records give {computed}")
        yield difference.format(key=where, stated=_shown(stated), computed=_shown(computed))


def in_file(name: str, found: Iterable[Text]) -> list[Text]:
    """The first few differences, each after the name of its file."""
    return [joined(": ", [name, each]) for each in islice(found, _MOST_DIFFERENCES)]


def _shown(value: Any) -> Text | str:
    if isinstance(value, Text):
        return value
    return Text("a list of {length}", length=len(value)) if isinstance(value, list) else repr(value)[:80]
