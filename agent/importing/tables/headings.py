"""What a heading names, and what else it says."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from agent.common.translation import Text, verbatim
from agent.common.words import fold, listed, quoted, words
from agent.importing.cells import dates, unit_names

MAX_HEADING_LENGTH = 300
"""What a heading holds past this many characters is not looked at."""

_LOGGER_DETAILS = re.compile(r"\(?\s*LGR S/N.*", re.DOTALL)
_REMARK = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\]]*)\]|,([^(\[]*)")
_PROVIDER = re.compile(r"^\[[\w -]+\](?=\w.*/)")
"""Ignition's, as in [default]Biogas/Flow."""
_LAST_WORD = re.compile(r"(.+?)(?:[\s_]+|(?=[°º%]))([^\s_]+(?:[\s_](?:h|hr|min|d))?)", re.DOTALL)
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "fecha", "hora", "fechahora", "tiempo", "horario"}
_BESIDE_TIME = {"and", "of", "day", "stamp", "local", "y", "de", "del", "dia", "marca", "lectura", "reading"}
_BESIDE_TIME |= {"sample", "sampling", "sampled", "muestra", "muestreo", "toma"}
_LIKE_TIME = {"timestring", "lastchanged", "lastupdated", "lastupdatedts", "tstamp", "dateandtime", "eventtime"}
_LIKE_TIME |= {"localtimecol", "sourcetimestamp", "createdat"}
"""These are a table's times only where no other column is."""


def _by_spelling(spellings: Mapping[str, str]) -> dict[str, str]:
    return {each: name for name, others in spellings.items() for each in others.split()}


