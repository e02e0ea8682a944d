import os
import uuid
from contextlib import ExitStack, closing

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from an2c.db import Database
from tests.support import gate
from tests.support.postgres import MISSING, PROGRAMS, Postgres
from tests.support.processes import MARK, Service, kill_marked, until

settings.register_profile("an2c", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("an2c")

GRID = {
    "name": "grid",
    "variant": ["AN2CER"],
    "kappa_C": [1e30, 1e3, 1],
    "kappa_a": [100, 10],
    "problems": [
        "ROSENBR",
        "BEALE",
        "GENHUMPS:5",
        "HIMMELBH",
        "WOODS:3",
        "DIXMAANA1:4",
        "BIGGS6",
        "BOX3",
    ],
}


SLOW_FIXTURES = {"service", "started", "postgres"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that start a server, which `make test-quick` leaves out."""
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _leave_no_process():
    """Whatever way a test has failed in, no process that it started outlives the tests."""
    os.environ[MARK] = uuid.uuid4().hex
    yield
    kill_marked(os.environ[MARK])


@pytest.fixture(scope="session", autouse=True)
def _cache(tmp_path_factory):
    os.environ["AN2C_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["GATE"] = str(tmp_path_factory.mktemp("gate") / "shut")


@pytest.fixture(autouse=True)
def _open_gate():
    yield
    gate.lift()


@pytest.fixture(scope="session")
def postgres():
    if PROGRAMS is None and not os.environ.get("CI"):
        pytest.skip(MISSING)
    with Postgres(syncs=False) as server:
        yield server


@pytest.fixture(scope="session")
def service(tmp_path_factory, _cache):
    with Service(tmp_path_factory.mktemp("service"), "--workers", 2) as running:
        until(lambda: running.client.get("/health")["workers"] == 2)
        yield running


@pytest.fixture(scope="session")
def grid(service):
    return service.finish(GRID)


@pytest.fixture
def started():
    """Keeps processes until the end of the test, and then stops them, the last one first."""
    with ExitStack() as processes:
        yield processes.enter_context


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def url(request, tmp_path):
    """That of an empty store, of each kind in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/an2c.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(url):
    with closing(Database(url)) as database:
        database.migrate()
        yield database
