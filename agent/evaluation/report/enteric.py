"""The herds' enteric methane, and factors derived from observations, as documents."""

from collections.abc import Iterator, Sequence
from typing import Any

from agent.common.formatter import UNKNOWN, Formatter
from agent.common.printing import indented_json
from agent.common.translation import Language, Text
from agent.evaluation.enteric import DerivedFactor, Enteric, EntericHerd
from agent.evaluation.report.formatting import amount, compact, jsonable, with_code
from agent.evaluation.significance import Interval
from agent.evaluation.study import Study
from agent.reports.document import (
    Chart,
    Column,
    Document,
    Facts,
    Headline,
    Paragraph,
    Section,
    Step,
    Table,
    Waterfall,
    figure,
    tabulate,
)
from agent.reports.pages.shell import as_page
from agent.reports.plain import as_text

_ABOUT_THE_STUDY = (
    Text(
        "The study measured housed Holstein and Charolais males on the rations of Mexico's dry regions, and gives six "
        "observations of each breed. Its Ym does not apply to milking cows, to grazing cattle or to other climates."
    ),
    Text(
        "It prints 88.29 kg a head and year for dairy cattle, which its observations give, and 74.68 for beef cattle, "
        "which they do not: by its own formula they give 80.5. Flarelog follows the formula."
    ),
)
_CATTLE = {"dairy": Text("dairy"), "beef": Text("beef")}


def render_herds(study: Study, enteric: Enteric, form: str, language: Language) -> str:
    about = {"site": study.site.id, "from": study.period.first, "to": study.period.last}
    say = Formatter(language, study.site.zone)
    return _render(_herds_document(study, enteric, say), about | jsonable(enteric, language), form, say)


def render_factors(source: str, factors: Sequence[DerivedFactor], form: str, language: Language) -> str:
    say = Formatter(language)
    return _render(_factors_document(source, factors, say), {"factors": factors}, form, say)


def _render(document: Document, figures: dict[str, Any], form: str, say: Formatter) -> str:
    if form == "json":
        return indented_json(jsonable(figures | {"notes": _ABOUT_THE_STUDY}, say.language))
    return as_page(document, say) if form == "html" else as_text(document)


def _herds_document(study: Study, enteric: Enteric, say: Formatter) -> Document:
    headlines = [
        (say("Enteric methane"), enteric.methane_t, "t CH4"),
        (say("As CO2e"), enteric.methane_tco2e, "tCO2e"),
        (say("Destroyed by the project"), enteric.methane_destroyed_t, "t CH4"),
    ]
    herds = Section("herds", say("The herds"), [_herd(herd, say) for herd in enteric.herds])
    sections = [herds, _reach(enteric, say), _method(say)] if enteric.herds else []
    return Document(
        title=say("Enteric methane"),
        subject=study.site.header.name,
        subtitle=say.period(*study.period),
        headlines=[
            Headline(label, say.number(value, 1), unit) for label, value, unit in headlines if value is not None
        ],
        opening=list(_notices(enteric, say)),
        sections=[section for section in sections if section.blocks],
    )


def _notices(enteric: Enteric, say: Formatter) -> Iterator[Paragraph]:
    for need in enteric.needs:
        yield Paragraph(with_code(say(need)), "warning")
    if others := ", ".join(enteric.not_cattle):
        yield Paragraph(say("These factors are for cattle, and do not apply to: {others}.", others=others))
    elif not enteric.herds:
        yield Paragraph(say("The site has no herds: add [livestock] to its file."), "warning")
    yield Paragraph(say("The protocols leave this source out, so it never enters the credits."))


