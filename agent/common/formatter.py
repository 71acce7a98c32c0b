"""Words, numbers and times as one reader expects them."""

from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from decimal import ROUND_FLOOR, Decimal

from agent.common.times import DAY, HOUR, MINUTE, local_instants, to_datetime
from agent.common.translation import LANGUAGES, Language, Stored, Text, translate

UNKNOWN = "—"
"""A figure that is missing. It is never shown as 0."""

_MONTHS = Text("January February March April May June July August September October November December")
NO_BREAK = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Formatter:
    """Call it with a `Text`, or with the template and values of one, for those words in its language."""

    language: Language
    zone: tzinfo = UTC

    def __call__(self, message: str | Text, /, **values: object) -> str:
        return translate(message if isinstance(message, Text) else Text(message, **values), self.language)

    def words(self, words: Text | str) -> str:
        """A plain string is a name or a key, which is the same in every language."""
        return self(words) if isinstance(words, Text) else words

    def in_context(self, context: str, template: str, /, **values: object) -> str:
        return self(Text.in_context(context, template, **values))

    def counting(self, one: str, many: str, /, count: int, **values: object) -> str:
        return self(Text.counting(one, many, count, **values))

    def number(self, value: float | Decimal | None, decimals: int = 2) -> str:
        """Mexico and Argentina give the comma opposite meanings, so Spanish has none: 1 234.5."""
        if value is None:
            return UNKNOWN
        return f"{value:z,.{decimals}f}".replace(",", self.in_context("between thousands", ","))

    def credit(self, tonnes: float | None, decimals: int = 2) -> str:
        """Rounded down, so that it never looks larger than it is."""
        if tonnes is None:
            return UNKNOWN
        # The last digits of a float are noise: 0.29 must not become 0.28.
        floored = (Decimal(f"{tonnes:.10f}") * 10**decimals).to_integral_value(ROUND_FLOOR)
        return self.number(floored / 10**decimals, decimals)

    def plain(self, value: float | None, most_decimals: int = 6) -> str:
        """With the decimals that it has, as for a factor or something that was typed."""
        text = self.number(value, most_decimals)
        return text.rstrip("0").rstrip(".") if "." in text else text

    def percent(self, fraction: float | None, decimals: int = 1) -> str:
        """Only all is 100 %, and only none is 0 %."""
        if fraction is None:
            return UNKNOWN
        least = 10**-decimals
        shown = min(max(100 * fraction, least), 100 - least) if 0 < round(fraction, 12) < 1 else 100 * fraction
        return f"{self.number(shown, decimals)}{NO_BREAK}%"

    def drift(self, percent: float | None) -> str:
        """With its sign, and every decimal that could decide whether it passes."""
        return UNKNOWN if percent is None else f"{'+' if percent > 0 else ''}{self.plain(percent, 7)}{NO_BREAK}%"

    def month(self, month: str) -> str:
        """From 2025-03, for a heading."""
        return self.month_in_a_sentence(month).capitalize()

    def month_in_a_sentence(self, month: str) -> str:
        name = self(_MONTHS).split()[int(month[5:7]) - 1]
        return self.in_context("date", "{month} {year}", month=name, year=month[:4])

    def short_month(self, day: date) -> str:
        return self(_MONTHS).split()[day.month - 1][:3]

    def day(self, day: date) -> str:
        name = self(_MONTHS).split()[day.month - 1]
        return self.in_context("date", "{day} {month} {year}", day=day.day, month=name, year=day.year)

    def period(self, first: date, last: date) -> str:
        return self("{first} to {last}", first=self.day(first), last=self.day(last))

    def time(self, instant: int | None) -> str:
        """Local, like 2025-03-01 10:20. In the hour that a clock change repeats it has its offset too."""
        if instant is None:
            return UNKNOWN
        moment = to_datetime(instant, self.zone)
        wall = moment.replace(tzinfo=None)
        shown = moment if len(local_instants(wall, self.zone)) > 1 else wall
        return shown.isoformat(" ", "seconds" if moment.second else "minutes")

    def end(self, instant: int | None) -> str:
        """Of a span, which may have none yet."""
        return self("open") if instant is None else self.time(instant)

    def span(self, start: int, end: int | None) -> str:
        return f"{self.time(start)} – {self.end(end)}"

    def duration(self, seconds: float) -> str:
        parts, left = [], round(seconds)
        for unit, length in (("d", DAY), ("h", HOUR), ("min", MINUTE), ("s", 1)):
            count, left = divmod(left, length)
            parts += [f"{count}{NO_BREAK}{unit}"] if count else []
        return " ".join(parts) or f"0{NO_BREAK}h"

    def yes(self, true: bool) -> str:
        return self("yes") if true else self("no")


def day_in_words(day: date) -> Text:
    """For a message whose language is not known yet."""
    return Stored({language: Formatter(language).day(day) for language in LANGUAGES})


def credit_in_figures(tco2e: float | None) -> str:
    """For such a message too: rounded down as a report has it, and with no thousands separator."""
    return Formatter("en").credit(tco2e, 3).replace(",", "")
