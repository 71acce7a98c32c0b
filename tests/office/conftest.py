from functools import partialmethod

import pytest
from flask.templating import Environment
from jinja2 import FileSystemBytecodeCache

from agent.journal.database import Database
from tests.support.webhook import webhook_server


@pytest.fixture(scope="session", autouse=True)
def templates_compiled_once(tmp_path_factory):
    """Each test makes a dashboard of its own, and compiling takes longer than serving a page."""
    cache, make = FileSystemBytecodeCache(str(tmp_path_factory.mktemp("templates"))), Environment.__init__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Environment, "__init__", partialmethod(make, bytecode_cache=cache))
        yield


@pytest.fixture
def replica(tmp_path):
    """On SQLite alone, for what does not depend on the kind of database."""
    with Database(tmp_path / "office.db", create=True) as opened:
        yield opened


@pytest.fixture
def webhook():
    with webhook_server() as server:
        yield server


@pytest.fixture
def keys(tmp_path):
    (tmp_path / "keys").mkdir()
    return tmp_path / "keys"
