"""Warnings that the site file, or this release, gives an issued period another result, each with what to do."""

from collections.abc import Collection, Iterator

from agent.carbon.changes import change_unit
from agent.carbon.engine.settings import settings_of
from agent.carbon.inputs.entries import REF_LENGTH, Issued
from agent.carbon.results.result import EDITION, difference_tco2e
from agent.common.formatter import credit_in_figures
from agent.common.translation import Text, joined
from agent.ledger.ledger import Ledger
from agent.ledger.logbook import Logbook
from agent.ledger.restating import as_issued, differences, differing_keys, first_few, reductions_of, site_of_then
from agent.site.model import Site
from agent.site.service import member_of, members

_RESTATED = Text(
    "This site file restates {first} to {last}, which is issued: {before} tCO2e becomes {after}. It differs in {keys}. "
    "If that corrects a mistake, keep it."
)
_OTHER_EDITION = Text(
    "{first} to {last} was issued at {before} tCO2e under edition {issued} of the calculation ({ref}). "
    "This release has edition {edition}, by which the same records give {after}. Its report shows the difference."
)
_NOT_CREDITED = ("evaluation.", "diets.")


def restatements(ledger: Ledger) -> Iterator[Text]:
    """For each issued period to which the ledger's site gives another result than the site of then would."""
    reader, now = ledger.reader.snapshot(), ledger.now()
    logbook = Logbook(reader.of_kind("entry"))
    for issued in (entry for entry in logbook.standing if isinstance(entry, Issued)):
        then = site_of_then(reader, issued)
        if then and (keys := differing_keys(then, ledger.site)):
            before, after = (reductions_of(site, reader, logbook, issued, now) for site in (then, ledger.site))
            if difference_tco2e(before, after) != 0:
                figures = {"before": credit_in_figures(before), "after": credit_in_figures(after)}
                warning = _RESTATED.format(first=issued.first, last=issued.last, keys=keys, **figures)
                yield joined(
                    " ", [warning, *_remedies(then, ledger.site, settings_of(ledger.site, logbook.standing).brought_in)]
                )


def other_editions(ledger: Ledger) -> Iterator[Text]:
    """For each period that was issued under another edition of the calculation, and that this one moves."""
    reader = ledger.reader.snapshot()
    for issued in ledger.logbook(reader).standing:
        if isinstance(issued, Issued) and issued.rules != EDITION:
            after = as_issued(ledger.site, reader, issued)
            if difference_tco2e(issued.reductions_tco2e, after) != 0:
                yield _OTHER_EDITION.format(
                    first=issued.first,
                    last=issued.last,
                    before=credit_in_figures(issued.reductions_tco2e),
                    issued=issued.rules,
                    ref=issued.ref[:REF_LENGTH],
                    edition=EDITION,
                    after=credit_in_figures(after),
                )


def _remedies(then: Site, now: Site, brought_in: Collection[str]) -> Iterator[Text]:
    """How to say that each kind of difference holds only from some day on."""
    was, are = members(then), members(now)
    added = [key for key in are if key not in was]
    if undated := [key for key in added if key not in brought_in and not are[key].since]:
        yield Text(
            "What is new counts as always there, until you say when it came: `flarelog log change --from DATE {keys}`.",
            keys=" ".join(undated),
        )
    removed = [key for key in was if key not in are]
    removed += [f"instruments.{name}" for name in then.instruments if name not in now.instruments]
    if removed:
        yield Text("If {keys} left on some day, put it back in the file, with `until`.", keys=first_few(removed))
    new = [f"instruments.{name}" for name in now.instruments if name not in then.instruments]
    new += [f"instruments.{name.replace('.', '.channels.')}" for name in now.channels if name not in then.channels]
    whole = (*(f"{key}." for key in (*added, *removed, *new)), *_NOT_CREDITED)
    extended = set(_extended(then, now))
    edited = [key for key in differences(then, now) if not key.startswith(whole) and key not in extended]
    if changeable := [key for key in edited if change_unit(key)]:
        yield Text(
            "If {keys} changed on some day, undo that edit and use `flarelog log change`.", keys=first_few(changeable)
        )
    fixed = [key for key in edited if key not in changeable]
    if replaceable := [key for key in fixed if key.startswith("instruments.") or member_of(key)]:
        yield Text(
            "No change can set {keys}. If it is new from some day, undo that edit, and define a second instrument or "
            "device that takes over then.",
            keys=first_few(replaceable),
        )
    if for_good := [key for key in fixed if key not in replaceable]:
        yield Text("{keys} can have only one value, for all time. Undo that edit otherwise.", keys=first_few(for_good))


def _extended(then: Site, now: Site) -> Iterator[str]:
    """The `feeds` that differ only by naming new devices."""
    for name in then.meters.keys() & now.meters.keys():
        if [each for each in now.meters[name].feeds if each in then.devices] == list(then.meters[name].feeds):
            yield f"meters.{name}.feeds"
