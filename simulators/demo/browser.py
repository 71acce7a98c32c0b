"""Opens a page in the user's browser, where there is a screen to open it on."""

import os
import subprocess
import sys


def open_in_browser(url: str) -> None:
    """From a session of its own, so that it neither writes on the show nor ends with it.

    Without a display the browser found would be one that takes over the terminal.
    """
    if sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
