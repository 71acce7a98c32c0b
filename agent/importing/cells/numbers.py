"""Numbers with a decimal point or a decimal comma, with or without thousands separators."""

import math
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse

from agent.common.errors import BadInput, BadValue
from agent.common.translation import Text, all_of, text_of
from agent.common.words import fold, listed, quoted
from agent.importing.cells.spool import Spool
from agent.importing.grid import Typed

MISSING = math.nan
MARKS = {".": Text.in_context("decimal mark", "point"), ",": Text.in_context("decimal mark", "comma")}

_USUAL = {(",", "."), (";", ",")}
_NO_VALUE = re.compile(
    r"[-–—_*?#./ ]+|[-+]?(nan|inf|infinity)|n[./]?[ad]\.?|s[./]?d\.?|s/i|null|nulo|nil|none|missing|no ?(data|value)|"
    r"sin (datos?|lectura|valor)|err(or)?|fault|falla|bad|invalid|offline|o[vu][fr]|over|under|"
    r"unavailable|unknown|no disponible|desconocido|bad input|i/o timeout|comm fail|scan off|shutdown|pt created|"
    r"#[¡¿]?(n/[ad]|div/0|val(ue|or)|ref|num|null|nulo|name|nombre)[!?]?"
)
_NO_VALUE_CODE = re.compile(
    r"-((9{3,}|[67]999)([.,]0{1,2}|[.,]0{4,})?|9{3,}[.,]9{1,2}|9{4,}[.,](000|9+)|888[.,](88|9)0*)"
)
"""What loggers write in place of a reading: -9999 and its like, Campbell's -6999 and -7999, and HOBO's -888.88."""
_CODE_BEGINNING = re.compile("-([679]99|888)")
_BARE = {mark: re.compile(f"[-0-9{mark}]*") for mark in (*MARKS, "")}
_SWITCH = dict.fromkeys(("on", "true", "yes", "si", "verdadero", "encendido"), 1.0) | dict.fromkeys(
    ("off", "false", "no", "falso", "apagado"), 0.0
)
_PLAIN = re.compile(r"[-+]?(?=[.,]?[0-9])[0-9]*(?:([.,])[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?")
_WITH_UNIT = re.compile(r"([-+.,0-9 ]*[0-9]) ?([^-+.,0-9 ].*)")


@dataclass
class Numbers:
    """A column's numbers. One like 1,234 is held as a decimal, until `resolve_marks` knows what its mark is."""

    is_unit: Callable[[str], bool] = lambda text: False
    """Whether a text after a number, as in "60 %", is the column's own unit."""
    is_fraction: bool = False
    is_switch: bool = False
    is_often_large: bool = False
    """Whether 11.448 may be thousands, whatever the file's separator suggests."""
    is_count: bool = False
    """Whether it may be thousands, whatever the other columns suggest too."""
    no_value: Collection[str] = ()

    values: Spool = field(default_factory=Spool)
    blanks: Counter[str] = field(default_factory=Counter)
    """The words that stood for no value."""
    shown: dict[str, Text] = field(default_factory=dict)
    """Each decimal mark that a number has shown unambiguously, with the first such number."""
    ambiguous: dict[str, tuple[Text, "array[int]"]] = field(default_factory=dict)
    """For each mark, the first number in which it may be either; and their positions, until another number shows it."""

    def add(self, text: str, line: int) -> None:
        """Raises BadValue, with the cause, and then adds nothing."""
        self.values.extend([self._value(text, line) if text else MISSING])

    def add_all(self, texts: Sequence[str], lines: Sequence[int]) -> list[tuple[int, Text]]:
        """As `add` for each. Returns the line and the cause for those that it refuses."""
        if values := self._bare_values(texts):
            self.values.extend(values)
            return []
        problems = []
        for text, line in zip(texts, lines, strict=True):
            try:
                self.add(text, line)
            except ValueError as error:
                problems.append((line, text_of(error)))
        return problems

    def _bare_values(self, texts: Sequence[str]) -> list[float] | None:
        """The usual case, at once: the cells are empty or bare numbers, and their decimal mark is not in doubt."""
        mark = next(iter(self.shown), "")
        if not mark and all(type(text) is Typed for text in texts if text):
            mark = "."
        together = "".join(texts)
        if not _BARE[mark].fullmatch(together) or _CODE_BEGINNING.search(together):
            return None
        if any(text in texts for text in self.no_value):
            return None
        try:
            plain = [text.replace(",", ".") for text in texts] if mark == "," else texts
            values = [float(text) if text else MISSING for text in plain]
        except ValueError:
            return None
        return None if any(map(math.isinf, values)) else values

    def is_blank(self, text: str) -> bool:
        return bool(not text or text in self.no_value or is_no_value(text))

    def no_value_warnings(self, heading: Text) -> Iterator[Text]:
        if self.blanks:
            cells = Text.counting("{count:,} cell", "{count:,} cells", self.blanks.total())
            words = listed(map(quoted, self.blanks))
            yield Text(
                "Taken as no value under {heading}: {words} ({cells}).", heading=heading, words=words, cells=cells
            )

    def _value(self, text: str, line: int) -> float:
        if text in self.no_value or (text[0] == "-" and _NO_VALUE_CODE.fullmatch(text)):
            self.blanks[text] += 1
            return MISSING
        if (plain := _PLAIN.fullmatch(text)) is None:
            return self._formatted_value(text, line)
        if (mark := plain[1]) and type(text) is not Typed:
            if _EITHER.fullmatch(text):
                if mark not in self.ambiguous:
                    self.ambiguous[mark] = (_example(line, text), array("i"))
                self.ambiguous[mark][1].append(len(self.values))
            elif mark not in self.shown:
                self.shown[mark] = _example(line, text)
        value = float(text.replace(",", "."))
        if math.isinf(value):
            raise BadValue("{text} is too large to be a measurement. Mend it, or empty the cell", text=quoted(text))
        return value

    def _formatted_value(self, text: str, line: int) -> float:
        """A cell that holds more than digits and one mark, or no number at all."""
        if self.is_blank(text):
            self.blanks[text] += 1
            return MISSING
        if self.is_switch and fold(text) in _SWITCH:
            return _SWITCH[fold(text)]
        plain = "".join(_plain_form(each) for each in text).lstrip("'")
        if plain and plain != text:
            return self._value(plain, line)
        if grouped := _GROUPED.fullmatch(text):
            whole, separator, mark, decimals = grouped.groups()
            if mark := mark or {".": ",", ",": "."}.get(separator):
                self.shown.setdefault(mark, _example(line, text))
            return float(f"{whole.replace(separator, '')}.{decimals or 0}")
        if with_unit := _WITH_UNIT.fullmatch(text):
            number, unit = with_unit.groups()
            if unit == "%" and (self.is_fraction or self.is_unit(unit)):  # a percentage has no thousands
                percent = self._value(Typed(number), line)
                return float(f"{percent / 100:.15g}") if self.is_fraction else percent
            if self.is_unit(unit):
                return self._value(number, line)
        if text.startswith("="):
            raise BadValue(
                "{text} is a formula with no stored result. Open the file in a spreadsheet and save it again",
                text=quoted(text),
            )
        raise BadValue(
            "{text} is not a number in this column's unit. Mend it; if it means no value, add --no-value for it",
            text=quoted(text),
        )


