"""Terms that can both be written as a spreadsheet's formula and give its value.

A cell's cached value comes from the very term that its formula comes from, so the two cannot drift apart, and the
workbook is a second calculation beside the product's. Every function here is in Excel 2007 and in LibreOffice.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from statistics import fmean, stdev
from typing import Any, TypeAlias

from agent.carbon.rules.statistics import two_sided_t

Slots = tuple[int, ...]
"""What differs between the cells that share a term: the cell's own row first, then any other whole numbers."""
Operand: TypeAlias = "Term | float | str"

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


def _operator(sign: str, rule: Callable[[Any, Any], Any], rank: int, *, swap: bool = False) -> Callable[..., "Term"]:
    def method(self: "Term", other: Operand) -> "Term":
        left, right = (term(other), self) if swap else (self, term(other))
        one, two = left.value, right.value
        return Term(
            lambda slots: rule(one(slots), two(slots)),
            lambda sheet: left.bracketed(sheet, rank) + sign + right.bracketed(sheet, rank + 1),
            rank,
        )

    return method


class Term:
    """`text` is given the name of the sheet that it will stand on, and leaves `{0}`, `{1}`... for the slots.

    An empty cell's value is None, and a range's is a list or `Cells`.
    """

    def __init__(self, value: Callable[[Slots], Any], text: Callable[[str], str], rank: int = _ATOM) -> None:
        self.value, self.text, self._rank = value, text, rank

    def bracketed(self, sheet: str, rank: int) -> str:
        return self.text(sheet) if self._rank >= rank else f"({self.text(sheet)})"

    __add__ = _operator("+", operator.add, _SUM)
    __radd__ = _operator("+", operator.add, _SUM, swap=True)
    __sub__ = _operator("-", operator.sub, _SUM)
    __rsub__ = _operator("-", operator.sub, _SUM, swap=True)
    __mul__ = _operator("*", operator.mul, _PRODUCT)
    __rmul__ = _operator("*", operator.mul, _PRODUCT, swap=True)
    __truediv__ = _operator("/", operator.truediv, _PRODUCT)
    __rtruediv__ = _operator("/", operator.truediv, _PRODUCT, swap=True)
    __pow__ = _operator("^", operator.pow, _POWER)
    __lt__ = _operator("<", operator.lt, _COMPARISON)
    __le__ = _operator("<=", operator.le, _COMPARISON)
    __gt__ = _operator(">", operator.gt, _COMPARISON)
    __ge__ = _operator(">=", operator.ge, _COMPARISON)
    equals = _operator("=", operator.eq, _COMPARISON)


class Cells:
    """The values of a range that may be too long to hold, read a piece at a time."""

    def __init__(self, pieces: Callable[[], Iterable[list[Any]]]) -> None:
        self._pieces = pieces

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self._pieces())


class Slot(Term):
    """A whole number that each cell supplies: a row to refer to, or a count."""

    def __init__(self, index: int) -> None:
        super().__init__(operator.itemgetter(index), lambda _: f"{{{index}}}")
        self.index = index


def term(operand: Operand) -> Term:
    """Text here is the workbook's own wording, never a user's."""
    if isinstance(operand, Term):
        return operand
    text = f'"{operand}"' if isinstance(operand, str) else repr(operand).upper().removesuffix(".0")
    return Term(lambda _: operand, lambda _: text)


MISSING = ""
"""What a formula gives for a missing value. Sums and means pass over it, as they would not over a zero."""


def _call(name: str, terms: Iterable[Term], value: Callable[[Slots], Any]) -> Term:
    return Term(value, lambda sheet: f"{name}({','.join(each.text(sheet) for each in terms)})")


def _function(name: str, rule: Callable[..., Any]) -> Callable[..., Term]:
    def call(*operands: Operand) -> Term:
        terms = [term(each) for each in operands]
        first, *others = values = [each.value for each in terms]
        if not others:
            return _call(name, terms, lambda slots: rule(first(slots)))
        if len(others) == 1:
            [second] = others
            return _call(name, terms, lambda slots: rule(first(slots), second(slots)))
        return _call(name, terms, lambda slots: rule(*[value(slots) for value in values]))

    return call


def is_number(value: object) -> bool:
    return type(value) is float or type(value) is int


