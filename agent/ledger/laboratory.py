"""What a laboratory reports on a digester's liquids and gas. Only the evaluation reads it, never the credits."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import StringConstraints

from agent.carbon.entries import Entry
from agent.errors import BadInput
from agent.ledger import options
from agent.ledger.options import Option
from agent.site.language import Text
from agent.site.model import Site
from agent.site.wording import suggestion

INFLUENT, EFFLUENT = "influent", "effluent"
MG_L, COUNT = "mg/L", "CFU/100 mL"

Reported = float | Annotated[str, StringConstraints(pattern=r"^[<>][0-9]+(\.[0-9]+)?(e[-+]?[0-9]{1,2})?$")]
"""A number, or the limit that it lay beyond, like "<10"."""

_SIGNS: dict[str, Literal["<", ">"]] = {"<": "<", "≤": "<", ">": ">", "≥": ">"}


class Finding(NamedTuple):
    value: float
    beyond: Literal["<", ">", ""] = ""

    @classmethod
    def of(cls, reported: float | str) -> "Finding":
        return cls(float(reported[1:]), _SIGNS[reported[0]]) if isinstance(reported, str) else cls(reported)

    @property
    def reported(self) -> float | str:
        return f"{self.beyond}{self.value:.15g}" if self.beyond else self.value


def split_sign(text: str) -> tuple[Literal["<", ">", ""], str]:
    """Which side of a limit a result like <10 lies on, if any, and its digits."""
    found = re.fullmatch(r"\s*([<>≤≥])=?\s*(.+)", text, re.DOTALL)
    return (_SIGNS[found[1]], found[2]) if found else ("", text)


class Analyte(NamedTuple):
    name: str
    label: Text
    unit: str = MG_L
    most: float = 1e6

    def read(self, text: str, _: Site) -> float | str:
        sign, digits = split_sign(text)
        value = options.number(digits)
        if value == 0 and (sign or self.unit == COUNT):
            raise BadInput("none found is not zero. Write it as less than the laboratory's limit, like <3.")
        if not 0 <= value <= self.most:
            raise BadInput(f"{value:g} is not between 0 and {self.most:g} {self.unit}".rstrip() + ". Check its unit.")
        return Finding(value, sign).reported

    @property
    def option(self) -> Option:
        unit = Text(f", in {self.unit}", f", en {self.unit.replace('CFU', 'UFC')}") if self.unit else Text("", "")
        return Option(self.name, Text(self.label.en + unit.en, self.label.es + unit.es), self.read, required=False)


ANALYTES = {
    each.name: each
    for each in (
        Analyte("total_solids", Text("Total solids", "Sólidos totales")),
        Analyte("volatile_solids", Text("Volatile solids", "Sólidos volátiles")),
        Analyte("cod", Text("Chemical oxygen demand", "Demanda química de oxígeno"), most=3e6),
        Analyte("volatile_acids", Text("Volatile acids", "Ácidos volátiles")),
        Analyte("fixed_solids", Text("Fixed solids", "Sólidos fijos")),
        Analyte("phosphorus", Text("Total phosphorus", "Fósforo total")),
        Analyte("kjeldahl_nitrogen", Text("Kjeldahl nitrogen", "Nitrógeno Kjeldahl")),
        Analyte("organic_nitrogen", Text("Organic nitrogen", "Nitrógeno orgánico")),
        Analyte("ammonia_nitrogen", Text("Ammonia nitrogen", "Nitrógeno amoniacal")),
        Analyte("sulfur", Text("Total sulfur", "Azufre total")),
        Analyte("ph", Text("pH", "pH"), "", 14),
        Analyte("temperature", Text("Temperature", "Temperatura"), "°C", 90),
        Analyte("total_coliforms", Text("Total coliforms", "Coliformes totales"), COUNT, 1e14),
        Analyte("fecal_coliforms", Text("Fecal coliforms", "Coliformes fecales"), COUNT, 1e14),
        Analyte("fecal_streptococci", Text("Fecal streptococci", "Estreptococos fecales"), COUNT, 1e14),
        Analyte("salmonella", Text("Salmonella", "Salmonella"), COUNT, 1e14),
        Analyte("paratuberculosis", Text("M. avium paratuberculosis", "M. avium paratuberculosis"), COUNT, 1e14),
    )
}
GASES = {
    each.name: each
    for each in (
        Analyte("ch4", Text("Methane", "Metano"), "%", 100),
        Analyte("co2", Text("Carbon dioxide", "Dióxido de carbono"), "%", 100),
        Analyte("h2s", Text("Hydrogen sulfide", "Sulfuro de hidrógeno"), "ppm"),
        Analyte("nh3", Text("Ammonia", "Amoniaco"), "ppm"),
    )
}


@dataclass(frozen=True, kw_only=True)
class Analysis(Entry):
    time: int

    def finding(self, analyte: str) -> Finding | None:
        reported = getattr(self, analyte)
        return None if reported is None else Finding.of(reported)


@dataclass(frozen=True, kw_only=True)
class LaboratorySample(Analysis):
    point: str
    """The influent, the effluent, or one of the site's co-digested wastes."""
    total_solids: Reported | None = None
    volatile_solids: Reported | None = None
    cod: Reported | None = None
    volatile_acids: Reported | None = None
    fixed_solids: Reported | None = None
    phosphorus: Reported | None = None
    kjeldahl_nitrogen: Reported | None = None
    organic_nitrogen: Reported | None = None
    ammonia_nitrogen: Reported | None = None
    sulfur: Reported | None = None
    ph: Reported | None = None
    temperature: Reported | None = None
    total_coliforms: Reported | None = None
    fecal_coliforms: Reported | None = None
    fecal_streptococci: Reported | None = None
    salmonella: Reported | None = None
    paratuberculosis: Reported | None = None


@dataclass(frozen=True, kw_only=True)
class BiogasSample(Analysis):
    ch4: Reported | None = None
    co2: Reported | None = None
    h2s: Reported | None = None
    nh3: Reported | None = None


def point(text: str, site: Site) -> str:
    points = (INFLUENT, EFFLUENT, *site.evaluation.wastes)
    known = {"afluente": INFLUENT, "influente": INFLUENT, "efluente": EFFLUENT} | {p.casefold(): p for p in points}
    if text.casefold() not in known:
        raise BadInput(f'"{text}" is not a sampling point. {suggestion(text, points)}')
    return known[text.casefold()]


def settle_liquid(body: dict[str, object], _: Site) -> None:
    if not body.keys() & ANALYTES.keys():
        raise BadInput("There is no result to enter. Give at least one, like total_solids or cod.")
    total = body.get("total_solids")
    for name in ("volatile_solids", "fixed_solids"):
        if isinstance(total, float) and isinstance(part := body.get(name), float) and part > total:
            raise BadInput(f"{name}: {part:g} is more than the total solids, {total:g}. Give both in mg/L.")


def settle_gas(body: dict[str, object], _: Site) -> None:
    if not body.keys() & GASES.keys():
        raise BadInput("There is no result to enter. Give at least one, like co2 or h2s.")
    shares = [share for name in ("ch4", "co2") if isinstance(share := body.get(name), float)]
    if sum(shares) > 102 or any(share <= 1 for share in shares):
        raise BadInput("ch4 and co2 are percents of the gas, like 58.5 and 39: each above 1, and together up to 100.")