_TIME_PARTS = _by_spelling(
    {
        "year": "year yr yyyy ano anio",
        "month": "month mes",
        "day": "day dd dia dayofmonth diadelmes",
        "day_of_year": "dayofyear doy julianday diajuliano diadelano",
        "hour": "hour hr hh hora hhmm hhmmss",
        "minute": "minute minutes min minuto minutos",
        "second": "second seconds sec ss segundo segundos seg",
        "am_pm": "ampm",
    }
)
TIME_PARTS = set(_TIME_PARTS.values())
_ROLES = _by_spelling(
    {
        "series": "tag tagname tagpath tagid tagindex varname variable variablename entity entityid statisticid field "
        "measurement sensor sensorid sensorname series serie pointname channel canal signal senal metric parameter "
        "parametro etiqueta device deviceid devicename dispositivo equipo instrument instrumento meter medidor topic "
        "location ubicacion lugar nodeid",
        "name": "name nombre id key item point punto source host tags metadataid",
        "value": "value varvalue valor val reading lectura floatvalue realvalue",
        "state": "state",
        "unit": "unit units unidad unidades uom engunits unitofmeasurement",
        "quality": "quality calidad qualitycode opcquality dataquality dataintegrity",
        "validity": "validity valid validez valido isvalid isgood good",
        "doubt": "questionable isquestionable substituted issubstituted",
        "status": "status statuscode estado",
        "remark": "note notes nota notas remark remarks comment comments comentario comentarios observaciones by por "
        "operator operador responsable user usuario shift turno lote batch alarm alarma weekday datatype marker "
        "weather clima",
    }
)
"""As historians, panels, InfluxDB and Home Assistant head their columns. A `name` may as well be a person's."""


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    below: tuple[str, ...] = ()
    """Its cell in each row of units."""
    above: str = ""

    @property
    def label(self) -> Text:
        """How a message names its column."""
        if self.text:
            return verbatim(quoted(self._title or self.text))
        return Text("column {number}", number=self.index + 1)

    @cached_property
    def _title(self) -> str:
        return _LOGGER_DETAILS.sub("", self.text[:MAX_HEADING_LENGTH]).strip()

    @cached_property
    def stem(self) -> str:
        """Without what stands in brackets or after a comma: "Temp" of "Temp, °C (LGR S/N: 1)"."""
        return _REMARK.sub(" ", self._title).strip()

    @cached_property
    def remarks(self) -> list[str]:
        found = _REMARK.findall(_PROVIDER.sub("", self._title))
        return [remark for groups in found if (remark := "".join(groups).strip())]

    @cached_property
    def last_word(self) -> str:
        """Which may be a unit, as in "Temp °F" and "flow_scfm"."""
        found = _LAST_WORD.fullmatch(self.stem)
        return found[2] if found else ""

    def unit_ending(self, name: str) -> str:
        """Its last word, unless that is the last of the name that it stands for."""
        is_the_name = words(self.stem) == words(name) and self.last_word.replace("_", "").replace(" ", "").isalnum()
        return "" if is_the_name else self.last_word

    def words_beyond(self, name: str) -> list[str]:
        return [word for word in re.split(r"[\s_,.()\[\]-]+", self._title) if fold(word) not in words(name).split()]

    @cached_property
    def spellings(self) -> list[str]:
        """What it may be called, the fullest first."""
        bare = self.stem.removesuffix(self.last_word) if unit_names.parse(self.last_word) else ""
        return [each for each in (self.text, self._title, self.stem, bare.strip(" _")) if each]

    @cached_property
    def is_time(self) -> bool:
        said = set(words(dates.zone_in(self.stem)[1]).split())
        return bool(said & _TIME_WORDS) and said <= _TIME_WORDS | _BESIDE_TIME

    @cached_property
    def _run_together(self) -> str:
        """So that "Tag name", "TagName" and "tag_name" are the same."""
        return words(dates.zone_in(self.stem)[1]).replace(" ", "")

    @property
    def may_be_time(self) -> bool:
        return self.is_time or self._run_together in _LIKE_TIME or self.time_part in ("day", "day_of_year")

    @property
    def time_part(self) -> str | None:
        return _TIME_PARTS.get(self._run_together)

    @cached_property
    def role(self) -> str | None:
        """What it would be in a table with a row for each reading."""
        bare = _ROLES.get(words(self.spellings[-1]).replace(" ", "")) if self.text else None
        return _ROLES.get(self._run_together) or bare

    @property
    def holds_any_value(self) -> bool:
        """Whether it leaves open what its values are of."""
        return self.role in ("value", "state")


def labels(headings: Iterable[Heading], most: int = 12) -> Text:
    return listed((each.label for each in headings), most)


class Names:
    """Finds what a heading names: by its exact text, or else without case and accents, or else without punctuation."""

    def __init__(self, meanings: Iterable[tuple[str, str]]) -> None:
        self._lookups: list[dict[str, set[str]]] = [{}, {}, {}]
        for name, meaning in meanings:
            for form, lookup in zip((name, fold(name), words(name)), self._lookups, strict=True):
                if form:
                    lookup.setdefault(form, set()).add(meaning)

    @classmethod
    def of(cls, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> "Names":
        return cls([*((name, name) for name in names), *(aliases or {}).items()])

    @classmethod
    def spelt(cls, spellings: Mapping[str, str]) -> "Names":
        """Each name, with its other spellings between bars."""
        return cls((each, name) for name, others in spellings.items() for each in (name, *others.split("|")))

    def find(self, heading: Heading) -> set[str]:
        return next(filter(None, map(self.called, heading.spellings)), set())

    def called(self, text: str) -> set[str]:
        for form, lookup in zip((text, fold(text), words(text)), self._lookups, strict=True):
            if form in lookup:
                return lookup[form]
        return set()


def columns_called(key: str, headings: Sequence[Heading]) -> list[Heading]:
    """Those that the user means by a heading, exact or not, or by a number."""
    name = Names.of([key])
    found = [each for each in headings if each.text == key] or [each for each in headings if name.find(each)]
    return found or [each for each in headings if key == str(each.index + 1)]
