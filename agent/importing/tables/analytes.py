"""How laboratories name their sampling points, their parameters and their units."""

import re
from collections.abc import Iterator, Mapping, Sequence

from agent.common.errors import BadValue
from agent.common.translation import Text, in_each_language
from agent.common.words import fold, quoted, words
from agent.importing.tables.headings import Heading, Names
from agent.ledger.laboratory import ANALYTES, COUNT, EFFLUENT, GASES, INFLUENT, MG_L

EVERY = ANALYTES | GASES

_SPELLINGS = {
    "total_solids": "ts|st",
    "volatile_solids": "tvs|vs|sv|stv|svt|total volatile solids|solidos totales volatiles|solidos volatiles totales",
    "cod": "dqo|dqo total|total cod|tcod|demanda quimica de oxigeno total",
    "volatile_acids": "tva|vfa|agv|avt|total volatile acids|volatile fatty acids|acidos grasos volatiles|"
    "acidos volatiles totales",
    "alkalinity": "alk|tac|total alkalinity|alcalinidad|alcalinidad total",
    "fixed_solids": "fs|tfs|sf|stf|sft|total fixed solids|solidos totales fijos|solidos fijos totales",
    "phosphorus": "tp|pt|p total|fosforo",
    "kjeldahl_nitrogen": "tkn|ntk|total kjeldahl nitrogen|nitrogeno total kjeldahl",
    "organic_nitrogen": "organic n|n organico",
    "ammonia_nitrogen": "nh4 n|n nh4|nh3 n|n nh3|n amoniacal",
    "sulfur": "sulphur|azufre|s total",
    "temperature": "temp",
    "fecal_coliforms": "faecal coliforms|coliformes termotolerantes",
    "salmonella": "salmonella spp|salmonella sp",
    "paratuberculosis": "mycobacterium avium paratuberculosis",
}
_PARAMETERS = Names.spelt(
    {
        name: "|".join((*in_each_language(each.label).values(), _SPELLINGS.get(name, "")))
        for name, each in ANALYTES.items()
    }
)
_COLUMNS = {
    "point": "sampling point|sample point|location|stream|punto|punto de muestreo|sitio de muestreo|corriente",
    "parameter": "analyte|test|parametro|analito|determinacion|ensayo",
    "result": "value|resultado|valor",
    "unit": "units|unidad|unidades",
    "site": "site id|sitio",
    "by": "laboratory|lab|laboratorio|por|responsable",
    "note": "notes|nota|notas|observaciones",
}
_BESIDE_RESULTS = Names.spelt(_COLUMNS)
_SAMPLE = Names.of(["sample", "muestra", "sample type", "tipo de muestra"])
_SIDES = {
    INFLUENT: {"influent", "inlet", "afluente", "influente", "entrada"},
    EFFLUENT: {"effluent", "outlet", "efluente", "salida"},
}
_AROUND_A_SIDE = {"digester", "digestor", "biodigestor", "the", "of", "de", "del", "al"}
_ALSO_LOGGED = {"temperature", "ph"}
"""A logger at an inlet and an outlet records these too, so they alone make no laboratory's sheet."""
_NOT_A_UNIT = {"", "-", "s/u", "su", "n/a"}
_FACTORS: dict[str, dict[str, float]] = {
    MG_L: {
        r"mg(o2|n|p|s|hac|caco3)?/l(t|itro)?|mg\.?l\^?-1|ppm|g/m3": 1,
        r"g(o2|n|p|s|hac|caco3)?/l(t|itro)?|kg/m3": 1_000,
    },
    COUNT: {r"(cfu|ufc|mpn|nmp)/100ml": 1, r"(cfu|ufc|mpn|nmp)/ml": 100, r"(cfu|ufc|mpn|nmp)/l": 0.1},
    "°C": {r"\W?c|oc|degc|celsius": 1},
    "%": {r"%(v/v|vol)?": 1},
    "ppm": {"ppmv?": 1},
    "": {r"(u|upH|unidades(de)?|units?)?(ph)?|u\.?de?ph": 1},
}
_LIKE_A_UNIT = re.compile(r".*(/|%|°|log|ppm|ppb|\d-1).*")


def parameter_called(text: str) -> set[str]:
    return _PARAMETERS.find(Heading(0, text))


def side_called(text: str) -> str | None:
    """The influent, of "Entrada del digestor". Any other word may make it another point, so none is guessed at."""
    said = set(words(text).split()) - _AROUND_A_SIDE
    return next((side for side, names in _SIDES.items() if said and said <= names), None)


def name_columns(headings: Sequence[Heading]) -> dict[int, str]:
    """What each is, by its index: `cod`, `influent.cod`, `influent`, `result`, or one of those beside the results."""
    names = {each.index: name for each in headings for name in _BESIDE_RESULTS.find(each)}
    if "point" not in names.values():
        names |= {each.index: "point" for each in headings if _SAMPLE.find(each)}
    return names | dict(_result_columns([each for each in headings if each.index not in names]))


def _result_columns(headings: Sequence[Heading]) -> Iterator[tuple[int, str]]:
    """A side may head several columns from a row of its own, as a merged cell does."""
    spanning = None
    for heading in headings:
        has_parameter_below = side_called(heading.text) and any(map(parameter_called, heading.below))
        if heading.text and not has_parameter_below:
            top, lower = heading.above, [heading.text]
        else:
            top, lower = heading.text, list(heading.below)
        spanning = side_called(top) if top else spanning
        for label in lower:
            side, rest = _without_side(label)
            if parameters := parameter_called(rest):
                yield heading.index, ".".join(filter(None, [side or spanning, min(parameters)]))
            elif side := side_called(Heading(0, label).stem):
                yield heading.index, side


def _without_side(label: str) -> tuple[str | None, str]:
    for word in re.findall(r"[^\W_]+", label):
        if side := side_called(word):
            return side, re.sub(r"\bdel?\b\s*(?=$|[(\[])", "", label.replace(word, " ")).strip(" _.-")
    return None, label


def is_laboratory_sheet(names: Mapping[int, str]) -> bool:
    """Whether its columns say, for each result, both where the sample is from and what was measured."""
    parts = {part for name in names.values() for part in name.split(".")}
    by_rows = "parameter" in parts and bool(parts & {"result", *_SIDES})
    return (by_rows or bool(parts & ANALYTES.keys() - _ALSO_LOGGED)) and bool(parts & {"point", *_SIDES})


def stated_units(heading: Heading) -> list[str]:
    texts = (*heading.remarks, *heading.below, heading.last_word)
    return [text for text in texts if _LIKE_A_UNIT.fullmatch(fold(text))]


def factor(analyte: str, unit: str) -> float:
    """What makes a result in this unit one in the analyte's own. Raises BadValue."""
    written, own = fold(unit).replace(" ", "").strip("()[]"), EVERY[analyte].unit
    if written in _NOT_A_UNIT:
        return 1
    if (analyte, written) == ("total_solids", "%"):
        return 10_000  # a litre of slurry weighs about a kilogram; other solids in percent may be of the total solids
    for spelling, scale in _FACTORS[own].items():
        if re.fullmatch(spelling, written, re.IGNORECASE):
            return scale
    wanted = own or Text("a pH")
    raise BadValue(
        "{unit} cannot be made {wanted}, the unit of {analyte}. Convert the results",
        unit=quoted(unit),
        wanted=wanted,
        analyte=analyte,
    )
