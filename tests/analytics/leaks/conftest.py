import pytest

from tests.support.leak_districts import Watched


@pytest.fixture
def watched(state):
    return Watched(state)
