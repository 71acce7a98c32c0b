"""Writing a file so that it appears whole or not at all, even across a power cut."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def writing_whole(path: Path, *, replace: bool) -> Iterator[Path]:
    """Gives an empty file to fill, which takes the name `path` if the block ends well. Raises OSError.

    A link is followed. The new file takes the owner and permissions of one that it replaces.
    """
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    old = path.stat() if replace and path.exists() else None
    partial.unlink(missing_ok=True)  # left by a killed process that had this one's number
    try:
        partial.touch(0o600 if old else 0o666, exist_ok=False)
        yield partial
        _sync(partial)
        if old:
            with suppress(PermissionError):  # a memory stick has no permissions, and only root gives a file away
                partial.chmod(old.st_mode)
                os.chown(partial, old.st_uid, old.st_gid)
        if not replace and path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _sync_folder(path.parent)


def in_pieces(file: IO[bytes]) -> Iterator[bytes]:
    """All of a file, which is then closed."""
    with file:
        file.seek(0)
        yield from iter(lambda: file.read(2**20), b"")


def write_secret(path: Path, content: bytes, mode: int) -> None:
    """A new file never has wider permissions than `mode`. Raises OSError."""
    with writing_whole(path, replace=True) as partial:
        if not path.exists():
            with suppress(PermissionError):  # a memory stick has no permissions
                partial.chmod(mode)
        partial.write_bytes(content)


def _sync_folder(folder: Path) -> None:
    try:
        _sync(folder)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL):  # a write-only folder, or a network share's
            raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
