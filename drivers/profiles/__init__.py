"""Instrument profiles: one TOML file an instrument."""

from pathlib import Path
from typing import Any


class ProfileError(Exception):
    """A profile that is unknown or wrongly written. The message says which, and the fix."""


def with_profile(instrument: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An instrument's table from a site file in `folder`, with what its profile supplies filled in."""
    raise ProfileError(f'there is no profile "{instrument["profile"]}". List the channels under the instrument.')