def _herd(herd: EntericHerd, say: Formatter) -> Table:
    names = {
        "study": say("Mexican study, {cattle}", cattle=_CATTLE[herd.cattle]),
        "ipcc": "IPCC 2006",
        "own": say("The herd's own"),
    }
    verdicts = {"study": say("does not apply") if herd.objections else ""}
    verdicts[herd.basis] = say("used")
    rows = (
        {
            Column(say("Source")): names[basis],
            figure("Ym"): say.percent(estimate.ym, 2),
            figure(say("A head"), say("kg a year")): say.number(estimate.kg_head_year, 1),
            figure(say("The herd"), "t CH4"): say.number(estimate.methane_t, 1),
            Column(""): verdicts.get(basis, ""),
        }
        for basis, estimate in (("study", herd.study), ("ipcc", herd.ipcc), ("own", herd.own))
        if estimate
    )
    head, energy = say.number(herd.head, 0), say.number(herd.gross_energy_mj_day, 0)
    title = say("{herd}, {head} head eating {energy} MJ a day", herd=herd.herd, head=head, energy=energy)
    dry = say("The study's Ym holds only if the farm is in a dry climate.")
    note = " ".join(map(say, herd.objections)) or dry
    return compact(tabulate(rows, title=herd.herd if herd.methane_t is None else title, note=note))


def _reach(enteric: Enteric, say: Formatter) -> Section:
    title = say("What the project reaches")
    if enteric.reach is None:
        return Section("reach", title, [])
    destroyed, emitted = (say.number(t, 1) for t in (enteric.methane_destroyed_t, enteric.methane_t))
    share = say.percent(enteric.reach, 0)
    sentence = say(
        "The project destroyed {destroyed} t of methane while the cattle gave off {emitted} t, which no digester can "
        "capture. It reaches {share} of the two together. "
        "Only the gas that counts for the credits is taken as destroyed.",
        destroyed=destroyed,
        emitted=emitted,
        share=share,
    )
    bars = [
        (say("Destroyed by the project"), enteric.methane_destroyed_t, destroyed),
        (say("Given off by the cattle"), enteric.methane_t, emitted),
    ]
    chart = Chart(Waterfall([Step(*each, total=True) for each in bars]), say("Tonnes of methane"))
    totals = {
        say("With the study's Ym for every herd"): enteric.study_methane_t,
        say("With the IPCC's"): enteric.ipcc_methane_t,
    }
    facts = Facts([(label, amount(say, tonnes, "t CH4", 1)) for label, tonnes in totals.items()])
    return Section("reach", title, [Paragraph(sentence), chart, *([facts] if len(enteric.herds) > 1 else [])])


def _method(say: Formatter) -> Section:
    formula = say(
        "Methane, in kg a head and year = gross energy eaten (MJ a day) × Ym × 365 / 55.65. "
        "Ym is the share of that energy that is lost as methane."
    )
    blocks = [Paragraph(formula), *(Paragraph(say(each)) for each in _ABOUT_THE_STUDY)]
    return Section("method", say("The method, and the Mexican study"), blocks)


def _factors_document(source: str, factors: Sequence[DerivedFactor], say: Formatter) -> Document:
    def between(interval: Interval | None, scale: float, decimals: int) -> str:
        if not interval:
            return UNKNOWN
        lower, upper = (say.number(end, decimals) for end in interval.times(scale))
        return say("{lower} to {upper}", lower=lower, upper=upper)

    interval, kg = say("95 % interval"), say("kg a year")
    rows = (
        {
            Column(say("Cattle")): each.group or say("all"),
            figure("n"): str(each.observations),
            figure(say("Intake"), say("MJ a day")): say.number(each.gross_energy_mj_day, 1),
            figure("Ym", "%"): say.number(100 * each.ym),
            figure(interval, "%"): between(each.ym_interval, 100, 2),
            figure("Factor", kg): say.credit(each.kg_head_year),
            figure(interval, kg): between(each.interval, 1, 1),
            figure(say("With the IPCC's Ym"), kg): say.number(each.ipcc_kg_head_year, 1),
        }
        for each in factors
    )
    note = say(
        "A factor is from the mean intake and the mean Ym, cut to two decimals. "
        "It holds for animals and rations like those measured. The intervals take each row as another animal."
    )
    return Document(
        title=say("Enteric emission factors"),
        subject=source,
        subtitle=say("Derived from observations"),
        sections=[Section("factors", say("The factors"), [tabulate(rows, note=note)]), _method(say)],
    )
