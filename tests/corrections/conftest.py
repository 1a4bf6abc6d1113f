import pytest

from tests.support.corrections import Utility
from tests.support.stores import store_settings


@pytest.fixture
def utility(tmp_path):
    """Makes sites, each in a folder of its own."""
    made = []

    def make(*arguments, **options):
        made.append(Utility(tmp_path / f"site-{len(made)}", *arguments, **options))
        return made[-1]

    yield make
    for one in made:
        one.close()


@pytest.fixture(params=["sqlite", pytest.param("influx-v1", marks=pytest.mark.server)])
def store(request):
    """The site file's section for each kind of series store."""
    with store_settings(request.param, request) as one:
        yield f'[influxdb]\nurl = "{one.url}"\nbucket = "{one.bucket}"\n' if one else ""
