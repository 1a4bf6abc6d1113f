import pytest

from tests.support.watching import Watched


@pytest.fixture
def watched(state):
    return Watched(state)
