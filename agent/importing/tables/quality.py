"""Which values a quality column rejects."""

import re
from collections.abc import Collection

from agent.common.errors import BadInput
from agent.common.words import listed, quoted, words
from agent.importing.tables.headings import Heading

_GOOD = re.compile(r"good.*|ok|valid[oa]?|buen[oa]|correct[oa]")
_BAD = re.compile(
    r"(bad|uncertain).*|invalid[oa]?|no(t| ) ?valid[oa]?|mal[oa]|dudos[oa]|inciert[oa]|doubtful|questionable|suspect|"
    r"stale|error|fail(ed|ure)?|fault|falla"
)
_YES, _NO = {"1", "true", "yes", "si", "verdadero"}, {"0", "2", "false", "no", "falso"}
"""A Siemens panel's Validity is 2 on its marker rows."""
_OPC_GOOD = range(192, 220)
"""Classic OPC's. Below them are the uncertain and the bad."""


def _plain(label: str) -> str:
    """1, 1.0 and 1E+00 are one code."""
    try:
        return f"{float(label.replace(',', '.')):.12g}"
    except ValueError:
        return words(label)


def verdicts(heading: Heading, labels: Collection[str], good: Collection[str]) -> dict[str, bool | None]:
    """Whether each label means a good value. None where nothing tells: 0 is good in OPC UA, and bad in classic OPC."""
    plain = {label: _plain(label) for label in labels}
    if good:
        return {label: text in set(map(_plain, good)) for label, text in plain.items()}
    is_opc = any(_code(text) in _OPC_GOOD for text in plain.values())

    def verdict(text: str) -> bool | None:
        if _GOOD.fullmatch(text) or _BAD.fullmatch(text):
            return bool(_GOOD.fullmatch(text))
        if is_opc and 0 <= _code(text) < _OPC_GOOD.stop:
            return _code(text) in _OPC_GOOD
        if heading.role == "doubt":
            return text not in _YES if text in _YES | _NO else None
        return text in _YES if heading.role == "validity" and text in _YES | _NO else None

    return {label: verdict(text) for label, text in plain.items()}


def is_settled(heading: Heading, labels: Collection[str]) -> bool:
    return None not in verdicts(heading, labels, ()).values()


def _code(text: str) -> int:
    return int(text) if re.fullmatch("[0-9]{1,3}", text) else -1


def unsettled(heading: Heading, labels: Collection[str], is_mostly_empty: bool) -> BadInput:
    if is_mostly_empty:
        return BadInput(
            "{heading} is empty on most rows, and holds {labels} on the others. If those mark bad values, add "
            "--good ''; if the column judges no values, leave it out with --map {number}=.",
            heading=heading.label,
            labels=listed(map(quoted, labels)),
            number=heading.index + 1,
        )
    return BadInput(
        "{heading} holds {labels}, and programs differ on which qualities are good. Name every good one with "
        "--good QUALITY; or, if the column judges no values, leave it out with --map {number}=.",
        heading=heading.label,
        labels=listed(map(quoted, labels)),
        number=heading.index + 1,
    )
