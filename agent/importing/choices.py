"""What the user says about a file, where the file does not say it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo


@dataclass(frozen=True, kw_only=True)
class Choices:
    columns: Mapping[str, str] = field(default_factory=dict)
    """What a column is, by its heading or its number. An empty name leaves it out."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that the file has a channel in."""
    date_order: str | None = None
    zone: tzinfo | None = None
    decimal: str | None = None
    sheet: str | None = None
    no_value: Collection[str] = ()
    skip_unclear: bool = False
    any_site: bool = False
    """The user has named no site, so each row of a sheet must name its own."""
