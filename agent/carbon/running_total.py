"""The current reporting period's result, kept up poll by poll."""

from agent.carbon.calculation import Calculation
from agent.carbon.inputs.channels import lateness_s
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import current_period
from agent.carbon.results.result import Result
from agent.site.model import Site


class RunningTotal:
    """`at(as_of)` equals `calculate(site, history, current_period(site, as_of), as_of)`, to the last digit.

    `history.readings` may grow between calls. Make a new one when the site or the entries change, when a reading is
    withdrawn, or when one arrives stamped `lateness_s(site)` or more before the last `as_of`.
    """

    def __init__(self, site: Site, history: History) -> None:
        self._site = site
        self._history = history
        self._last: tuple[Calculation, int] | None = None

    def at(self, as_of: int) -> Result:
        period = current_period(self._site, as_of)
        # Dropped first, so that a failed read leaves nothing half updated.
        last, self._last = self._last, None
        if last and last[0].period == period and self._site.start + lateness_s(self._site) <= last[1] <= as_of:
            calculation = last[0]
            calculation.advance(as_of)
        else:
            calculation = Calculation(self._site, self._history, period, as_of)
        result = calculation.result()
        self._last = calculation, as_of
        return result
