"""The options of an import, from the command line or from the dashboard's form."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from agent.common.errors import BadInput
from agent.importing.tables.headings import TIME_PARTS

Stamp = Literal["start", "end"]

NOT_CHANNELS = {"time", "quality", *TIME_PARTS}
"""What else --map may call a column of a table of readings."""


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """What the user says about a file, where the file does not say it."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """What a column is, by its heading or its number, or a series by its name.

    An empty name leaves it out."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that the file has a channel in."""
    date_order: str | None = None
    zone: tzinfo | None = None
    decimal: str | None = None
    sheets: Sequence[str] = ()
    all_sheets: bool = False
    series: Sequence[str] = ()
    """The columns that name a row's series, in a table with a row for each reading."""
    values: Sequence[str] = ()
    """The columns that hold its values."""
    good: Collection[str] = ()
    """The labels of a quality column that mean a good value."""
    stamp: Stamp | None = None
    """Whether a row's time opens or closes its span."""
    no_value: Collection[str] = ()
    skip_unclear: bool = False
    any_site: bool = False
    """The user has named no site, so each row of a sheet must name its own."""

    @property
    def channel_columns(self) -> dict[str, str]:
        """Those of `columns` that may be about a series."""
        return {key: name for key, name in self.columns.items() if name not in NOT_CHANNELS}


def read_pairs(texts: Iterable[str], form: str) -> dict[str, str]:
    """The values of --map or --unit. `form` shows how one is written."""
    pairs: dict[str, str] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.rpartition("="))
        if not key:
            raise BadInput('"{text}" is not like {form}.', text=text, form=form)
        if pairs.setdefault(key, value) != value:
            raise BadInput('"{key}" is given twice. Keep one.', key=key)
    return pairs
