import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from tests.support import gate
from tests.support.postgres import MISSING, PROGRAMS, Postgres
from tests.support.processes import Service, until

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
    with Postgres() as server:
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
    processes = []

    def keep(process):
        processes.append(process)
        return process

    yield keep
    for process in reversed(processes):
        process.stop()
