"""What someone who voids an entry should be told: what still counts, and what else goes with it."""

from collections.abc import Iterator

from agent.common.translation import Text
from agent.journal.record import BadRecord
from agent.ledger.entering.advice import ignored_changes
from agent.ledger.ledger import Ledger
from agent.ledger.logbook import REF_LENGTH, Logbook, Logged


def on_void(ledger: Ledger, target: Logged) -> Iterator[Text]:
    """The ledger has the void by now."""
    logbook = ledger.logbook()
    if twin := logbook.twin_of_line(target):
        yield Text("{ref} says the same, and still counts. Void it too if it is wrong.", ref=twin.ref[:REF_LENGTH])
    for later in logbook.leaning_on(target):
        yield Text(
            "{file!r} ({ref}) may have passed over what this import held. Import it again.",
            file=later.fields.get("file"),
            ref=later.ref,
        )
    if target.kind == "issued":
        yield Text(
            "{first} to {last} then counts as never issued: no later change to those days is warned of or shown as a "
            "difference, and they can be issued a second time. The Reserve's own record stays as it is.",
            first=target.fields.get("from"),
            last=target.fields.get("to"),
        )
    try:
        if target.kind == "month" and not twin:
            yield from _earlier_values(logbook, target)
        yield from ignored_changes(ledger.site, logbook.standing)
    except BadRecord as error:
        yield error.text


def _earlier_values(logbook: Logbook, target: Logged) -> Iterator[Text]:
    month, values = str(target.fields.get("month")), target.fields.get("values")
    for key in values if isinstance(values, dict) else ():
        if (value := logbook.monthly_values.get((month, key))) is not None:
            yield Text(
                "For {key} of {month}, {value:.12g} from another entry counts.", key=key, month=month, value=value
            )
