"""Turns what a person typed into the draft of an entry, or says what is wrong with it."""

from collections.abc import Iterable, Mapping
from datetime import date

from agent.carbon.protocols.checks import month_key_problem
from agent.common.errors import BadInput, suggestion
from agent.common.numbers import parse_number
from agent.common.times import DAY, format_local, midnight, parse_utc
from agent.common.translation import Text, edited, joined
from agent.journal.record import Draft
from agent.ledger.entering import options
from agent.ledger.entering.kinds import BY, KINDS, NOTE
from agent.ledger.entering.options import Body, Option
from agent.ledger.evaluation_keys import evaluation_key_problem, is_evaluation_key
from agent.site.model import Site

Texts = Mapping[str, str | None]
"""Options by name. One that is None or blank was not given."""


def draft_entry(site: Site, kind_name: str, texts: Texts, now: int) -> Draft:
    if kind_name not in KINDS:
        raise BadInput(
            '"{kind}" is not a kind of entry. {suggestion}', kind=kind_name, suggestion=suggestion(kind_name, KINDS)
        )
    kind = KINDS[kind_name]
    body = _read(site, kind.options, texts, kind_name)
    kind.settle(body, site)
    if "time" not in body:
        return Draft("entry", parse_utc(body["from"]), {"entry": kind_name, **body})
    time = parse_utc(body.pop("time"))
    if time > now + DAY:
        raise BadInput(
            "time: {time} has not come yet: at the site it is {now}. Check the date, and this machine's.",
            time=format_local(time, site.zone),
            now=format_local(now, site.zone),
        )
    return Draft("entry", time, {"entry": kind_name, **body})


def draft_month(site: Site, month: str, values: Mapping[str, float], remarks: Texts) -> Draft:
    """Monthly records. `remarks` may hold `by` and `note`."""
    options.month(month, site)
    if not values:
        raise BadInput(
            "There is nothing to enter for {month}. Give at least one KEY=VALUE, like temperature_c=21.5.", month=month
        )
    if problems := [problem for key, value in values.items() if (problem := _month_problem(site, key, value))]:
        raise BadInput(joined("\n", problems))
    body = {"entry": "month", "month": month, "values": dict(values), **read_remarks(site, remarks)}
    return Draft("entry", midnight(date.fromisoformat(f"{month}-01"), site.zone), body)


def _month_problem(site: Site, key: str, value: float) -> Text | None:
    return (evaluation_key_problem if is_evaluation_key(key) else month_key_problem)(site, key, value)


def read_assignments(assignments: Iterable[str]) -> dict[str, float]:
    """Numbers by key, from words like head.sows=711."""
    values: dict[str, float] = {}
    for key, text in split_assignments(assignments).items():
        try:
            values[key] = parse_number(text)
        except BadInput as error:
            raise one_refusal({key: error}) from None
    return values


def split_assignments(assignments: Iterable[str], example: str = "temperature_c=21.5") -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not equals:
            raise BadInput(
                '"{assignment}" is not KEY=VALUE. Write it like {example}, with no spaces.',
                assignment=assignment,
                example=example,
            )
        if key in texts:
            raise BadInput("{key} is given twice. Keep the right one.", key=key)
        texts[key] = text
    return texts


def read_remarks(site: Site, texts: Texts) -> Body:
    """The `by` and `note` that any entry may have."""
    return _read(site, (BY, NOTE), texts, Text("this entry"))


def one_refusal(problems: Mapping[str, BadInput]) -> BadInput:
    """One refusal, in which each line begins with the name of what it is about."""
    return BadInput(joined("\n", (joined(": ", each) for each in problems.items())))


def _read(site: Site, known: Iterable[Option], texts: Texts, kind_name: Text | str) -> Body:
    given = {name: text.strip() for name, text in texts.items() if text and text.strip()}
    body: Body = {}
    problems = {}
    for option in known:
        try:
            if option.name in given:
                body[option.name] = option.read(given.pop(option.name), site)
            elif option.required:
                raise BadInput(
                    "{kind} needs this. Give it: {what}.", kind=kind_name, what=edited(option.label, str.lower)
                )
        except BadInput as error:
            problems[option.name] = error
    problems |= {name: BadInput("{kind} takes no such value. Leave it out.", kind=kind_name) for name in given}
    if problems:
        raise one_refusal(problems)
    return body
