import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from core.storage.database import open_state
from tests.support.servers import Influx, Mosquitto

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_MARK_OF_FIXTURE = {
    "mosquitto": "server",
    "influx": "server",
    "chromium": "browser",
    "public_data": "slow",
}
_LONG = ("server", "browser", "slow")
_MEMORY_DISK, _ROOM_BYTES = Path("/dev/shm"), 2 << 30


def pytest_configure():
    # Hundreds of commands are started: none should compile the source or start a thread per core.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Every commit to a database waits for the disk, unless that is in memory.
    if os.access(_MEMORY_DISK, os.W_OK):
        disk = os.statvfs(_MEMORY_DISK)
        if disk.f_bavail * disk.f_frsize > _ROOM_BYTES and not disk.f_flag & os.ST_NOEXEC:
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(_MEMORY_DISK))


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in _MARK_OF_FIXTURE.keys() & set(item.fixturenames):
            item.add_marker(_MARK_OF_FIXTURE[fixture])
    # Files with long tests start first, so that no worker is left alone with one at the end.
    long = {item.path for item in items if any(map(item.get_closest_marker, _LONG))}
    items.sort(key=lambda item: item.path not in long)


def pytest_collection_finish():
    gc.freeze()  # the collector need not walk every imported library again and again


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not part of the project."""
    if not (folder := os.environ.get("NIGHTFLOW_TEST_DATA")):
        pytest.skip("NIGHTFLOW_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def state(tmp_path):
    with open_state(tmp_path / "data") as database:
        yield database


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    """Shared by all tests: use a bucket of your own, and never stop it."""
    with Influx(tmp_path_factory.mktemp("influx")) as server:
        yield server
