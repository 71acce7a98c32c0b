"""The forms: a field for each option of an entry, or for each of a site's monthly keys."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from agent.carbon.energy import FUEL_KINDS
from agent.carbon.periods import Month
from agent.carbon.protocols import month_key_problem
from agent.errors import BadInput
from agent.importing.kinds.sheet_columns import fuel_unit, monthly_keys
from agent.journal.record import Draft
from agent.ledger.entering import options, samples
from agent.ledger.entering.drafts import draft_entry, draft_month
from agent.ledger.entering.kinds import BY, KINDS, NOTE
from agent.ledger.entering.options import Option
from agent.ledger.evaluation_keys import evaluation_keys
from agent.ledger.ledger import Ledger
from agent.site.language import Text
from agent.site.model import Site
from agent.site.times import local_date, to_datetime

MONTH = "month"

_NAMES = {
    "check": Text("Field check", "Verificación de campo"),
    "calibration": Text("Calibration", "Calibración"),
    "inspection": Text("Inspection", "Inspección"),
    "methane": Text("Methane sample", "Muestra de metano"),
    "venting": Text("Venting", "Venteo"),
    "ineligible": Text("Ineligible time", "Tiempo no elegible"),
    "invalid": Text("Wrong readings", "Lecturas erróneas"),
    "laboratory": Text("Laboratory sample", "Muestra de laboratorio"),
    "biogas": Text("Biogas analysis", "Análisis de biogás"),
    MONTH: Text("Monthly records", "Registros mensuales"),
    "import": Text("Import", "Importación"),
    "void": Text("Voiding", "Anulación"),
    "change": Text("Change", "Cambio"),
    "rescale": Text("Rescaling", "Corrección de escala"),
    "issued": Text("Credits issued", "Créditos emitidos"),
}
_MONTHLY = {
    "temperature_c": Text("Mean air temperature, in °C", "Temperatura media del aire, en °C"),
    "head": Text("Head", "Cabezas"),
    "mass_kg": Text("Mean mass, in kg", "Peso medio, en kg"),
    "electricity_mwh": Text("Electricity used, in MWh", "Electricidad consumida, en MWh"),
    "generated_mwh": Text("Electricity generated, in MWh", "Electricidad generada, en MWh"),
    "baseline_electricity_mwh": Text("Baseline electricity, in MWh", "Electricidad de línea base, en MWh"),
    "fuel": Text("Fuel", "Combustible"),
    "mobile_fuel": Text("Vehicle fuel", "Combustible de vehículos"),
    "baseline_fuel": Text("Baseline fuel", "Combustible de línea base"),
    "baseline_mobile_fuel": Text("Baseline vehicle fuel", "Combustible de vehículos de línea base"),
    "natural_gas_m3": Text("Natural gas, in m³", "Gas natural, en m³"),
    "cleanout": Text("Emptied this month: 1 or 0", "Vaciado este mes: 1 o 0"),
    "engine_kwh": Text("Engine's output, in kWh", "Generación del motor, en kWh"),
    "engine_hours": Text("Engine's running hours", "Horas de marcha del motor"),
    "heat_used_gj": Text("Heat used, in GJ", "Calor aprovechado, en GJ"),
    "digester_heat_gj": Text("Heat to the digester, in GJ", "Calor al digestor, en GJ"),
    "heat_price_per_gj": Text("Price of heat, per GJ", "Precio del calor, por GJ"),
    "sold_mwh": Text("Electricity sold, in MWh", "Electricidad vendida, en MWh"),
    "purchased_mwh": Text("Electricity bought, in MWh", "Electricidad comprada, en MWh"),
    "labor_hours": Text("Hours of labor", "Horas de trabajo"),
    "influent_m3": Text("Influent, in m³", "Afluente, en m³"),
    "waste_m3": Text("Waste added, in m³", "Residuo añadido, en m³"),
    "digester_temperature_c": Text("Digester's temperature, in °C", "Temperatura del digestor, en °C"),
}
_USUAL = ("temperature_c", "head", "electricity_mwh")
_USUAL_FUELS = ("fuel.diesel", "fuel.lpg", "mobile_fuel.diesel")
_CONTROLS: dict[options.Read, str] = {
    options.instant: "datetime-local",
    options.month: "month",
    options.words: "textarea",
}
_DECIMALS = (options.positive, options.methane_percent)
"""Their keypad has no minus sign, which a drift or a temperature needs."""


@dataclass(frozen=True)
class Field:
    name: str
    label: Text
    control: str = "text"
    required: bool = False
    choices: Sequence[str] = ()
    first_value: str = ""
    latest: tuple[str, float] | None = None
    """The last month with a value on record, and that value."""
    usual: bool = True
    """The others are folded away."""


class Form(NamedTuple):
    kind: str
    summary: Text
    fields: Sequence[Field]


class Mistakes(Exception):
    def __init__(self, by_field: Mapping[str, str]) -> None:
        self.by_field = by_field
        """Under the empty name, those that are no one field's."""


