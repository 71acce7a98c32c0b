import pytest

from tests.support.importing import Farm


@pytest.fixture
def farm(tmp_path, flarelog):
    return Farm(tmp_path, flarelog)
