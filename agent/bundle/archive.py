"""Reads an untrusted zip. Nothing is unpacked by its own name, and nothing is read past its stated size."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path, PurePosixPath
from typing import IO

from agent.common.errors import BadInput
from agent.common.translation import Text

MAX_FILES = 10_000
MAX_PACKING = 200
"""Records pack about eight to one, so a bundle of any length is within this."""
ALLOWANCE_BYTES = 10**9
"""What may be packed tighter still. The page of a site with hardly any readings packs some 300 to 1."""

_MAX_DIRECTORY_BYTES = MAX_FILES * 400
_PIECE_BYTES = 2**20
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError, OSError)
_TOO_MANY_FILES = Text("it holds more than {most:,} files", most=MAX_FILES)


class Unreadable(BadInput):
    """One file of the zip cannot be read back. The message names it."""


class Archive:
    def __init__(self, zip_file: zipfile.ZipFile) -> None:
        self._zip = zip_file
        self.sizes = {info.filename: info.file_size for info in zip_file.infolist() if not info.is_dir()}

    def read(self, name: str, most: int) -> bytes:
        if self.sizes[name] > most:
            raise Unreadable("{name} is larger than any that Flarelog writes", name=name)
        return b"".join(self.pieces(name))

    def pieces(self, name: str) -> Iterator[bytes]:
        with self._open(name) as member:
            yield from iter(lambda: member.read(_PIECE_BYTES), b"")

    def lines(self, name: str, longest: int) -> Iterator[bytes]:
        """A longer line comes in pieces."""
        with self._open(name) as member:
            yield from iter(lambda: member.readline(longest), b"")

    def sha256(self, name: str) -> str:
        return sha256_of(self.pieces(name))

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with self._zip.open(name) as member:
                yield member
        except _DAMAGE as error:
            raise Unreadable("{name} is damaged: {reason}", name=name, reason=error) from None


def sha256_of(pieces: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()


@contextmanager
def open_archive(source: Path | IO[bytes], name: str) -> Iterator[Archive]:
    """Refuses one that is deeply packed or has paths that lead outside, by its directory alone."""
    try:
        with source.open("rb") if isinstance(source, Path) else nullcontext(source) as file:
            size = file.seek(0, os.SEEK_END)
            _check_directory_size(file, size)
        zip_file = zipfile.ZipFile(source)
        _check_members(zip_file.infolist(), size)
    except OSError as error:
        raise BadInput("{name} cannot be read: {reason}. Check the path.", name=name, reason=error.strerror) from None
    except (*_DAMAGE, ValueError) as error:
        raise BadInput(
            "{name} is refused: {error}. Ask for the bundle as `flarelog bundle` wrote it.", name=name, error=error
        ) from None
    with zip_file:
        yield Archive(zip_file)


def _check_directory_size(file: IO[bytes], size: int) -> None:
    """zipfile lists every member before anything can be checked, which takes long with millions."""
    file.seek(max(0, size - _MAX_DIRECTORY_BYTES))
    if file.read().count(b"PK\x01\x02") > 2 * MAX_FILES:  # the mark of a directory entry
        raise ValueError(_TOO_MANY_FILES)


def _check_members(members: list[zipfile.ZipInfo], size: int) -> None:
    if len(members) > MAX_FILES:
        raise ValueError(_TOO_MANY_FILES)
    if sum(member.file_size for member in members) > MAX_PACKING * size + ALLOWANCE_BYTES:
        raise ValueError(Text("it is packed more than {most} to 1", most=MAX_PACKING))
    seen = set()
    for member in members:
        if reason := _objection(member, twice=member.filename.casefold() in seen):
            raise ValueError(reason.format(name=repr(member.filename[:100])))
        seen.add(member.filename.casefold())


def _objection(member: zipfile.ZipInfo, *, twice: bool) -> Text | None:
    path = PurePosixPath(member.filename.replace("\\", "/"))
    is_link = member.external_attr >> 28 == 0o12
    objections = {
        Text("{name} leads outside it"): path.is_absolute() or ".." in path.parts or ":" in member.filename or is_link,
        Text("{name} has a name that cannot be shown"): not (member.filename and member.filename.isprintable()),
        Text("{name} is in it twice"): twice,
        Text("{name} is encrypted"): bool(member.flag_bits & 1),
        Text("{name} is packed by an unusual method"): member.compress_type not in _METHODS,
    }
    return next((reason for reason, holds in objections.items() if holds), None)
