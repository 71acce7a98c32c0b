"""The fields of each kind of entry's form, and the draft or the errors that a filled-in form gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from agent.carbon.inputs.periods import ONE_DAY, Month, current_period, period_holding
from agent.carbon.protocols.checks import month_key_problem
from agent.carbon.protocols.protocol import FUEL_KINDS
from agent.common.errors import BadInput
from agent.common.numbers import parse_number
from agent.common.times import local_date, parse_day, to_datetime
from agent.common.translation import Language, Text, translate
from agent.importing.kinds.sheets import fuel_unit, monthly_keys
from agent.importing.templates import USUAL_FUELS
from agent.journal.failures import StorageError
from agent.journal.record import Draft
from agent.ledger.entering import options, papers, samples, variances
from agent.ledger.entering.advice import doubtful_points, herds_in, site_in_force
from agent.ledger.entering.corrections import draft_change
from agent.ledger.entering.drafts import draft_entry, draft_month, one_refusal, split_assignments
from agent.ledger.entering.issuing import draft_issued
from agent.ledger.entering.kinds import BY, KINDS, NOTE
from agent.ledger.entering.options import Option
from agent.ledger.evaluation_keys import evaluation_keys
from agent.ledger.ledger import Ledger
from agent.office.dashboard.days import require_in_order
from agent.office.dashboard.labels import CHANGE, CHOICES, ISSUED, MONTH, SUMMARIES, label_of, monthly_label
from agent.site.model import Site

_Value = TypeVar("_Value")

_USUAL = ("temperature_c", "head", "electricity_mwh")
_CONTROLS: dict[options.Read, str] = {
    options.instant: "datetime-local",
    options.month: "month",
    options.words: "textarea",
    papers.day: "date",
}
_DECIMALS = (options.positive, options.methane_percent, papers.efficiency)
"""Their keypad has no minus sign, which a drift or a temperature needs."""


@dataclass(frozen=True)
class Field:
    name: str
    label: Text
    control: str = "text"
    required: bool = False
    choices: Sequence[str] = ()
    titles: Mapping[str, Text] | None = None
    """What is shown for each choice, where that is not the choice itself."""
    first_value: str = ""
    example: str = ""
    latest: tuple[str, float] | None = None
    """The last month with a value on record, and that value."""
    usual: bool = True
    """The others are folded away."""


class Form(NamedTuple):
    kind: str
    summary: Text
    fields: Sequence[Field]


def form_of(ledger: Ledger, kind: str, month: str = "") -> Form:
    """There is no field for who made the entry: that is the user who has signed in. `month` is as it was typed."""
    site, now = ledger.site, ledger.now()
    if kind in KINDS:
        fields = [_field(site, option, now) for option in KINDS[kind].options if option is not BY]
    elif kind == MONTH:
        fields = [*_monthly_fields(ledger, month), _field(site, NOTE, now)]
    else:
        fields_of = {CHANGE: _change_fields, ISSUED: _issued_fields}[kind]
        fields = [*fields_of(ledger), _field(site, NOTE, now)]
    return Form(kind, SUMMARIES[kind], fields)


def _field(site: Site, option: Option, now: int) -> Field:
    field = Field(option.name, option.label, required=option.required)
    choices: dict[options.Read, Sequence[str]] = {
        options.instrument: list(site.instruments),
        options.meter: list(site.meters),
        options.farm: site.farms,
        options.digester: list(site.digesters),
        options.channel: list(site.channels),
        samples.point: samples.points(site),
        variances.rule: variances.rule_names(site),
        papers.device: list(site.devices),
        papers.review: papers.choices(papers.REVIEWS),
        papers.opinion: papers.choices(papers.OPINIONS),
    }
    if option.read is papers.document_kind:
        titles = papers.document_kinds(site)
        return replace(field, control="select", choices=list(titles), titles=titles)
    if option.name == "until":
        return replace(field, control="date")
    if option.name in CHOICES:  # its own label lists the words that the command takes
        field = replace(field, label=label_of(option.name), titles=CHOICES[option.name])
    if option.read in choices:
        return replace(field, control="select", choices=choices[option.read])
    if option.name == "time":
        field = replace(field, first_value=f"{to_datetime(now, site.zone):%Y-%m-%dT%H:%M}")
    return replace(field, control="decimal" if option.read in _DECIMALS else _CONTROLS.get(option.read, "text"))


def _monthly_fields(ledger: Ledger, typed: str) -> Iterator[Field]:
    """Those that a site always needs or has had before come first, but for a herd that is not there that month."""
    site = ledger.site
    shown = Month.of(local_date(ledger.now(), site.zone)).plus(-1)
    yield Field(MONTH, Text("The month"), "month", required=True, first_value=str(shown))
    with suppress(BadInput):
        shown = Month.parse(options.month(typed, site))
    there = herds_in(site_in_force(ledger, shown.days.instants(site)[0]), shown)
    absent = {*monthly_keys(site)} - {*monthly_keys(site, there)}
    before = {key: (month, value) for (month, key), value in sorted(ledger.logbook().monthly_values.items())}
    credited = (key for key in (*monthly_keys(site), *before, *USUAL_FUELS) if not month_key_problem(site, key, 1))
    for key in dict.fromkeys([*credited, *(evaluation_keys(site) if site.livestock else ())]):
        control = "text" if key == "temperature_c" else "decimal"
        usual = (key in before or key.partition(".")[0] in _USUAL) and key not in absent
        yield Field(key, _with_unit(site, key), control, latest=before.get(key), usual=usual)


def _with_unit(site: Site, key: str) -> Text:
    label, unit = monthly_label(key), fuel_unit(key, site) if key.partition(".")[0] in FUEL_KINDS else None
    return Text("{label}, in {unit}", label=label, unit=unit) if unit else label


def _change_fields(_: Ledger) -> Iterator[Field]:
    yield Field("from", Text("The first day with the new values"), "date", required=True)
    label = Text("One KEY=VALUE a line. KEY= removes the key, and a line like meters.NAME brings that in")
    yield Field("values", label, "textarea", required=True, example="site.grid_tco2_per_mwh=0.438")


def _issued_fields(ledger: Ledger) -> Iterator[Field]:
    """They begin as the last reporting period that is over, if one is."""
    current = current_period(ledger.site, ledger.now())
    before = period_holding(ledger.site, current.first - ONE_DAY)
    first, last = map(str, before) if before != current else ("", "")
    yield Field("from", Text("The first day"), "date", required=True, first_value=first)
    yield Field("to", Text("The last day"), "date", required=True, first_value=last)
    label = Text("The credits that the Reserve issued: one YEAR=NUMBER a line")
    yield Field("credits", label, "textarea", example=f"{before.last.year}=1234")


class FormErrors(Exception):
    """The form is to be filled in again."""

    def __init__(self, form: Form, refusal: BadInput) -> None:
        self._names = {field.name for field in form.fields}
        self._refusal = refusal

    def by_field(self, language: Language) -> dict[str, str]:
        """Each line of a refusal begins with the name of its field. Those that name none go under the empty name."""
        found = dict[str, str]()
        for line in translate(self._refusal.text, language).splitlines():
            first = line.partition(" ")[0].removesuffix(":")
            name = first if first in self._names else ""
            words = line.removeprefix(f"{name}: ")
            if words != line:
                words = words[:1].upper() + words[1:]
            found[name] = f"{found.get(name, '')} {words}".strip()
        return found


def draft_of(ledger: Ledger, form: Form, typed: Mapping[str, str], by: str) -> Draft:
    texts = {field.name: typed.get(field.name, "").strip() for field in form.fields} | {BY.name: by}
    try:
        return _draft(ledger, form.kind, texts)
    except StorageError:
        raise
    except BadInput as error:
        raise FormErrors(form, error) from None


def _draft(ledger: Ledger, kind: str, texts: dict[str, str]) -> Draft:
    if kind in KINDS:
        return draft_entry(ledger.site, kind, texts, ledger.now())
    remarks = {option.name: texts.pop(option.name) for option in (BY, NOTE)}
    if kind == MONTH:
        month = texts.pop(MONTH)
        filled = {key: text for key, text in texts.items() if text}
        return draft_month(ledger.site, month, _parsed(filled, parse_number), remarks)
    if kind == CHANGE:
        assignments = lines_of(texts.pop("values"))
        return draft_change(ledger, _parsed(texts, parse_day)["from"], assignments, remarks)
    credits, days = lines_of(texts.pop("credits")), _parsed(texts, parse_day)
    require_in_order(days["from"], days["to"])
    return draft_issued(ledger, days["from"], days["to"], remarks, credits)[0]


def typing_cautions(form: Form, typed: Mapping[str, str]) -> Iterator[Text]:
    """Of a form that gave a draft."""
    if form.kind == CHANGE:
        return doubtful_points(split_assignments(line for line in lines_of(typed.get("values", "")) if "=" in line))
    return doubtful_points({field.name: typed.get(field.name, "").strip() for field in form.fields}, label_of)


def lines_of(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.splitlines())))


def _parsed(texts: Mapping[str, str], parse: Callable[[str], _Value]) -> dict[str, _Value]:
    values, problems = {}, {}
    for name, text in texts.items():
        try:
            values[name] = parse(text)
        except BadInput as error:
            problems[name] = error
    if problems:
        raise one_refusal(problems)
    return values
