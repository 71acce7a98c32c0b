"""Starts the `flarelog` program."""

import signal


def start() -> None:
    """While modules load there is nothing to tidy, so Ctrl-C simply ends the process. `main` takes it up again."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from agent.cli.main import main

    main()


if __name__ == "__main__":
    start()
