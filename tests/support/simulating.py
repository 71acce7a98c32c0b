"""`flarelog` commands that run until they are stopped, as processes of their own."""

import shlex
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.system import spawn


@contextmanager
def ending(process):
    """Stops a process that the test left running."""
    with process:
        try:
            yield process
        finally:
            process.terminate()


def read_until(process, words):
    """Its output, through the first line that holds these words."""
    output = ""
    for line in process.stdout:
        output += line
        if words in line:
            return output
    raise AssertionError(f"it ended without saying {words!r}:\n{output}")


@contextmanager
def simulating(site_path, *arguments, **options):
    """`flarelog simulate`, once it is ready: the process, and the site file that it serves."""
    with ending(spawn("simulate", "--site", site_path, *arguments, stdout=subprocess.PIPE, **options)) as process:
        yield process, Path(shlex.split(read_until(process, "Ready").splitlines()[-1])[-1])
