"""Counts, sums and sums of squares of intervals' volumes and methane, from which every later rule works.

The sums are whole numbers, so they come out the same to the last digit in whatever pieces they were added up.
That is why a running total equals a report.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import sqrt
from operator import mul, sub
from typing import Generic, NamedTuple, TypeVar

from agent.carbon.inputs.intervals import Span, Steps, Values, union

T = TypeVar("T")

_ONE = 2**72
_SCALE = float(_ONE)


def exact(value: float) -> int:
    return int(value * _SCALE)


def inexact(whole: int) -> float:
    return whole / _ONE


def are_exact(values: Iterable[float]) -> bool:
    """Whether none is negative, or so small that `exact` would drop some of its digits."""
    return min(filter(None, values), default=1) >= 2**53 / _ONE


class Moments(NamedTuple):
    """Of the intervals that have a value."""

    n: int = 0
    first: int = 0
    second: int = 0

    def plus(self, other: "Moments") -> "Moments":
        return Moments(self.n + other.n, self.first + other.first, self.second + other.second)

    @property
    def total(self) -> float:
        return self.first / _ONE

    @property
    def mean(self) -> float:
        return self.first / (self.n * _ONE)

    @property
    def deviation(self) -> float:
        """The sample standard deviation."""
        return sqrt((self.n * self.second - self.first**2) / (self.n * (self.n - 1) * _ONE**2)) if self.n > 1 else 0.0


def moments_of(values: Iterable[float]) -> Moments:
    whole = list(map(exact, values))
    return Moments(len(whole), sum(whole), sum(map(mul, whole, whole)))


class Stamps(NamedTuple, Generic[T]):
    """Something of each channel that limits are worked out from: the times of its good readings, or their number."""

    counter: T
    flow: T
    methane: T


class Sums(NamedTuple):
    """Of one meter's measured values."""

    flow: Moments = Moments()
    methane: Moments = Moments()
    product: int = 0
    peak_nm3: float = 0.0
    """The largest volume of one interval."""
    last_methane: float | None = None
    """The fraction in the latest interval that has one."""
    readings: Stamps[int] = Stamps(0, 0, 0)
    burned: int = 0
    burned_product: int = 0
    """The sums of volume and of `product`, each interval's times its burned share."""

    @property
    def burned_share(self) -> "Sums":
        """As if only the burned share of divided intervals had flowed."""
        return self._replace(flow=self.flow._replace(first=self.burned), product=self.burned_product)

    @property
    def methane_nm3(self) -> float:
        """Σ V × methane"""
        return self.product / _ONE**2


def added_up(parts: Sequence[Sums]) -> Sums:
    """Takes them in order of time."""
    if len(parts) < 2:
        return parts[0] if parts else Sums()
    flows, methanes, products, peaks, fractions, readings, burned, burned_products = zip(*parts, strict=True)
    return Sums(
        Moments(*map(sum, zip(*flows, strict=True))),
        Moments(*map(sum, zip(*methanes, strict=True))),
        sum(products),
        max(peaks),
        next((fraction for fraction in reversed(fractions) if fraction is not None), None),
        Stamps(*map(sum, zip(*readings, strict=True))),
        sum(burned),
        sum(burned_products),
    )


def sums_between(
    cuts: list[int], step: int, volume: Values, methane: Values, shares: Steps[float], stamps: Stamps[list[int]]
) -> list[Sums]:
    """The sums from each cut to the next. Between two cuts a value must be always there, or never."""
    span = Span(cuts[0], cuts[-1])
    volume, methane, shares = volume.within(span), methane.within(span), shares.within(span)
    starts = union(volume.starts, methane.starts, shares.starts, cuts[:-1])
    is_one_by_one = len(starts) * step == span.end - span.start
    counts = (
        [1] * len(starts) if is_one_by_one else [(end - start) // step for start, end in pairwise([*starts, span.end])]
    )
    volumes, fractions = volume.on_finer(starts), methane.on_finer(starts)
    v = [int(value * _SCALE) if value else 0 for value in volumes]
    m = [int(value * _SCALE) if value else 0 for value in fractions]
    nv, nm = (v, m) if is_one_by_one else (list(map(mul, counts, v)), list(map(mul, counts, m)))
    burned = []
    if any(shares.values):
        burned = [
            n * exact(gas * share) if gas and share else 0
            for n, gas, share in zip(counts, volumes, shares.on_finer(starts), strict=True)
        ]
    sums = []
    readings = map(Stamps, *(_numbers_between(cuts, times) for times in stamps))
    for (i, j), read in zip(pairwise([bisect_left(starts, cut) for cut in cuts]), readings, strict=True):
        n, v_part, m_part, nv_part, nm_part = sum(counts[i:j]), v[i:j], m[i:j], nv[i:j], nm[i:j]
        sums.append(
            Sums(
                Moments(0 if volumes[i] is None else n, sum(nv_part), sum(map(mul, nv_part, v_part))),
                Moments(0 if fractions[i] is None else n, sum(nm_part), sum(map(mul, nm_part, m_part))),
                sum(map(mul, nv_part, m_part)),
                max(v_part) / _ONE,
                fractions[j - 1],
                read,
                sum(burned[i:j]),
                sum(map(mul, burned[i:j], m_part)),
            )
        )
    return sums


def _numbers_between(cuts: list[int], times: list[int]) -> Iterable[int]:
    reached = [bisect_right(times, cut) for cut in cuts]
    return map(sub, reached[1:], reached)
