"""Which of a workbook's sheets are read."""

from collections.abc import Sequence

from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.common.words import fold, listed, quoted
from agent.importing.cells import dates
from agent.importing.grid import Grid


def named_sheets(grids: Sequence[Grid], names: Sequence[str]) -> list[Grid]:
    """In the workbook's order, each once."""
    chosen, every = set(), [grid.sheet or "" for grid in grids]
    for name in names:
        if not (found := [name] if name in every else [title for title in every if fold(title) == fold(name)]):
            raise BadInput("it has no sheet {name}. Use one of {sheets}.", name=quoted(name), sheets=titles(grids))
        chosen.add(found[0])
    return [grid for grid in grids if grid.sheet in chosen]


def require_months(grids: Sequence[Grid]) -> None:
    """Sheets for the months are plainly parts of one table. Others may be of two flares, or a summary and its data."""
    if not all(_is_month(grid.sheet or "") for grid in grids):
        raise BadInput(
            "it has a table on several sheets: {sheets}. "
            "Choose with --sheet NAME, which may be repeated, or take them all with --all-sheets.",
            sheets=titles(grids),
        )


def _is_month(title: str) -> bool:
    return bool(dates.month_meanings(title) or (title.strip().isalpha() and dates.month_meanings(f"{title} 2000")))


def titles(grids: Sequence[Grid]) -> Text:
    return listed(quoted(grid.sheet or "") for grid in grids)
