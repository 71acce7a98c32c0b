"""A file's bytes as they were when it was opened, so that its hash is of what is imported."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedReader
from pathlib import Path

from agent.common.errors import BadInput
from agent.common.translation import Text, verbatim
from agent.importing.grid import MAX_FILE_BYTES, MB, too_large

CHUNK_BYTES = 2**17
HELD_CHUNKS = 16


class Content:
    """Only the first chunks are held. The others are read again when they are wanted, and must be as they were.

    So a logger may go on adding to its file. A pipe cannot be read again, and is held whole.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: list[bytes] = []
        self._digests: list[bytes] = []
        self.size = 0
        whole = hashlib.sha256()
        with self._opened() as file:
            check_size(path.stat().st_size, MAX_FILE_BYTES)
            for chunk in iter(partial(file.read, CHUNK_BYTES), b""):
                whole.update(chunk)
                self.size += len(chunk)
                check_size(self.size, MAX_FILE_BYTES)  # a pipe tells no size beforehand
                if len(self._held) < HELD_CHUNKS or not file.seekable():
                    self._held.append(chunk)
                else:
                    self._digests.append(hashlib.sha256(chunk).digest())
                if len(chunk) < CHUNK_BYTES:
                    break
        self.sha256 = whole.hexdigest()
        self.beginning = b"".join(self._held[:HELD_CHUNKS])[:MB]

    def __iter__(self) -> Iterator[bytes]:
        yield from self._held
        for number, digest in enumerate(self._digests, len(self._held)):
            with self._opened() as file:
                start = file.seek(number * CHUNK_BYTES)
                chunk = file.read(min(CHUNK_BYTES, self.size - start))
            if hashlib.sha256(chunk).digest() != digest:
                raise BadInput("it changed while it was being read. Import a copy of it.")
            yield chunk

    @contextmanager
    def _opened(self) -> Iterator[BufferedReader]:
        try:
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise BadInput(
                "it cannot be read: {cause}. Check the path and its permissions.", cause=error.strerror
            ) from None


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise too_large(Text("too many bytes"), verbatim(f"{limit // MB} MB"))
