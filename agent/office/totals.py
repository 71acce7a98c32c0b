"""A period's total, to and from its row. The JSON of the `losses` column holds all but the main figures.

Edition 1 of the calculation stored only a list of steps, each a name, its labels and its tonnes.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from agent.carbon.inputs.entries import Entry
from agent.carbon.inputs.periods import first_day
from agent.carbon.results.evidence import Loss, Tally, Vintage
from agent.carbon.results.result import EDITION, Result, issued_within
from agent.common.translation import LANGUAGES, Stored, Text, in_each_language
from agent.office.status import Pinned, Total
from agent.site.model import Site
from agent.site.price import Price, price_of
from agent.trends.forecast import Range
from agent.trends.gaps import gap_estimate

FIGURES = (
    "first_day",
    "last_day",
    "through",
    "methane_destroyed_t",
    "destroyed_tco2e",
    "reductions_tco2e",
    "lost_tco2e",
)
"""The columns beside `losses`."""


def row_of(site: Site, result: Result, entries: Sequence[Entry], forecast: Range | None = None) -> dict[str, Any]:
    steps = [
        [name, _wordings(label), tco2e, [day.isoformat() for day in days], cause and _wordings(cause)]
        for name, label, tco2e, days, cause in result.losses
    ]
    pins = issued_within(entries, result.period)
    issued = [[pin.reductions_tco2e, list(map(list, pin.credits.items()))] for pin in pins]
    price, gap = price_of(site), gap_estimate(result)
    return {
        "first_day": result.period.first,
        "last_day": result.period.last,
        "through": result.through,
        "methane_destroyed_t": result.methane_destroyed_t,
        "destroyed_tco2e": result.destroyed_tco2e,
        "reductions_tco2e": result.reductions_tco2e,
        "lost_tco2e": lost_tco2e(result.figures.tally, result.gwp),
        "losses": {
            "rules": EDITION,
            "steps": steps,
            "vintages": list(map(list, result.vintages)),
            "issued": issued,
            "began": first_day(site).isoformat(),
            "price": price and list(price),
            "gap_tco2e": gap and gap.tco2e,
            "forecast": forecast and list(forecast),
        },
    }


def total_in(row: Mapping[str, Any]) -> Total:
    whole = _whole(row["losses"])
    return Total(
        **{name: row[name] for name in FIGURES},
        losses=tuple(_loss(*step) for step in whole["steps"]),
        vintages=tuple(Vintage(*vintage) for vintage in whole["vintages"]),
        edition=int(whole["rules"]),
        issued=tuple(Pinned(tco2e, dict(credits)) for tco2e, credits in whole.get("issued", ())),
        began=date.fromisoformat(whole["began"]) if "began" in whole else None,
        price=Price(*whole["price"]) if whole.get("price") else None,
        gap_tco2e=whole.get("gap_tco2e"),
        forecast=Range(*whole["forecast"]) if whole.get("forecast") else None,
    )


def total_of(site: Site, result: Result, entries: Sequence[Entry]) -> Total:
    return total_in(row_of(site, result, entries))


def lost_tco2e(tally: Tally, gwp: float) -> float:
    return (tally.inoperable_t + tally.uncounted_t) * gwp


def _whole(column: Any) -> dict[str, Any]:
    return column if isinstance(column, dict) else {"rules": 1, "steps": column, "vintages": []}


def _loss(name: str, label: list[str], tco2e: float, days: Sequence[str] = (), cause: list[str] | None = None) -> Loss:
    return Loss(name, _text(label), tco2e, tuple(map(date.fromisoformat, days)), _text(cause) if cause else None)


def _wordings(text: Text) -> list[str]:
    return list(in_each_language(text).values())


def _text(wordings: list[str]) -> Text:
    return Stored(dict(zip(LANGUAGES, wordings, strict=True)))
