import gc
import os
from functools import cache

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from agent.cli.main import main
from agent.journal.database import Database
from tests.support.broker import Broker
from tests.support.browser import chromium, watched_page
from tests.support.cases import enter_case
from tests.support.postgres import postgres_server
from tests.support.system import folder_in_memory

pytest_plugins = ["tests.support.patient_links", "tests.support.time_limits"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Refusals follow the locale, and so do the messages of the programs that the tests start.
os.environ["LC_ALL"] = "C.UTF-8"
os.environ.pop("LANGUAGE", None)

# A busy disk takes milliseconds to sync a file, and as long to remove it. TMPDIR keeps the tests' files on a disk.
if "TMPDIR" not in os.environ and (_memory := folder_in_memory()):
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", _memory)

SLOW_FOLDERS = {"end_to_end", "faults"}
SLOW_FIXTURES = {"browser", "postgres"}


def pytest_itemcollected(item):
    """`make quick` leaves out the tests marked slow: these, and those that are marked where they stand."""
    if item.path.parent.name in SLOW_FOLDERS or SLOW_FIXTURES & set(item.fixturenames):
        item.add_marker(pytest.mark.slow)


def pytest_collection_modifyitems(items):
    """An idle worker takes tests from the end of another's queue, and would repeat this module's long set-up."""
    items.sort(key=lambda item: item.path.name != "test_workbook.py" or item.path.parent.name != "reports")


@pytest.fixture(scope="module", autouse=True)
def short_garbage_collections():
    """Going through every module and test would stop all threads for longer than a simulated unit's timeout."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def flarelog():
    """Runs a command in this process, and checks its exit status."""

    def run(*arguments, status=0, **options):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False, **options)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def case_site(tmp_path_factory):
    """A worked case's site file, beside a journal that no test may write to."""
    return cache(lambda name: enter_case(name, tmp_path_factory.mktemp(name)))


@pytest.fixture
def short_retries(monkeypatch):
    """For a collector and a gateway in this process: they find out sooner what the other lacks."""
    monkeypatch.setattr("agent.office.collecting.reconciling.SETTLE_S", 0.1)
    monkeypatch.setattr("agent.office.collecting.reconciling.FIRST_RETRY_S", 2)
    monkeypatch.setattr("agent.gateway.uplink.session._HEADS_WAIT_S", 0.1)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database_url(request, tmp_path):
    """The address of an empty database, once of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/office.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    with Database(database_url, create=True) as opened:
        yield opened


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, its thread can start no other event loop."""
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    with watched_page(browser) as opened:
        yield opened
