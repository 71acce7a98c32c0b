"""The documents and other records that the protocol asks a developer to keep, and whether each is there."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from agent.carbon.flags.cycle import periods_in
from agent.carbon.inputs.entries import (
    COLLECTION_EVIDENCE,
    SUBMITTAL,
    VIOLATION,
    Document,
    Ineligible,
    Maintenance,
    MethaneSample,
)
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import ONE_DAY, Period, add_months, first_day, last_of_years
from agent.carbon.protocols.requirements import Needed, Paper
from agent.common.translation import Text, joined
from agent.readiness import stamps
from agent.readiness.cycle import expects_a_desk_review
from agent.readiness.items import Item, State, merged, uncovered, written
from agent.readiness.monitoring import samples_used
from agent.readiness.scope import Scope

_NONE = Text("Not on record.")
_NO_FILE = Text("No file is attached. Enter it again with one.")


def items(scope: Scope) -> Iterator[Item]:
    yield from documents(scope)
    yield from _source_tests(scope)
    yield _maintenance(scope)
    yield _serial_numbers(scope)
    yield from _analyzers_named(scope)
    yield from stamps.items(scope)


def documents(scope: Scope) -> Iterator[Item]:
    """For each paper that these days need, or that was entered though they need none."""
    for paper in scope.requirements.papers:
        if any(paper.applies(each.site) for each in scope.config.during(scope.span)):
            for item in _OF_A_KIND.get(paper.kind, _BY_NEED[paper.needed])(scope, paper):
                is_bare = not all(scope.files_of(each) for each in item.entries if isinstance(each, Document))
                if is_bare and not item.stands_in_the_way:
                    yield item._replace(state=State.NOTE, action=joined(" ", filter(None, [item.action, _NO_FILE])))
                else:
                    yield item


def _found(scope: Scope, paper: Paper, found: Sequence[Document], lack: Text = _NONE, key: str = "") -> Item:
    """Met by these documents, or open for want of any."""
    item = Item(f"document.{paper.kind}{key}", paper.title, paper.section, State.MET, lack, entries=tuple(found))
    if found:
        days = joined(", ", dict.fromkeys(scope.day_of(each.time) for each in found))
        return item._replace(finding=Text("Dated {days}.", days=days))
    return item._replace(state=State.OPEN, action=_record(paper))


def _record(paper: Paper) -> Text:
    return Text("Record it with `flarelog log document --kind {kind}`.", kind=paper.kind)


def _last_day(scope: Scope, document: Document, or_else: date) -> date:
    return scope.day_of(document.until) if document.until is not None else or_else


def _once(scope: Scope, paper: Paper) -> Iterator[Item]:
    entered, last = scope.deadlines.documents(paper.kind), scope.days.last
    holding = [each for each in entered if _last_day(scope, each, last) >= min(last, scope.today)]
    yield _found(scope, paper, holding, Text("The one on record has run out.") if entered else _NONE)


def _if_any(scope: Scope, paper: Paper) -> Iterator[Item]:
    if entered := scope.deadlines.documents(paper.kind):
        yield _found(scope, paper, entered)


def _unused(scope: Scope, paper: Paper, each_period: bool) -> list[Document]:
    """Not those that the verification before took, nor any signed after this one's opinion."""
    _, _, _, done, previous = scope.verification
    entered = scope.deadlines.documents(paper.kind)
    if previous:
        days = Period(previous.first, previous.last)
        for period in periods_in(scope.site, days) if each_period else [days]:
            its_own = (e for e in entered if period.last <= scope.day_of(e.time) <= scope.day_of(previous.time))
            if taken := next(its_own, None):
                entered.remove(taken)
    return [each for each in entered if not done or scope.day_of(each.time) <= scope.day_of(done.time)]


def _none_since(scope: Scope, first: date) -> Text:
    if done := scope.verification.done:
        return Text("None is dated from {first} to {last}.", first=first, last=scope.day_of(done.time))
    return Text("It needs one that is dated {first} or later.", first=first)


def _each_verification(scope: Scope, paper: Paper) -> Iterator[Item]:
    last = scope.verification.days.last
    signed = [each for each in _unused(scope, paper, each_period=False) if scope.day_of(each.time) >= last]
    yield _found(scope, paper, signed, _none_since(scope, last))


def _each_period(scope: Scope, paper: Paper) -> Iterator[Item]:
    """Each of the verification's periods takes the first that is dated from its last day on, and the last the rest."""
    unused, periods = _unused(scope, paper, each_period=True), scope.verification.periods
    for period in periods:
        signed = [each for each in unused if scope.day_of(each.time) >= period.last]
        own = signed if period == periods[-1] else signed[:1]
        unused = [each for each in unused if each not in own]
        if days := scope.within([period]):
            key = f".{period.last}" if len(scope.results) > 1 else ""
            item = _found(scope, paper, own, _none_since(scope, period.last), key)._replace(days=days)
            yield _of_period(item, period) if len(periods) > 1 else item


def _of_period(item: Item, period: Period) -> Item:
    """Where a verification has several periods, each one's item says which it is."""
    return item._replace(title=joined(", ", [item.title, written([period])]))


