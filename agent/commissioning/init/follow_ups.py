"""The flags that a missing one would call for in its turn, so that a script is told of all at once."""

from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from itertools import islice

from agent.commissioning.init.questions import BY_CHANNEL, Answers, Question
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.common.words import listed

_MOST_TRIED = 40
_LEAD_NOWHERE = ("--timezone", *BY_CHANNEL)

Interview = Callable[[Answers], object]


def follow_ups(answers: Answers, interview: Interview) -> Iterator[Text]:
    """The interview is held again with each choice for each flag that `answers` lacked."""
    firsts: dict[str, Question] = {}
    for each in answers.unanswered:
        firsts.setdefault(each.flag, each)
    for question in firsts.values():
        if question.flag.startswith(_LEAD_NOWHERE):
            continue
        choices: dict[tuple[str, ...], list[str]] = {}
        for choice in islice(question.choices, _MOST_TRIED):
            if further := _further_flags(answers.supposing(question.flag, choice), interview, firsts, choice):
                choices.setdefault(further, []).append(choice)
        for further, these in choices.items():
            yield Text(
                "With {flag} {choices}, also give {flags}.",
                flag=question.flag,
                choices=listed(these, 8),
                flags=joined(", ", further),
            )


def _further_flags(answers: Answers, interview: Interview, known: Container[str], choice: str) -> tuple[str, ...]:
    with suppress(BadInput):
        interview(answers)
    flags = (each.flag for each in answers.unanswered if each.flag not in known)
    return tuple(dict.fromkeys(f"{flag.split()[0]} CHANNEL" if flag.endswith(f" {choice}") else flag for flag in flags))