def _example(line: int, text: str) -> Text:
    return Text("line {line} has {text}", line=line, text=quoted(text))


def _plain_form(character: str) -> str:
    """Makes ASCII of no-break spaces, minus signs and full-width digits, but not of m³ or ½."""
    if character in "−–":
        return "-"
    return character if unicodedata.category(character) == "No" else unicodedata.normalize("NFKC", character)


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_no_value(text: str) -> bool:
    return bool(_NO_VALUE.fullmatch(fold(text)))


def is_switch_word(text: str) -> bool:
    return fold(text) in _SWITCH


def resolve_marks(columns: Sequence[Numbers], given: str | None, separator: str | None) -> set[str]:
    """Decides what the mark in numbers like 1,234 is, corrects their values, and returns the decimal marks in use.

    The option decides, or else the column's other numbers, or the other columns', or the separator: semicolons are
    used where the comma is the decimal mark, and commas where it is not.
    """
    in_file = {mark for column in columns for mark in column.shown}
    used = set(in_file)
    for column in columns:
        if given and (against := column.shown.get("," if given == "." else ".")):
            raise BadInput(
                "{example}, which does not have a decimal {mark}. Mend it, or leave out --decimal.",
                example=against,
                mark=MARKS[given],
            )
        if len(column.shown) > 1:
            raise BadInput(
                "{examples}: a decimal point and a decimal comma in one column. Write them all one way.",
                examples=all_of(column.shown.values()),
            )
        for mark, (example, positions) in column.ambiguous.items():
            is_usual = (separator, mark) in _USUAL and len(column.ambiguous) == 1 and not column.is_often_large
            by_the_file = in_file or ({mark} if is_usual else set())
            if column.is_count and mark in by_the_file:
                by_the_file = set()
            marks = {given} if given else set(column.shown) or by_the_file
            if len(marks) != 1:
                raise BadInput(
                    "{example}, and nothing shows whether that {mark} marks decimals or thousands. "
                    "Say which mark the decimals have, with --decimal point or --decimal comma.",
                    example=example,
                    mark=MARKS[mark],
                )
            used |= marks
            if mark not in marks:
                for position in positions:
                    column.values[position] = round(column.values[position] * 1000)
    return used


def describe_marks(marks: Collection[str]) -> list[Text]:
    return [Text("Decimal mark: {marks}.", marks=all_of(MARKS[mark] for mark in sorted(marks)))] if marks else []


def present(values: Iterable[float]) -> Iterator[float]:
    """Those that are not `MISSING`."""
    return filterfalse(math.isnan, values)


def count_present(values: Spool) -> int:
    return len(values) - sum(map(math.isnan, values))


def extremes(values: Spool | Sequence[float]) -> Text:
    """The least and the greatest, which make a misread column obvious."""
    return Text("{least:.10g} to {greatest:.10g}", least=min(present(values)), greatest=max(present(values)))


def write(value: float) -> str:
    """The shortest text that reads back as this very number, even one that loggers use for no value."""
    text = repr(value).removesuffix(".0")
    return f"{text}e0" if _NO_VALUE_CODE.fullmatch(text) else text
