"""One number as a person types it. In a file its neighbours can settle a doubt: that is in `importing`."""

import re

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TOO_LARGE = 1e15


def parse_number(text: str) -> float:
    """A comma is a decimal mark, unless it may mark thousands: 1,800 is one thing in Mexico and another in Argentina.

    Raises ValueError, saying what to type.
    """
    plain = text.strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS_OR_DECIMALS.fullmatch(plain):
        readings = f"{plain.replace(',', '')} or {plain.replace(',', '.')}"
        raise ValueError(f'"{text}" could be {readings}. Write it as one of those.')
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f'"{text}" is not a number. Write it like 1234.5, with no unit and no thousands separator.')
    if abs(value := float(plain.replace(",", "."))) >= _TOO_LARGE:
        raise ValueError(f'"{text}" is too large. Check it.')
    return value
