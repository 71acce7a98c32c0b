"""Questions that a flag answers or, failing that, a person. `init` is the same interview either way."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pydantic import BaseModel, ValidationError

from agent.common.errors import BadInput, BadValue, suggestion
from agent.common.translation import Text, joined
from agent.common.words import listed
from agent.site.problems import as_problem

Parser = Callable[[str], Any]
"""From what was typed to the site file's value. Raises `BadValue`."""

NONE = "none"
BY_CHANNEL = {
    "--unit": "CHANNEL=UNIT",
    "--span": "CHANNEL=LOW:HIGH",
    "--scale": "CHANNEL=NUMBER",
    "--thermocouple": "CHANNEL=TYPE",
    "--place": "CHANNEL=PLACE",
}
"""The flags that say which channel they answer for, and their form."""
_MOST_CHOICES = 40


class Unanswered(BadInput):
    """The flags are right as far as they go, so a person could give the rest."""


@dataclass(frozen=True)
class Question:
    flag: str
    """With its subject, where it has one: `--unit ft1.flow`."""
    prompt: Text
    _: KW_ONLY
    example: str = ""
    why: Text | None = None
    choices: Mapping[str, Text | str] = field(default_factory=dict)
    """Each with a remark. With no parser, only these are accepted."""
    parser: Parser | None = None
    default: str | None = None
    """With "", the question may be left unanswered."""

    def read(self, text: str) -> Any:
        text = text.strip()
        if not text and self.default != "":
            raise BadValue("An answer is needed, like {sample}.", sample=self.sample)
        if any("\ud800" <= each <= "\udfff" for each in text):
            raise BadValue("It has bytes that are not UTF-8. Check the terminal's encoding.")
        text = next((each for each in self.choices if each.casefold() == text.casefold()), text)
        if self.parser:
            return self.parser(text) if text else None
        if self.choices and text and text not in self.choices:
            raise not_among(text, self.choices)
        return text

    @property
    def sample(self) -> str:
        """A valid answer."""
        return self.default or self.example or next(iter(self.choices))


class Answers:
    """A flag that is given several times answers its questions in order: one `--reference` for each meter."""

    def __init__(self, flags: Mapping[str, Sequence[str]], person: Callable[[Question], Any] | None) -> None:
        self.unanswered: list[Question] = []
        self._given = flags
        self._flags = _by_question(flags)
        self._person = person
        self._wrong: list[Text] = []
        self._missing: list[Text] = []

    @property
    def interactive(self) -> bool:
        return self._person is not None

    def supposing(self, flag: str, answer: str) -> "Answers":
        """The same flags afresh, with one more and with nobody to ask."""
        return Answers({**self._given, flag: [*self._given.get(flag, ()), answer]}, None)

    def note_missing(self, message: Text) -> None:
        self._missing.append(message)

    def has(self, flag: str) -> bool:
        return bool(self._flags.get(flag))

    def subjects(self, flag: str) -> list[str]:
        """The channels for which one of `BY_CHANNEL` was given."""
        return [each.partition(" ")[2] for each in self._flags if each.startswith(f"{flag} ")]

    def ask(self, question: Question) -> Any:
        """With nobody to ask, the sample stands in for a missing answer, so that `finish` can name them all."""
        if self.has(question.flag):
            try:
                return question.read(self._flags[question.flag].pop(0))
            except BadValue as error:
                self._wrong.append(Text("{flag}: {error}", flag=question.flag, error=error))
                if self._person:
                    raise BadInput(self._wrong[-1]) from None
        elif self._person:
            return self._person(question)
        elif question.default is not None:
            return question.read(question.default)
        else:
            hint = (
                listed(question.choices, _MOST_CHOICES)
                if question.choices
                else Text("like {example}", example=question.example)
            )
            self.unanswered.append(question)
            self._missing.append(
                Text("{flag} is needed. {prompt}: {hint}.", flag=question.flag, prompt=question.prompt, hint=hint)
            )
        return question.read(self._stand_in(question))

    def _stand_in(self, question: Question) -> str:
        """Not a channel that a later flag names, which would then be refused as taken."""
        named = {text for texts in self._flags.values() for text in texts if "." in text}
        if question.default or question.sample not in named:
            return question.sample
        return next((each for each in question.choices if each not in named), question.sample)

    def finish(self) -> None:
        unused = Text('{flag}: nothing in this site takes "{text}". Check the name, or leave the flag out.')
        left_over = [unused.format(flag=flag, text=text) for flag, texts in self._flags.items() for text in texts]
        if problems := self._wrong + self._missing or left_over:
            error = Unanswered if self._missing and not self._wrong else BadInput
            raise error(joined("\n", [Text("Nothing was written."), *problems]))


def _by_question(flags: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """`--unit ft1.flow=m3/h` answers the question `--unit ft1.flow`."""
    answers = {flag: list(texts) for flag, texts in flags.items() if flag not in BY_CHANNEL}
    for flag, form in BY_CHANNEL.items():
        for text in flags.get(flag, ()):
            channel, equals, answer = text.partition("=")
            if not equals:
                raise BadInput(
                    '{flag}: "{text}" is not {form}. See `flarelog init --help`.', flag=flag, text=text, form=form
                )
            answers.setdefault(f"{flag} {channel.strip()}", []).append(answer)
    return answers


def not_among(text: str, choices: Collection[str]) -> BadValue:
    return BadValue('"{text}" is not among the choices. {suggestion}', text=text, suggestion=suggestion(text, choices))


def whole_number(text: str) -> int:
    with suppress(ValueError):  # thousands of digits
        if text.isdecimal():
            return int(text)
    raise BadValue('"{text}" is not a whole number.', text=text)


def field_parser(model: type[BaseModel], key: str, convert: Parser = str) -> Parser:
    """Checks an answer against the site file's rule for that key, while it can still be typed again."""

    def parse(text: str) -> Any:
        table = {key: convert(text)}
        try:
            model.model_validate(table)
        except ValidationError as error:
            for each in error.errors():
                if each["loc"][:1] == (key,):
                    raise BadValue(as_problem(each, table).message) from None
        return table[key]

    return parse
