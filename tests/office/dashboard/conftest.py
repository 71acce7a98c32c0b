import pytest

from tests.support.dashboard import Room


@pytest.fixture
def room(replica):
    return Room(replica)