def _statistic(name: str, rule: Callable[[Iterator[float]], float]) -> Callable[..., Term]:
    """A function of the numbers among its arguments and their cells."""
    return _function(name, lambda *arguments: rule(_numbers(arguments)))


def _numbers(arguments: Iterable[Any]) -> Iterator[float]:
    for each in arguments:
        if (kind := type(each)) is float or kind is int:
            yield each
        elif kind is list or kind is Cells:
            yield from _numbers(each)


def _count(numbers: Iterable[float]) -> int:
    return sum(1 for _ in numbers)


def _sum_of_products(*ranges: Iterable[Any]) -> float:
    return math.fsum(map(math.prod, filter(all, zip(*ranges, strict=True))))


def _where_positive(values: Iterable[Any], *tests: Any) -> Iterator[float]:
    rows = zip(values, *tests[::2], strict=True)
    return (value for value, *cells in rows if all(is_number(cell) and cell > 0 for cell in cells))


ABS = _function("ABS", abs)
CHOOSE = _function("CHOOSE", lambda number, *options: options[number - 1])
EXP = _function("EXP", math.exp)
INT = _function("INT", math.floor)
ISNUMBER = _function("ISNUMBER", is_number)
MOD = _function("MOD", operator.mod)
N = _function("N", lambda value: value or 0)
ROUND = _function("ROUND", round)
ROUNDUP = _function("ROUNDUP", lambda value, places: math.ceil(value * 10**places) / 10**places)
SQRT = _function("SQRT", math.sqrt)
SUMPRODUCT = _function("SUMPRODUCT", _sum_of_products)
TINV = _function("TINV", lambda risk, freedom: two_sided_t(1 - risk, freedom))
AVERAGE = _statistic("AVERAGE", fmean)
COUNT = _statistic("COUNT", _count)
MAX = _statistic("MAX", lambda numbers: max(numbers, default=0))
MIN = _statistic("MIN", lambda numbers: min(numbers, default=0))
STDEV = _statistic("STDEV", stdev)
SUM = _statistic("SUM", math.fsum)
_SUMIFS = _function("SUMIFS", lambda *arguments: math.fsum(_where_positive(*arguments)))
_COUNTIFS = _function("COUNTIFS", lambda *arguments: _count(_where_positive(arguments[0], *arguments)))


def sum_where_positive(values: Term, *tests: Term) -> Term:
    return _SUMIFS(values, *(part for test in tests for part in (test, ">0")))


def count_where_positive(*tests: Term) -> Term:
    return _COUNTIFS(*(part for test in tests for part in (test, ">0")))


def _if(condition: Term, then: Operand, otherwise: Operand) -> Term:
    terms = [condition, term(then), term(otherwise)]
    test, yes, no = (each.value for each in terms)
    return _call("IF", terms, lambda slots: yes(slots) if test(slots) else no(slots))


def _logical(name: str, decisive: bool) -> Callable[..., Term]:
    def call(*conditions: Term) -> Term:
        tests = [each.value for each in conditions]

        def value(slots: Slots) -> bool:
            for test in tests:
                if bool(test(slots)) == decisive:
                    return decisive
            return not decisive

        return conditions[0] if len(conditions) == 1 else _call(name, conditions, value)

    return call


IF, AND, OR = _if, _logical("AND", decisive=False), _logical("OR", decisive=True)


def one_if(condition: Term) -> Term:
    return IF(condition, 1, 0)


def ratio(part: Term, whole: Term, otherwise: Operand = 0) -> Term:
    return IF(whole > 0, part / whole, otherwise)


def mean(*cells: Term, otherwise: Operand = 0) -> Term:
    return IF(COUNT(*cells) > 0, AVERAGE(*cells), otherwise) if cells else term(otherwise)


def largest_in_size(terms: Sequence[Term]) -> Term:
    """Of two of one size, the positive."""
    return IF(MAX(*terms) >= ABS(MIN(*terms)), MAX(*terms), MIN(*terms)) if len(terms) > 1 else terms[0]


def added(terms: Iterable[Term]) -> Term:
    first, *others = [*terms] or [term(0)]
    return sum(others, first)


def least(terms: Iterable[Term]) -> Term:
    first, *others = terms
    return MIN(first, *others) if others else first
