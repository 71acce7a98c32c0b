"""A report as a workbook of live formulas, from the raw readings to the tonnes.

`formulas`, `sheets`, `blocks`, `rows` and `writing` make any workbook, and know nothing of gas. `frame` chooses the
rows, and `book` holds what the sheets share. The others each fill a sheet or two, in this order:

    readings → bounds, statuses, totalizers; drift → samples
    those → meters, intervals → divided → substitution, efficiency → gas
    monthly → manure; gas → venting, withholding, discount
    all of those → livestock or landfill → result → summary

A sheet may have a million rows. So cells are kept in a file, and whatever else has an item for each row is an array.
"""

import errno
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from tempfile import TemporaryFile, gettempdir

from agent.carbon.results.figures import Figures, LandfillFigures, LivestockFigures
from agent.common.errors import BadInput
from agent.common.files import in_pieces
from agent.common.times import to_datetime
from agent.common.translation import Text
from agent.reports.report import Report
from agent.reports.workbook.blocks import BlockFile
from agent.reports.workbook.book import Book
from agent.reports.workbook.frame import TooLong
from agent.reports.workbook.landfill import LandfillSheets
from agent.reports.workbook.livestock import LivestockSheets
from agent.reports.workbook.result import Results
from agent.reports.workbook.sheets import Cell, Sheet, Tier
from agent.reports.workbook.summary import Summary
from agent.reports.workbook.writing import write_xlsx

_EQUATIONS: dict[type[Figures], type[LivestockSheets | LandfillSheets]] = {
    LivestockFigures: LivestockSheets,
    LandfillFigures: LandfillSheets,
}

_Contents = tuple[Sequence[Sheet], Mapping[str, Cell]]
"""The sheets, and the cells that have names."""


def render(report: Report) -> Iterator[bytes]:
    """The same records give the same bytes: the file is dated by its last interval, not by the clock."""
    return _as_xlsx(report, partial(_worked_out, report))


def render_or_say_why_not(report: Report, warn: Callable[[Text], object]) -> Iterator[bytes]:
    """For a bundle, which is made all the same: a period that is too long gets one sheet that says so."""
    try:
        return render(report)
    except TooLong as error:
        why = error.text
    first, last = report.result.period
    warn(Text("the workbook of {first} to {last} is left out. {why}", first=first, last=last, why=why))
    return _as_xlsx(report, partial(_left_out, report, why))


def _as_xlsx(report: Report, fill: Callable[[BlockFile], _Contents]) -> Iterator[bytes]:
    """The file is whole before its first piece is given."""
    try:
        with TemporaryFile() as cells, ExitStack() as unless_written:
            xlsx = unless_written.enter_context(TemporaryFile())
            write_xlsx(xlsx, *fill(BlockFile(cells)), report.site.header.name, to_datetime(report.result.through))
            unless_written.pop_all()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise BadInput(
            "{folder} has no room for the workbook's temporary files. Set TMPDIR to a folder that has more.",
            folder=gettempdir(),
        ) from None
    return in_pieces(xlsx)


def _worked_out(report: Report, file: BlockFile) -> _Contents:
    book = Book(report, file)
    equations, results = _EQUATIONS[type(report.result.figures)](book), Results(book)
    for steps in results.columns:
        equations.add(steps)
    equations.gas.annotate()
    Summary(book).write(results.close())
    return book.shown(), book.names


def _left_out(report: Report, why: Text, file: BlockFile) -> _Contents:
    say = report.formatter
    sheet = Sheet(Tier.SUMMARY, say("Summary"), say("The workbook is left out."), file)
    sheet.line().label(say("Note"), say(why))
    return [sheet], {}
