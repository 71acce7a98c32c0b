"""Starts the `flarelog` program."""

import gc
import signal
import sys


def start() -> None:
    """While modules load there is nothing to tidy, so Ctrl-C simply ends the process. `main` takes it up again."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # what modules make is never freed, so no collection need walk it: not now, later or at the exit
    from agent.cli.main import load_command, main

    if sys.argv[1:]:
        load_command(sys.argv[1])
    gc.freeze()
    gc.enable()
    main()


if __name__ == "__main__":
    start()
