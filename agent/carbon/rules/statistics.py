"""Student's t, so that a gateway needs no scipy."""

from math import atan, cos, pi, sin, sqrt
from statistics import NormalDist

_SERIES_FROM = 200
"""From so many degrees of freedom the expansion about the normal curve is good to eleven digits."""


def two_sided_t(confidence: float, freedom: int) -> float:
    """The t for which the distribution holds `confidence` between −t and t."""
    if freedom >= _SERIES_FROM:
        return _expansion(NormalDist().inv_cdf((1 + confidence) / 2), freedom)
    low, high = 0.0, 1e4
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if probability_within(middle, freedom) < confidence else (low, middle)
    return high


def probability_within(t: float, freedom: int) -> float:
    """P(|T| < t), by the finite series for whole degrees of freedom."""
    angle = atan(t / sqrt(freedom))
    odd, cosine = freedom % 2, cos(angle)
    term, total, squared = cosine if odd else 1.0, 0.0, cosine * cosine
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= squared * (power + 1) / (power + 2)
    return 2 / pi * (angle + sin(angle) * total) if odd else sin(angle) * total


def _expansion(z: float, freedom: int) -> float:
    """Cornish and Fisher's series in 1 / freedom."""
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return float(sum(term / freedom**power for power, term in enumerate(terms)))
