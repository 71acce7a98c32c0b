"""Serial ports by the names that survive unplugging."""

import os
import re
from pathlib import Path

BY_ID = Path("/dev/serial/by-id")


def adapters(folder: Path = BY_ID) -> list[Path]:
    """The USB serial adapters that are plugged in. Only their names are looked at."""
    return sorted(folder.glob("*"))


def lasting_name(port: str, folder: Path = BY_ID) -> str:
    """The adapter's name by its serial number, if the port is a numbered one that has such a name."""
    same = [each for each in adapters(folder) if os.path.realpath(each) == os.path.realpath(port)]
    return str(same[0]) if same and _numbered(port) else port


def port_advice(port: object, folder: Path = BY_ID) -> str | None:
    if not isinstance(port, str) or not _numbered(port):
        return None
    lasting = lasting_name(port, folder)
    fix = f'Write port = "{lasting}"' if lasting != port else f"Use its name under {BY_ID}"
    return f"{port} may get another number when the adapter is plugged in again. {fix}."


def _numbered(port: str) -> bool:
    return bool(re.fullmatch(r"tty(USB|ACM)\d+", Path(port).name))
