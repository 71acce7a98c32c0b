"""A pytest plugin that keeps a busy machine from looking like a silent instrument.

Tests of dead units use timeouts of a tenth of a second, and the simulated units answer from a thread that may wait
longer than that for a core. So a link's wait ends only when its time is up and each bench in this process has dealt
with what it was sent. A unit that is meant to be dead or late still is.
"""

import asyncio
from contextlib import suppress

import pytest

from drivers import links
from simulators.bench import Bench

_TURNS = 5
"""Of a bench's loop: enough to accept a connection, read a request and send the reply."""
_LONGEST_S = 5
"""A test may be holding a bench's thread on purpose, or ending it."""


async def _take_turns():
    for _ in range(_TURNS):
        await asyncio.sleep(0)


@pytest.fixture(scope="session", autouse=True)
def patient_links():
    loops, readable, enter, leave = set(), links.readable, Bench.__enter__, Bench.__exit__

    def entered(bench):
        loops.add(enter(bench)._loop)
        return bench

    def left(bench, *error):
        loops.discard(bench._loop)
        leave(bench, *error)

    def readable_once_served(file, wait_s):
        if (ready := readable(file, wait_s)) or wait_s == 0:
            return ready
        for loop in list(loops):
            with suppress(TimeoutError, RuntimeError):
                asyncio.run_coroutine_threadsafe(_take_turns(), loop).result(_LONGEST_S)
        return readable(file, 0)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bench, "__enter__", entered)
        patch.setattr(Bench, "__exit__", left)
        patch.setattr(links, "readable", readable_once_served)
        yield
