"""What Linux says of a process."""

import time
from pathlib import Path


def cpu_s(pid):
    """Of all its threads, to the nanosecond: the clock that clock_getcpuclockid(3) names."""
    return time.clock_gettime((~pid << 3) | 2)


def resident_mib(pid):
    return _field(f"/proc/{pid}/status", "VmRSS") / 1024


def written_bytes(pid):
    """What it has caused to be sent to the disk."""
    return _field(f"/proc/{pid}/io", "write_bytes")


def _field(path, name):
    return next(int(line.split()[1]) for line in Path(path).read_text().splitlines() if line.startswith(f"{name}:"))
