"""When each paper and each verification falls due. Only a site that keeps its papers here has these deadlines."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import takewhile

from agent.carbon.config import EffectiveConfig
from agent.carbon.flags.cycle import VerificationPeriod, verification_periods, verifications
from agent.carbon.flags.duties import DOCUMENT_DUE, VERIFICATION_DUE, Deadline
from agent.carbon.inputs.entries import MONITORING_REPORT, RENEWAL, SUBMITTAL, VIOLATION, Document, Issued, SourceTest
from agent.carbon.inputs.intervals import EVER
from agent.carbon.inputs.periods import ONE_DAY, add_months, end_of_day, first_day, last_of_years
from agent.carbon.results.evidence import Duty
from agent.common.times import midnight
from agent.common.translation import Text

_HAND_IN = Text("The document {name} is due by {due}. Record it with `flarelog log document --kind {kind}`.")
_RUNS_OUT = Text("The document {name} runs out on {due}. Record the next with `flarelog log document --kind {kind}`.")


class Deadlines:
    def __init__(self, config: EffectiveConfig) -> None:
        self._config = config
        self._cycle, self._zone = config.protocol.cycle, config.site.zone
        self._start, self._last_credited = first_day(config.site), config.all[-1].last_day
        self._documents = sorted((e for e in config.entries if isinstance(e, Document)), key=lambda each: each.time)

    def through(self, last: date) -> Iterator[Deadline]:
        """Of the verifications, only those that have begun by this day."""
        yearly = (each for kind in self._cycle.yearly for each in self.yearly(kind))
        papers = (*self.submittal(), *self._renewal(), *yearly, *self._expiring(), *self._source_tests())
        yield from (each for each in papers if each.duty.due <= self._last_credited or each.duty.subject == SUBMITTAL)
        last = min(last, self._last_credited)
        for each in takewhile(lambda each: each.days.first <= last, verification_periods(self._config)):
            yield from self.interim_report(each)
            yield from self.verification(each)

    def documents(self, kind: str) -> list[Document]:
        """Oldest first."""
        return [each for each in self._documents if each.document == kind]

    def submittal(self) -> Iterator[Deadline]:
        """A project that has been verified was submitted, so nobody need be reminded from then on."""
        entries = self._config.entries
        verified = [each.time for each in verifications(self._config)] + [
            e.as_of for e in entries if isinstance(e, Issued)
        ]
        if months := self._cycle.submittal_months:
            warn_from, due = (add_months(self._start, each) for each in (min(months), max(months)))
            deadline = self._hand_in(SUBMITTAL, due, self.documents(SUBMITTAL))
            yield deadline._replace(lapses=min(verified, default=EVER), warns_of=warn_from)

    def yearly(self, kind: str) -> Iterator[Deadline]:
        documents = self.documents(kind)
        for index, last in enumerate([None, *(each.time for each in documents)]):
            due = max(self._start, add_months(self._day(last) if last else self._start, 12))
            yield self._hand_in(kind, due, documents[index:], last)

    def interim_report(self, verification: VerificationPeriod) -> Iterator[Deadline]:
        if (days := verification.option.interim_report_days) and (period := verification.interim_period):
            since = [each for each in self.documents(MONITORING_REPORT) if self._day(each.time) >= period.last]
            yield self._hand_in(MONITORING_REPORT, period.last + timedelta(days), since)

    def verification(self, verification: VerificationPeriod) -> Iterator[Deadline]:
        """Days that were issued had been verified by then, whether or not that was entered."""
        days, previous, cycle = verification.days, verification.previous, self._cycle
        if not cycle.months_to_verify:
            return
        due = add_months(days.last, cycle.months_to_verify)
        if cycle.months_between and previous and previous.last + ONE_DAY == days.first:
            due = min(due, add_months(self._day(previous.time), cycle.months_between))
        issued = (e for e in self._config.entries if isinstance(e, Issued) and e.first <= days.last <= e.last)
        done = verification.done.time if verification.done else next((each.as_of for each in issued), None)
        message = Text(
            "Have {first} to {last} verified by {due}, and record it with `flarelog log verification`. "
            "`flarelog readiness` says what that still takes.",
            first=days.first,
            last=days.last,
            due=due,
        )
        yield Deadline(Duty(VERIFICATION_DUE, f"{days.first}/{days.last}", None, due, done), message)

    def _renewal(self) -> Iterator[Deadline]:
        last = last_of_years(self._start, self._cycle.crediting_years)
        if self._cycle.crediting_periods > 1 and self._last_credited > last:
            yield self._hand_in(RENEWAL, last, self.documents(RENEWAL))

    def _expiring(self) -> Iterator[Deadline]:
        """One is renewed by another of its kind and title that holds for longer, even from the day after its last."""
        expiring = (each for each in self._documents if each.document not in (VIOLATION, *self._cycle.yearly))
        by_end = {(each.name, self._day(each.until)): each for each in expiring if each.until is not None}
        for (_, due), each in by_end.items():
            namesakes = (other for other in self._documents if other.name == each.name)
            done = next((e.time for e in namesakes if e.until is None or self._day(e.until) > due), None)
            if done and self._day(done) == due + ONE_DAY:
                done = end_of_day(due, self._zone) - 1
            message = _RUNS_OUT.format(name=each.name, kind=each.document, due=due)
            yield Deadline(Duty(DOCUMENT_DUE, each.name, each.time, due, done), message)

    def _source_tests(self) -> Iterator[Deadline]:
        """A test need not be repeated once its device has left, or a change has taken its result away."""
        settings = self._config.settings
        for index, test in enumerate(settings.applied):
            if not isinstance(test, SourceTest) or not (due := settings.holds_through(test)):
                continue
            after = next((each for each in settings.applied[index + 1 :] if test.key in each.values), None)
            done = after.time if isinstance(after, SourceTest) else None
            lapses = min(EVER, settings.sites[-1].devices[test.device].service(self._zone)[1])
            if after and not done:
                lapses = min(lapses, midnight(after.day, self._zone))
            message = Text(
                "Have the efficiency of {device} tested again by {due}, and record it with `flarelog log source-test`.",
                device=test.device,
                due=due,
            )
            duty = Duty(DOCUMENT_DUE, f"source-test: {test.device}", test.time, due, done)
            yield Deadline(duty, message, int(lapses))

    def _hand_in(self, kind: str, due: date, documents: Sequence[Document], last: int | None = None) -> Deadline:
        """The first of the documents meets it."""
        duty = Duty(DOCUMENT_DUE, kind, last, due, documents[0].time if documents else None)
        return Deadline(duty, _HAND_IN.format(name=kind, kind=kind, due=due))

    def _day(self, time: int) -> date:
        return self._config.grid.date_of(time)
