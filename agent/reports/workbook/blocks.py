"""Where cells are kept: a few blocks of them in memory, and the rest in a temporary file."""

import os
import pickle
from collections import deque
from typing import IO, Any

BLOCK_ROWS = 1024
BLOCKS_HELD = 400
"""Of all the columns together: some 30 MB, and more than any formula reads at once."""


class Block:
    """One column's cells in so many rows."""

    def __init__(self) -> None:
        self.values: list[Any] = [None] * BLOCK_ROWS
        self.sources: list[Any] = [None] * BLOCK_ROWS
        """A formula's text, the role of a value, or None for an empty cell."""
        self.slots: list[tuple[int, ...]] = [()] * BLOCK_ROWS
        """What a formula's text needs beside the cell's own row."""
        self.changed = False


class BlockFile:
    """When too many blocks are in memory, the one that has been there longest goes to this file."""

    def __init__(self, file: IO[bytes]) -> None:
        """Nothing else may write to the file, as it is read back with pickle."""
        self._file = file
        self._held: deque[tuple[Blocks, int]] = deque()

    def fetch(self, blocks: "Blocks", number: int) -> Block:
        if len(self._held) >= BLOCKS_HELD:
            self._put_away(*self._held.popleft())
        self._held.append((blocks, number))
        if number not in blocks.offsets:
            return Block()
        self._file.seek(blocks.offsets[number])
        block: Block = pickle.load(self._file)
        return block

    def _put_away(self, blocks: "Blocks", number: int) -> None:
        block = blocks.pop(number)
        if block.changed:
            block.changed = False
            blocks.offsets[number] = self._file.seek(0, os.SEEK_END)
            pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)


class Blocks(dict[int, Block]):
    """A column's, by number. Asking for one may put another away, so change a block before asking for the next."""

    def __init__(self, file: BlockFile) -> None:
        self._file = file
        self.offsets: dict[int, int] = {}

    def __missing__(self, number: int) -> Block:
        block = self[number] = self._file.fetch(self, number)
        return block


def by_block(rows: range) -> list[tuple[int, range, slice]]:
    """For each block that some rows lie in: its number, those of the rows that it has, and where."""
    parts = []
    for number in range(rows.start // BLOCK_ROWS, (rows.stop - 1) // BLOCK_ROWS + 1) if rows else ():
        top = number * BLOCK_ROWS
        part = range(max(rows.start, top), min(rows.stop, top + BLOCK_ROWS))
        parts.append((number, part, slice(part.start - top, part.stop - top)))
    return parts
