from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from agent.ledger.sites import load_site
from simulators.bench import Bench
from tests.support.sites import FLARE_SITE, write_site
from tests.support.wires import requests_to

BARE_SITE = FLARE_SITE.partition("[instruments]")[0]
BUS = {"buses.rs485": {"kind": "modbus-rtu", "port": "../tty", "timeout": "5s"}}


@pytest.fixture
def shed(tmp_path):
    """Serves instruments on a serial line, as changes to a bare site file describe them.

    `shed.site(changes)` then writes the installer's own file, which may be wrong about them.
    """
    with ExitStack() as stack:

        def serve(truth, values):
            path = write_site(tmp_path / "truth", BUS | truth, BARE_SITE)
            file = load_site(path)
            bench = stack.enter_context(Bench(file.buses, file.site.instruments, values.__getitem__))
            return SimpleNamespace(
                bench=bench,
                path=path,
                port=tmp_path / "tty",
                site=lambda changes: write_site(tmp_path / "site", changes, path.read_text()),
                requests=lambda: requests_to(bench),
            )

        yield serve
