"""Keeps the agent small on a board with little memory. These are glibc's calls; without it they do nothing."""

import ctypes
import gc

_LIBC = ctypes.CDLL(None)
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, which gains nothing where one thread runs Python at a time."""
    if hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def set_modules_aside() -> None:
    """What has been imported lives for good, so the garbage collector need not walk it again."""
    gc.collect()
    gc.freeze()


def give_back() -> None:
    """Returns to the system what a large piece of work has freed."""
    gc.collect()
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
