"""What Linux says of a process."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]

# A process begins with its parent's peak memory, so the one that is measured gets a small parent.
_WAITER = """
import os, subprocess, sys
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(process.pid, 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float

    def __str__(self):
        return f"{self.wall_s:6.2f} s{self.cpu_s:7.2f} s of CPU{self.peak_mib:5.0f} MiB"


def cost_of(*arguments, tree=ROOT, run=("-m", "agent")):
    """Runs `flarelog` as a process of its own, start-up included. `tree` is the folder that has its source."""
    began, command = time.perf_counter(), [sys.executable, *run, *map(str, arguments)]
    done = subprocess.run([sys.executable, "-S", "-c", _WAITER, *command], cwd=tree, capture_output=True, check=True)
    status, seconds, peak_kib = map(float, done.stdout.split())
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - began, seconds, peak_kib / 1024)


def cpu_s(pid):
    """Of all its threads, to the nanosecond: the clock that clock_getcpuclockid(3) names."""
    return time.clock_gettime((~pid << 3) | 2)


def resident_mib(pid):
    return _field(f"/proc/{pid}/status", "VmRSS") / 1024


def private_mib(pid):
    """The part of its resident size that is not mapped from files, and that the kernel cannot just drop."""
    return _field(f"/proc/{pid}/status", "RssAnon") / 1024


def written_bytes(pid):
    """What it has caused to be sent to the disk."""
    return _field(f"/proc/{pid}/io", "write_bytes")


def _field(path, name):
    return next(int(line.split()[1]) for line in Path(path).read_text().splitlines() if line.startswith(f"{name}:"))
