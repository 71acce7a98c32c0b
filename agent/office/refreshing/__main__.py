"""The child process in which `Office` has the refresher run."""

import json
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress

from agent.errors import BadInput
from agent.journal.database import Database
from agent.office.refreshing.refresher import Refresher
from agent.office.shares import Share
from agent.uplink.trouble_log import TroubleLog

_LOOK_EVERY_S = 0.5
_NICENESS = 5


def main() -> None:
    url, *share = json.loads(sys.stdin.readline())
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    os.nice(_NICENESS)
    signal.signal(signal.SIGTERM, _unwind)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    refresher, storage = None, TroubleLog()
    while True:
        try:
            refresher = refresher or Refresher(Database(url), Share(*share).has)
            busy = refresher.turn()
            storage.clear()
        except BadInput as error:
            busy = False
            storage.trouble(f"The figures cannot be refreshed just now. {error}")
        if not busy:
            time.sleep(_LOOK_EVERY_S)


def _unwind(*_: object) -> None:
    """So that a claimed site is let go. A query that this cuts short would complain, and is of no interest."""
    logging.disable()
    sys.exit()


def _end_with_parent() -> None:
    with suppress(OSError):
        os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
