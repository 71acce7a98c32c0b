"""The whole evaluation, as text, JSON or one HTML page."""

from collections.abc import Iterator

from agent.common.formatter import Formatter
from agent.common.printing import indented_json
from agent.common.translation import Language, Text
from agent.evaluation.evaluation import Evaluation
from agent.evaluation.report import annexes, background, discussion, economics, emissions, gas, laboratory, summary
from agent.evaluation.report.formatting import jsonable
from agent.evaluation.study import Study
from agent.ledger.laboratory import Analysis
from agent.reports.document import Badge, Document, Headline, Paragraph
from agent.reports.pages.shell import as_page
from agent.reports.plain import as_text

_ABOUT = Text(
    "This evaluation follows the international guide of Methane to Markets, whose four levels say how thorough an "
    "evaluation is, and not how good the digester is. None of it enters the carbon credits."
)
_RESULTS = (gas.production, emissions.reduction, gas.utilization, economics.cash_flow, laboratory.stabilization)


def page(evaluation: Evaluation, language: Language) -> str:
    return as_page(whole(evaluation, language), Formatter(language, evaluation.study.site.zone))


def whole(evaluation: Evaluation, language: Language) -> Document:
    return _document(evaluation, Formatter(language, evaluation.study.site.zone), whole=True)


def text(evaluation: Evaluation, language: Language) -> str:
    """Without the background and the appendices, so that it is short enough to read through."""
    return as_text(_document(evaluation, Formatter(language, evaluation.study.site.zone), whole=False))


def _document(evaluation: Evaluation, say: Formatter, *, whole: bool) -> Document:
    before = (background.introduction, background.methods) if whole else ()
    after = (annexes.references,) if whole else ()
    sections = (make(evaluation, say) for make in (summary.summary, *before, *_RESULTS, discussion.discussion, *after))
    level = evaluation.level
    return Document(
        title=say("Digester performance evaluation"),
        subject=evaluation.study.site.header.name,
        subtitle=say.period(*evaluation.study.period),
        status=Badge(say("Level {level}", level=level), "good") if level else Badge(say("Level I, in part"), "warning"),
        headlines=list(_headlines(evaluation, say)),
        opening=[Paragraph(say(_ABOUT)), *_later_samples(evaluation.study, say)],
        sections=[section for section in sections if section.blocks],
        annexes=annexes.appendices(evaluation, say) if whole else (),
    )


def _later_samples(study: Study, say: Formatter) -> Iterator[Paragraph]:
    analyses = (each for each in study.history.entries if isinstance(each, Analysis))
    if later := [
        each.time for each in analyses if study.day_of(each.time) > study.period.last and each.time <= study.as_of
    ]:
        words = say(
            "Samples taken after these days are left out: {number}, the newest on {day}.",
            number=len(later),
            day=say.day(study.day_of(max(later))),
        )
        yield Paragraph(words, "info")


def _headlines(evaluation: Evaluation, say: Formatter) -> Iterator[Headline]:
    figures = evaluation.figures
    whole, cash, generators = figures.biogas.whole, figures.cash_flow, figures.utilization.generators
    if (tco2e := figures.reduction.net_tco2e) is not None:
        reserve = figures.comparison.reserve
        credits = say.credit(reserve.reductions_tco2e / evaluation.study.years if reserve else None, 0)
        yield Headline(say("Credits a year: what is sold"), credits, "tCO2e")
        yield Headline(say("The guide's reduction a year: not sold"), say.number(tco2e, 0), "tCO2e")
    if whole.biogas_nm3_day is not None:
        yield Headline(say("Biogas a day"), say.number(whole.biogas_nm3_day, 0), "Nm³")
    if whole.methane_fraction is not None:
        yield Headline(say("Methane in it"), say.number(100 * whole.methane_fraction, 1), "%")
    if len(generators) == 1 and (efficiency := generators[0].whole.thermal_efficiency) is not None:
        yield Headline(say("Engine efficiency"), say.number(100 * efficiency, 1), "%")
    if cash and cash.net_income is not None:
        yield Headline(say("Net income a year"), say.number(cash.net_income, 0), cash.currency)


def as_json(evaluation: Evaluation, language: Language) -> str:
    site, period = evaluation.study.site, evaluation.study.period
    about = {"site": site.id, "from": period.first, "to": period.last, "level": evaluation.level}
    about |= {"levels": evaluation.levels, "prerequisites": evaluation.prerequisites}
    table = {"background": site.evaluation.model_dump(mode="json", exclude_unset=True)}
    return indented_json(jsonable(about, language) | table | jsonable(evaluation.figures, language))


RENDERERS = {"text": text, "json": as_json, "html": page}
