"""The running total, kept in step with a journal that others write to as well."""

from agent.carbon.inputs.channels import lateness_s
from agent.carbon.inputs.history import History
from agent.carbon.results.result import Result
from agent.carbon.running_total import RunningTotal
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.ledger.ledger import Ledger

_PAGE = 200
_MOST_PAGES = 50  # past this many new records, starting again is no slower than looking at each


class LiveTotal:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._seen = Reader(ledger.database, ledger.site.id, horizon=0)
        self._kept: tuple[RunningTotal, History] | None = None
        self._as_of = 0
        self.only_appended = False
        """Whether all that the last call found new was written here, so that no journal gained or lost a hole."""

    def at(self, as_of: int, newest: int | None = None) -> tuple[Result, History]:
        """The result and what it came from. Cheap after a poll; after an entry or an import it starts afresh.

        `newest` is the position of the site's newest record, if the caller has just looked.
        """
        newest = self._ledger.reader.state().newest if newest is None else newest
        self.only_appended = True
        kept, self._kept = self._kept, None  # so that a failure leaves nothing half remembered
        if kept and not (newest >= self._seen.horizon and self._only_the_present_is_new(newest)):
            kept = None
        self._seen.horizon, self._as_of = newest, as_of
        if kept is None:
            self.only_appended = False
            history = self._ledger.history(self._seen)
            kept = RunningTotal(self._ledger.site, history), history
        result = kept[0].at(as_of)
        self._kept = kept
        return result, kept[1]

    def _only_the_present_is_new(self, newest: int) -> bool:
        position = self._seen.horizon
        for _ in range(_MOST_PAGES):
            if position >= newest:
                return True
            arrivals = self._ledger.reader.arrivals(position, _PAGE)
            if not arrivals or any(self._restates(arrival.record) for arrival in arrivals):
                return False
            self.only_appended &= all(arrival.own for arrival in arrivals)
            position = arrivals[-1].position
        return False

    def _restates(self, record: Record) -> bool:
        if record.kind == "readings":
            return record.time <= self._as_of - lateness_s(self._ledger.site)
        return record.kind != "flag"
