"""A bar for a long pass over rows."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from agent.common.translation import Text, locale_language, translate

_Row = TypeVar("_Row")


def progress(rows: Iterable[_Row], doing: Text, total: int | None = None) -> Iterable[_Row]:
    """The same rows. The bar is shown after a second, and only on a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        return rows
    from tqdm import tqdm

    label, unit = (translate(each, locale_language()) for each in (doing, Text("rows")))
    return tqdm(rows, label, total, leave=False, unit=f" {unit}", delay=1)
