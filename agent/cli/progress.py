"""A count on the terminal, for work that turns out to take a while."""

from typing import NoReturn

from tqdm import tqdm

from agent.cli.echo import localized
from agent.common.translation import Text


def counter(unit: Text) -> "tqdm[NoReturn]":
    return tqdm(unit=f" {localized(unit)}", delay=2, disable=None, leave=False)
