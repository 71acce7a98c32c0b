"""`readiness` as a document: what is still to be done, what that is worth, and what is met."""

from collections.abc import Iterable, Iterator

from agent.common.formatter import Formatter
from agent.readiness.assessment import Readiness, Topic
from agent.readiness.items import Item, State
from agent.reports.document import (
    Badge,
    Column,
    Document,
    Headline,
    Paragraph,
    Row,
    Section,
    Table,
    figure,
    stamp,
    tabulate,
)
from agent.reports.sections.readiness import badge, on_record
from agent.reports.sections.workings import TCO2E


def document(readiness: Readiness, say: Formatter, *, with_evidence: bool = False) -> Document:
    """A developer needs only the names of the items that hold nothing up. A verifier needs their entries and files."""
    section = _section_with_evidence if with_evidence else _section
    scope, count = readiness.scope, len(readiness.open)
    to_do = Badge(say.counting("{count} item open", "{count} items open", count), "warning")
    return Document(
        title=say("Readiness for verification"),
        subject=scope.site.header.name,
        subtitle=say.period(*scope.days),
        status=to_do if count else Badge(say("ready"), "good"),
        headlines=[
            Headline(say("Verifiable today"), say.credit(readiness.today.tco2e), TCO2E),
            Headline(say("Once the papers are in"), say.credit(readiness.with_the_papers.tco2e), TCO2E),
            Headline(say("Emission reductions"), say.credit(readiness.reductions_tco2e), TCO2E),
        ],
        opening=list(map(Paragraph, remarks(readiness, say))),
        sections=[section(readiness, topic, say) for topic in readiness.topics],
    )


def remarks(readiness: Readiness, say: Formatter) -> Iterator[str]:
    scope = readiness.scope
    if scope.verification.days != scope.days:
        first, last = map(say.day, scope.verification.days)
        yield say("These days are part of the verification of {first} to {last}.", first=first, last=last)
    if (through := readiness.today.through) and through < scope.days.last:
        yield say("Today, the days through {day} could be verified.", day=say.day(through))
    if (supported := readiness.with_the_papers.through) and supported < scope.days.last and supported != through:
        yield say("Once the papers are in, the days through {day} could be verified.", day=say.day(supported))
    if readiness.open:
        yield say("The same tonnes may hang on several items. Those of only some days are an estimate.")
    else:
        yield say("Nothing stands between these days and their verification.")


def _section(readiness: Readiness, topic: Topic, say: Formatter) -> Section:
    table = _to_do(readiness, (item for item in topic.items if item.state is not State.MET), say)
    met = dict.fromkeys(say(item.title) for item in topic.items if item.state is State.MET)
    closing = [Paragraph(say("Met: {items}.", items="; ".join(met)))] if met else []
    return Section(topic.key, say(topic.title), [table, *closing])


def _section_with_evidence(readiness: Readiness, topic: Topic, say: Formatter) -> Section:
    to_do = _to_do(readiness, (item for item in topic.items if item.stands_in_the_way), say)
    answered = (item for item in topic.items if item.entries or not item.stands_in_the_way)
    return Section(topic.key, say(topic.title), [to_do, on_record(say, readiness, answered)])


def _to_do(readiness: Readiness, items: Iterable[Item], say: Formatter) -> Table:
    def row(item: Item) -> Row:
        at_stake = say.number(readiness.at_stake_tco2e(item), 1) if item.stands_in_the_way else ""
        return {
            stamp(say("State")): badge(say, item),
            stamp(say("Section")): item.section,
            Column(say("Requirement, and what to do")): f"{say(item.title)}. {say(item.message)}",
            figure(say("At stake"), TCO2E): at_stake,
        }

    return tabulate(map(row, items))
