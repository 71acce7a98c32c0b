"""A command that runs until it is stopped: its log, and the signals that end it."""

import logging
import os
import signal
import threading


def log_to_stderr() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # systemd's journal adds its own
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")


def stop_on_signal() -> threading.Event:
    """From now on, SIGTERM and SIGINT only set this event."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    return stopping
