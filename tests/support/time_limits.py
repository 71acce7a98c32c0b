"""A pytest plugin that puts a limit on every wait, so that no join, read or call of a program needs its own.

pytest-timeout interrupts a test once, and stops watching when the test fails. That leaves a `finally` or a fixture's
clean-up free to wait for ever on whatever hung. Here the set-up, the test and the clean-up each get the limit, and
the interruption repeats.
"""

import faulthandler
import signal
import sys
import threading

import pytest

from tests.support.system import PATIENCE_S

_SETTINGS = pytest.StashKey()


@pytest.hookimpl(optionalhook=True)
def pytest_timeout_set_timer(item, settings):
    item.stash[_SETTINGS] = settings


@pytest.hookimpl(wrapper=True)
def _limited(item):
    settings = item.stash.get(_SETTINGS, None)
    if not settings or settings.method != "signal" or threading.current_thread() is not threading.main_thread():
        return (yield)
    item.ihook.pytest_timeout_set_timer(item=item, settings=settings)
    signal.setitimer(signal.ITIMER_REAL, settings.timeout, min(settings.timeout, PATIENCE_S))
    try:
        return (yield)
    finally:
        item.ihook.pytest_timeout_cancel_timer(item=item)


pytest_runtest_setup = pytest_runtest_call = pytest_runtest_teardown = _limited


def pytest_unconfigure():
    """Python waits for a thread that a test left running. If it does not end, the run fails and shows where it is."""
    if any(not thread.daemon and thread is not threading.main_thread() for thread in threading.enumerate()):
        faulthandler.dump_traceback_later(PATIENCE_S, exit=True, file=sys.__stderr__)
