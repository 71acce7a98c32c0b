"""Units as loggers and people write them: °C, Nm³/h, scfm, psig."""

import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from agent.common.words import fold, words
from agent.site import units
from agent.site.units import Quantity, Unit

_DEGREES = r"(?:a?[^\x00-\x7f]+|deg(?:rees?)?|grados?|o)?"  # a degree sign comes through an encoding as any sign
_SPELLINGS = {
    "degC": rf"{_DEGREES}(?:c|celsius|centigrados?)",
    "degF": rf"{_DEGREES}(?:f|fahrenheit)",
    "K": rf"{_DEGREES}(?:k|kelvin)",
    "%": r"%|%?(?:vol|v/v)%?|%(?:ch4|rh|hr)|pct|percent|porcentaje",
    "fraction": r"fraction|fraccion|frac|0-1",
    "ppm": r"ppmv?",
    "mbar": r"mb|mbar|millibars?",
    "inH2O": r"(?:in|\")(?:h2o|wc)",
    "mmH2O": r"mm(?:h2o|ca|wc)",
    "kg/cm2": r"kgf?/cm2",
}
_VOLUMES = {
    "m3": r"m3|mc|cubicmeters?|metroscubicos",
    "ft3": r"ft3|cf|cuft|pies?3|cubicf(?:ee|oo)t|piescubicos",
    "mcf": r"mcf",
    "l": r"lit(?:er|re|ro)s?|lts?|l",
    "ml": r"mill?ilit(?:er|re|ro)s?|ml",
}
"""A spelling stands before any that it begins with, or the rest of it would be taken for a time."""
_PER = {"s": r"s|se[cg]", "min": r"m|min", "h": r"h|hr|hour|hora", "d": r"d|day|dia"}
_NOT_IN_SITE_FILES = {
    "mpa": Unit(Quantity.PRESSURE, 1_000),
    "mmhg": Unit(Quantity.PRESSURE, 0.133322387415),
    "inhg": Unit(Quantity.PRESSURE, 3.386389),
    "cmh2o": Unit(Quantity.PRESSURE, 0.0980665),
    "mw": Unit(Quantity.POWER, 1_000),
    "mwh": Unit(Quantity.ENERGY, 1_000),
}
_ONLY_WHERE_EXPECTED: dict[Quantity, dict[str, float]] = {
    Quantity.VOLTAGE: {r"v(?:dc|ac|cc|ca)?|volt(?:s|ios?)?": 1, r"mv": 1e-3, r"kv": 1e3},
    Quantity.CURRENT: {r"a|amps?|amper(?:es?|ios?)": 1},  # mA is likelier a loop's signal than the current measured
    Quantity.ACIDITY: {r"ph": 1},
    Quantity.MASS_CONCENTRATION: {r"mg/?lt?|g/m3": 1, r"g/lt?|kg/m3": 1e3, r"[uμ]g/lt?": 1e-3},
    Quantity.LENGTH: {
        r"m|mts?|met(?:er|re|ro)s?": 1,
        r"cm": 1e-2,
        r"mm": 1e-3,
        r"ft|feet|pies": 0.3048,
        r"inch(?:es)?|pulg(?:adas)?": 0.0254,
    },
}
"""Spellings and their factors. "Pump A" and "Digester pH" are names, so these are units only for such a channel."""
_MULTIPLE = r".*(?:[x×*]10+|10\^?-?\d|miles|millones|thousands|millions).*"
_UNCONVERTIBLE = "|".join(
    (
        r"m?[av]|hz|hp|kva[rh]*|gwh|%?(?:lel|lie|fs)|gp[mhd]",
        r"(?:kg|kilos?|g|lbs?|libras?|pounds?|tn?|tons?|tonnes?|toneladas?)(?:/\w+)?",
        r"(?:gal(?:ones|lons?)?|bbl|barriles|dam3|mm?s?cf[dhm]?|m{0,2}btu|[mg]j)(?:/\w+)?",
        _MULTIPLE,
    )
)
_ABSOLUTE = re.compile(r"\babs(?:olut[aeo])?\b")
_GAUGE = re.compile(r"\b(?:gauge|manometrica|relativ[ae])\b")
_CORRECTED = re.compile(
    r"(?<!\bno )(?<!\bnot )(?<!\bnon )"
    r"\b(?:normal(?:es|i[sz]ed|izad[oa]s?)?|corrected|corregid[oa]s?|standard|estandar)\b"
)


class ParsedUnit(NamedTuple):
    unit: Unit
    corrected: bool = False
    """A volume at normal or standard conditions."""
    gauge: bool | None = None
    normal: bool = False
    """Of a corrected volume: Nm³, and not Sm³."""


@cache
def parse(text: str, expected: Quantity | None = None) -> ParsedUnit | None:
    """`expected` is the quantity of the channel that the text is about. The unit found may be of another."""
    name = re.sub(r"[ ^()\[\].]", "", fold(text))
    if expected in _ONLY_WHERE_EXPECTED:
        for spelling, factor in _ONLY_WHERE_EXPECTED[expected].items():
            if re.fullmatch(spelling, name):
                return ParsedUnit(Unit(expected, factor))
    if unit := _simple(name):
        return ParsedUnit(unit)
    if (suffix := re.fullmatch(r"(.+?)(g|gauge|man|a|abs)", name)) and (unit := _simple(suffix[1])):
        return ParsedUnit(unit, gauge=suffix[2][0] != "a") if unit.quantity is Quantity.PRESSURE else None
    for volume, spelling in _VOLUMES.items():
        if found := re.fullmatch(rf"(n|s|std|a)?(?:{spelling})(n)?(?:[/p_]?(\w+))?", name):
            before, after, per = found.groups()
            per = next((each for each, form in _PER.items() if re.fullmatch(form, per or "")), per)
            if per and per[0].isdigit():
                per = per.replace("min", "m")  # 15min, as a duration is written
            with suppress(ValueError):
                unit = units.parse_unit(f"{volume}/{per}" if per else volume)
                return ParsedUnit(
                    unit, corrected=bool(after) or before not in (None, "a"), normal="n" in (before, after)
                )
    return None


def in_words(text: str, unit: Unit) -> ParsedUnit:
    """What a heading such as "Presión absoluta" or "Corrected volume" says of the numbers in this unit."""
    said = words(text)
    if unit.quantity is Quantity.PRESSURE:
        return ParsedUnit(unit, gauge=False if _ABSOLUTE.search(said) else True if _GAUGE.search(said) else None)
    return ParsedUnit(
        unit, corrected=unit.quantity in (Quantity.VOLUME, Quantity.FLOW) and bool(_CORRECTED.search(said))
    )


def _simple(name: str) -> Unit | None:
    for known in units.names():
        unit = units.parse_unit(known)
        if unit.quantity not in _ONLY_WHERE_EXPECTED and re.fullmatch(_SPELLINGS.get(known, known.casefold()), name):
            return unit
    return _NOT_IN_SITE_FILES.get(name)


def is_unconvertible(text: str) -> bool:
    """Signals, masses, multiples and the like. Unless `parse` knows it, such a column cannot be taken as it stands."""
    return bool(re.fullmatch(_UNCONVERTIBLE, _bare(text)))


def is_multiple(text: str) -> bool:
    """In a count like "NMP x 100 mL" the x means "per"."""
    return bool(re.fullmatch(rf"(?!(?:cfu|ufc|mpn|nmp)[x×]100ml$){_MULTIPLE}", _bare(text)))


def _bare(text: str) -> str:
    return fold(text).replace(" ", "").strip("()[]")