def _each_year(scope: Scope, paper: Paper) -> Iterator[Item]:
    """Every one that fell due by the day after the last must be there, and at least one."""
    entered, last = scope.deadlines.documents(paper.kind), scope.days.last + ONE_DAY
    duties = [each.duty for each in scope.deadlines.yearly(paper.kind) if scope.days.first < each.duty.due <= last]
    recent = [each for each in entered if add_months(scope.day_of(each.time), 12) > scope.days.first]
    if not recent or any(duty.done is None for duty in duties):
        due = [each.duty.due for each in scope.deadlines.yearly(paper.kind)][-1]
        yield _found(scope, paper, [], Text("The next is due by {due}.", due=due))
        return
    answers = {duty.done for duty in duties}
    item = _found(scope, paper, [e for e in recent if e.time in answers or e.time <= scope.span.end] or recent[:1])
    if late := [duty.due for duty in duties if duty.done and scope.day_of(duty.done) > duty.due]:
        item = item._replace(state=State.NOTE, action=Text("One was due by {due}, and came late.", due=late[0]))
    yield item


def _in_force(scope: Scope, paper: Paper) -> Iterator[Item]:
    """Some permit holds on every day, and each, once granted, is renewed with no break."""
    entered, last = scope.deadlines.documents(paper.kind), scope.days.last
    terms = {each: Period(scope.day_of(each.time), _last_day(scope, each, last)) for each in entered}
    lapses = list(uncovered(scope.days, terms.values()))
    lapsed = []
    for name in dict.fromkeys(each.name for each in entered):
        own = [term for each, term in terms.items() if each.name == name]
        if gaps := scope.within(uncovered(Period(own[0].first, last), own)):
            lapses += gaps
            lapsed.append(name.removeprefix(f"{paper.kind}: "))
    if not (days := merged(lapses)):
        yield _found(scope, paper, [each for each, term in terms.items() if scope.within([term])])
        return
    lack = Text("Days on which none is in force: {days}.", days=written(days))
    if lapsed:
        lack = Text("Ran out: {names}. Days without it: {days}.", names=", ".join(lapsed), days=written(days))
    yield _found(scope, paper, [], lack)._replace(days=days, entries=tuple(entered))


def _for_a_desk_review(scope: Scope, paper: Paper) -> Iterator[Item]:
    if expects_a_desk_review(scope):
        yield from _each_verification(scope, paper)


def _for_an_interim_period(scope: Scope, paper: Paper) -> Iterator[Item]:
    if period := scope.verification.interim_period:
        for duty, *_ in scope.deadlines.interim_report(scope.verification):
            yield _of_period(_handed_in(scope, paper, duty.due, duty.done), period)


def _for_a_later_crediting_period(scope: Scope, paper: Paper) -> Iterator[Item]:
    first = last_of_years(first_day(scope.site), scope.protocol.cycle.crediting_years) + ONE_DAY
    if days := scope.within([Period(first, scope.last_credited)]):
        yield from (item._replace(days=days) for item in _once(scope, paper))


def _submittal(scope: Scope, paper: Paper) -> Iterator[Item]:
    if not (deadline := next(scope.deadlines.submittal(), None)):
        yield from _once(scope, paper)
        return
    item, done = _handed_in(scope, paper, deadline.duty.due, deadline.duty.done), deadline.duty.done
    if item.state is State.MET and done and deadline.warns_of and scope.day_of(done) > deadline.warns_of:
        doubt = Text("The protocol also names {day} as the last day. Ask which holds.", day=deadline.warns_of)
        item = item._replace(state=State.NOTE, action=doubt)
    yield item


def _handed_in(scope: Scope, paper: Paper, due: date, done: int | None) -> Item:
    found = [each for each in scope.deadlines.documents(paper.kind) if each.time == done]
    item = _found(scope, paper, found, scope.due_by(due))
    if done is None or scope.day_of(done) <= due:
        return item
    finding = Text("It was due by {due}, and is dated {day}.", due=due, day=scope.day_of(done))
    late = item._replace(state=State.FAILED, finding=finding)
    return scope.unless_excused(late, f"late_document.{paper.kind}", for_good=paper.kind == SUBMITTAL)


def _collection_evidence(scope: Scope, paper: Paper) -> Iterator[Item]:
    """Without it, only the tonnes that the higher efficiency adds are in doubt."""
    flags = (flag for result in scope.results for flag in result.flags)
    added = [flag.details.get("added_tco2e") for flag in flags if flag.details.get("finding") == COLLECTION_EVIDENCE]
    tco2e = sum(each for each in added if isinstance(each, float)) if any(added) else None
    yield from (item._replace(tco2e=tco2e) for item in _once(scope, paper))