def name_of(kind: str) -> Text:
    plain = KINDS[kind].summary if kind in KINDS else Text(kind, kind)
    return _NAMES.get(kind, plain)


def summaries() -> dict[str, Text]:
    """Of each kind that has a form."""
    monthly = Text(
        "Herd counts, temperature, fuel and electricity.", "Cabezas, temperatura, combustible y electricidad."
    )
    return {MONTH: monthly} | {name: _plain(kind.summary) for name, kind in KINDS.items()}


def form_of(ledger: Ledger, kind: str) -> Form:
    """Who made the entry is no field: it is whoever has signed in."""
    site, now = ledger.site, ledger.now()
    if kind == MONTH:
        last_month = str(Month.of(local_date(now, site.zone)).plus(-1))
        month = Field(MONTH, Text("The month", "El mes"), "month", required=True, first_value=last_month)
        fields = [month, *_monthly_fields(ledger), _field(site, NOTE, now)]
    else:
        fields = [_field(site, option, now) for option in KINDS[kind].options if option is not BY]
    return Form(kind, summaries()[kind], fields)


def draft_of(ledger: Ledger, form: Form, typed: Mapping[str, str], by: str) -> Draft:
    texts = {field.name: typed.get(field.name, "").strip() for field in form.fields} | {BY.name: by}
    try:
        if form.kind == MONTH:
            return _monthly_draft(ledger.site, texts)
        return draft_entry(ledger.site, form.kind, texts, ledger.now())
    except BadInput as error:
        raise Mistakes(_by_field(str(error), form)) from None


def monthly_label(key: str) -> Text:
    kind, _, name = key.partition(".")
    if kind not in _MONTHLY:
        return Text(key, key)
    return Text(*(f"{words} · {name}" if name else words for words in _MONTHLY[kind]))


def _plain(help_text: Text) -> Text:
    return help_text._replace(en=help_text.en.replace("`evaluate`", "the evaluation"))


def _field(site: Site, option: Option, now: int) -> Field:
    field = Field(option.name, option.label, required=option.required)
    choices: dict[options.Read, Sequence[str]] = {
        options.instrument: list(site.instruments),
        options.meter: list(site.meters),
        options.channel: list(site.channels),
        samples.point: samples.points(site),
    }
    if option.read in choices:
        return replace(field, control="select", choices=choices[option.read])
    if option.name == "time":
        field = replace(field, first_value=f"{to_datetime(now, site.zone):%Y-%m-%dT%H:%M}")
    return replace(field, control="decimal" if option.read in _DECIMALS else _CONTROLS.get(option.read, "text"))


def _monthly_fields(ledger: Ledger) -> Iterator[Field]:
    """Those that a site always needs or has had before come first."""
    site = ledger.site
    before = {key: (month, value) for (month, key), value in sorted(ledger.logbook().monthly_values.items())}
    credited = (key for key in (*monthly_keys(site), *before, *_USUAL_FUELS) if not month_key_problem(site, key, 1))
    for key in dict.fromkeys([*credited, *(evaluation_keys(site) if site.livestock else ())]):
        control = "text" if key == "temperature_c" else "decimal"
        usual = key in before or key.partition(".")[0] in _USUAL
        yield Field(key, _with_unit(site, key), control, latest=before.get(key), usual=usual)


def _with_unit(site: Site, key: str) -> Text:
    label, unit = monthly_label(key), fuel_unit(key, site) if key.partition(".")[0] in FUEL_KINDS else None
    return Text(f"{label.en}, in {unit}", f"{label.es}, en {unit}") if unit else label


def _monthly_draft(site: Site, texts: dict[str, str]) -> Draft:
    month, remarks = texts.pop(MONTH), {option.name: texts.pop(option.name) for option in (BY, NOTE)}
    values, problems = {}, []
    for key, text in texts.items():
        try:
            if text:
                values[key] = options.number(text)
        except BadInput as error:
            problems.append(f"{key}: {error}")
    if problems:
        raise BadInput("\n".join(problems))
    return draft_month(site, month, values, remarks)


def _by_field(message: str, form: Form) -> dict[str, str]:
    """Each line of an entry's refusal begins with the name of its option, if it has one."""
    names, found = {field.name for field in form.fields}, dict[str, str]()
    for line in message.splitlines():
        first = line.partition(" ")[0].removesuffix(":")
        name = first if first in names else ""
        words = line.removeprefix(f"{name}: ")
        found[name] = f"{found.get(name, '')} {words[:1].upper() + words[1:] if words != line else line}".strip()
    return found
