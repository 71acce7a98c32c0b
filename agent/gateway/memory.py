"""Keeps the agent small on a board with little memory."""

import ctypes
import gc

_LIBC = ctypes.CDLL(None)  # the calls made on it are glibc's, and are skipped with another C library
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, which gains nothing under the GIL."""
    if hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def freeze_imports() -> None:
    """What has been imported is never freed, so the garbage collector need not walk it again."""
    gc.unfreeze()  # the program's start froze the imports' garbage too
    gc.collect()
    gc.freeze()


def release_freed_memory() -> None:
    """Returns to the system what a large piece of work has freed."""
    gc.collect()
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