def _violations(scope: Scope, paper: Paper) -> Iterator[Item]:
    """Always a note. One farm's ineligible time answers it too, and the verifier judges whether that is enough."""
    voids = {each: scope.days_of([Span(each.start, each.end)]) for each in scope.entries_of(Ineligible)}
    for each in scope.deadlines.documents(paper.kind):
        first = scope.day_of(each.time)
        for days in scope.within([Period(first, _last_day(scope, each, first))]):
            item = _found(scope, paper, [each], key=f".{first}")._replace(state=State.NOTE)
            own = [void for void, runs in voids.items() if uncovered(days, runs) != (days,)]
            whole_site = [run for void in own if not void.farm for run in voids[void]]
            item = item._replace(entries=(each, *own))
            if earning := uncovered(days, (run for void in own for run in voids[void])):
                finding = Text("These days of it still earn: {days}.", days=written(earning))
                action = Text("If the verifier finds that it voids them, record that with `flarelog log ineligible`.")
                yield item._replace(finding=finding, action=action, days=earning)
            elif others_earn := uncovered(days, whole_site):
                farms = ", ".join(sorted({void.farm for void in own if void.farm}))
                finding = Text("Only {farms} is ineligible for it, and the other farms still earn: {days}.")
                action = Text("The verifier will ask whether the Reserve agreed to that.")
                finding = finding.format(farms=farms, days=written(others_earn))
                yield item._replace(finding=finding, action=action, days=others_earn)
            else:
                finding = Text("Its days are ineligible: {days}.", days=written([days]))
                yield item._replace(finding=finding, days=(days,))


_Test = Callable[[Scope, Paper], Iterator[Item]]
_BY_NEED: dict[Needed, _Test] = {
    Needed.ONCE: _once,
    Needed.EACH_VERIFICATION: _each_verification,
    Needed.EACH_PERIOD: _each_period,
    Needed.EACH_YEAR: _each_year,
    Needed.IN_FORCE: _in_force,
    Needed.FOR_A_DESK_REVIEW: _for_a_desk_review,
    Needed.FOR_AN_INTERIM_PERIOD: _for_an_interim_period,
    Needed.FOR_A_LATER_CREDITING_PERIOD: _for_a_later_crediting_period,
    Needed.IF_ANY: _if_any,
}
_OF_A_KIND: dict[str, _Test] = {
    SUBMITTAL: _submittal,
    COLLECTION_EVIDENCE: _collection_evidence,
    VIOLATION: _violations,
}


def _source_tests(scope: Scope) -> Iterator[Item]:
    """An efficiency that lacks one is a finding, and is among the monitoring's items."""
    for test in dict.fromkeys(test for each in scope.config.during(scope.span) for test in each.source_tests.values()):
        title = Text("Source test of {device}", device=test.device)
        finding = Text("{percent:g} % from {day}.", percent=100 * test.efficiency, day=test.day)
        action = (
            None if test.provider else Text("It names no provider, and the verifier will ask for an accredited one.")
        )
        action = action if scope.files_of(test) else _NO_FILE
        state, section = State.NOTE if action else State.MET, scope.protocol.records.monitoring_section
        yield Item(f"source_test.{test.device}.{test.day}", title, section, state, finding, action, entries=(test,))


def _kept(scope: Scope, key: str, title: Text, finding: Text, action: Text | None = None) -> Item:
    """Open if there is something to do."""
    return Item(
        key, title, scope.protocol.records.records_section, State.OPEN if action else State.MET, finding, action
    )


def _maintenance(scope: Scope) -> Item:
    """Each reporting period needs some, so that it stands alone as it does among the others."""
    title, done = Text("Maintenance records"), [scope.day_of(each.time) for each in scope.entries_of(Maintenance)]
    counts = {each.period: sum(each.period.first <= day <= each.period.last for day in done) for each in scope.results}
    if not (lacking := merged(period for period, count in counts.items() if not count)):
        count = sum(counts.values())
        finding = Text.counting("{count} entry in these days.", "{count} entries in these days.", count)
        return _kept(scope, "maintenance", title, finding)
    action = Text("Record each job with `flarelog log maintenance`.")
    if lacking == (scope.days,):
        return _kept(scope, "maintenance", title, Text("None is on record for these days."), action)
    finding = Text("None is on record for {days}.", days=written(lacking))
    return _kept(scope, "maintenance", title, finding, action)._replace(days=lacking)


def _serial_numbers(scope: Scope) -> Item:
    site, title = scope.site, Text("Each instrument's model and serial number")
    serving = {name: each for name, each in site.instruments.items() if each.serves(site.zone, *scope.span)}
    if lacking := sorted(name for name, each in serving.items() if not each.is_identified):
        finding = Text("Not stated for {names}.", names=", ".join(lacking))
        return _kept(scope, "instruments", title, finding, Text("Add model and serial_number in the site file."))
    return _kept(scope, "instruments", title, Text("The site file states them."))


def _analyzers_named(scope: Scope) -> Iterator[Item]:
    used: dict[MethaneSample, str | None] = samples_used(scope)
    title = Text("The analyzer of each methane sample")
    if unnamed := merged(Period(*[scope.day_of(each.time)] * 2) for each, name in used.items() if not name):
        finding = Text("The samples of {days} name none.", days=written(unnamed))
        action = Text("Void each, and enter it again with its instrument.")
        yield _kept(scope, "sample_analyzers", title, finding, action)
    elif used:
        yield _kept(scope, "sample_analyzers", title, Text("Each names it."))
