"""The good readings as CSV, in the form that `import` reads."""

from collections.abc import Iterator
from datetime import date

from agent.carbon.engine.channels import good_readings
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import end_of_day, refuse_reversed
from agent.common.times import format_utc, midnight
from agent.common.translation import Text
from agent.importing.cells import numbers
from agent.importing.progress import progress
from agent.site.model import Site


def export_lines(site: Site, history: History, first: date | None, last: date | None) -> Iterator[str]:
    """The readings at both midnights are included: the first interval needs the one that opens it.

    A channel's name is plain letters and digits, and the rest are times and numbers. So nothing needs quoting, and
    nothing is a formula to a spreadsheet.
    """
    refuse_reversed(first, last)
    yield ",".join(("time", *site.channels)) + "\n"
    if (extent := history.readings.extent()) is None:
        return
    start = max(extent[0], midnight(first, site.zone)) if first else extent[0]
    end = min(extent[1], end_of_day(last, site.zone)) if last else extent[1]
    rows = good_readings(site, history, start - 1, end)
    for time, values in progress(rows, Text("Exporting")):
        cells = (numbers.write(values[channel]) if channel in values else "" for channel in site.channels)
        yield ",".join((format_utc(time), *cells)) + "\n"
