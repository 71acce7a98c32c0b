import pytest

from tests.support.broker import Broker
from tests.support.gateway import Gateway


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as started:
        yield started


@pytest.fixture
def gateway(tmp_path):
    """Makes a gateway from the keys of its [mqtt] table."""
    made = []

    def make(url, folder="gateway", **settings):
        made.append(Gateway(tmp_path / folder, url, **settings))
        return made[-1]

    yield make
    for each in made:
        each.close()
