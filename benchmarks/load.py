"""A store of a million runs, on SQLite and on Postgres.

One real sweep gives a record for each problem; the store is filled with copies whose costs are
jittered, written by the service's own recording code.
"""

import os
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import sqlalchemy as sa

from an2c.db import Database, configurations, recording, reuse, tables
from an2c.model.runs import RunRecord
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from benchmarks.common import row, timed
from tests.support.postgres import Postgres
from tests.support.processes import Service

Filled = tuple[Service, list[int]]  # with the numbers of its large sweeps

POLLERS = 50
REQUESTS = 200  # for each filter; with few, the 95th percentile is one or two stray ones
VARIANTS = ["AN2CER"] * 7 + ["SOAN2CER"] * 3  # a sweep each, of 962 configurations on 104 problems
FILTERS = [
    "/runs?variant=SOAN2CER",
    "/runs?problem=ROSENBR&problem=BEALE",
    "/runs?status=max_iterations&sort=-seconds",
    "/runs?status=crashed",
    "/runs?n_min=13&sort=problem",
    "/runs?problem_set=medium",
    "/runs?parameter=kappa_a:10..20&parameter=kappa_C:1e3..",
    "/runs?problem_set=small&n_min=10&sort=-iterations",
    "/runs?variant=AN2CER&problem=WOODS&status=solved&parameter=kappa_a:..5&sort=seconds",
    "/sweeps/{sweep}/runs",
    "/sweeps/{sweep}/runs?status=solved&n_max=3",
    "/sweeps/{sweep}/runs?sort=-iterations",
    "/sweeps/{sweep}/runs?parameter=kappa_a:1",
]


def settle(database: Database) -> None:
    """A store that grew at a real pace has been vacuumed, and is not still being written out."""
    if not database.is_sqlite:
        with database.read() as connection:
            for command in ("VACUUM ANALYZE", "CHECKPOINT"):
                connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(command)
                connection.commit()
    os.sync()


def _jittered(real: RunRecord, config_id: int, jitter: random.Random) -> RunRecord:
    factor = jitter.uniform(0.7, 1.4)
    return real._replace(
        config_id=config_id,
        iterations=round((real.iterations or 0) * factor),
        seconds=(real.seconds or 0) * factor,
    )


def _fill(database: Database) -> list[int]:
    with database.read() as connection:
        real_ids = connection.scalars(sa.select(tables.runs.c.id)).all()
        real = reuse.records(connection, real_ids).values()
    grid = {
        "kappa_a": np.geomspace(1, 1e3, 37).tolist(),
        "kappa_C": np.geomspace(1, 1e8, 26).tolist(),
    }
    lifecycle = Lifecycle(database)
    jitter = random.Random(0)
    ids = []
    for variant in VARIANTS:
        request = SweepRequest(**grid, variant=variant, problem_set="small")
        sweep = lifecycle.submit(plan(request, Settings()))
        ids.append(sweep)
        with database.write() as connection:
            connection.execute(tables.batches.delete())
            stored = configurations.of_sweeps(connection, [sweep])
            for run in real:
                copies = [_jittered(run, configuration.id, jitter) for configuration in stored]
                recording.insert(connection, sweep, copies)
            lifecycle.finish(connection, sweep)
    settle(database)
    return ids


def _requests(service: Service, path: str, sweep_ids: list[int]) -> Iterator[float]:
    """The seconds of each request. They follow the cursor and go round the sweeps."""
    cursor = None
    for k in range(REQUESTS + 1):
        address = httpx.URL(path.format(sweep=sweep_ids[k // 2 % len(sweep_ids)]))
        started = time.perf_counter()
        answer = service.http.get(
            address.copy_merge_params({"cursor": cursor} if k % 2 and cursor else {})
        )
        yield time.perf_counter() - started
        cursor = answer.raise_for_status().json().get("next")


def _milliseconds(stores: dict[str, Filled], path: str) -> Any:
    """For each store, the 95th percentile, without the first request. The stores take turns."""
    turns = zip(*(_requests(service, path, ids) for service, ids in stores.values()), strict=True)
    return 1e3 * np.quantile(list(turns)[1:], 0.95, axis=0)


def _polled(service: Service) -> tuple[int, int]:
    """Errors and requests, of pollers that ask five times a second during a real sweep."""
    sweep = service.client.submit(kappa_a=list(range(1, 41)), problem_set="small", reuse=False)

    def poll(_: Any) -> list[bool]:
        failed, state, path = [], "queued", f"{service.url}/api/v1/sweeps/{sweep['id']}"
        with httpx.Client(trust_env=False, timeout=60) as http:
            while state != "finished" and len(failed) < 2000:
                try:
                    state = http.get(path).raise_for_status().json()["state"]
                    http.get(f"{path}/runs?limit=5&sort=-id").raise_for_status()
                    failed += [False, False]
                except httpx.HTTPError:
                    failed.append(True)
                time.sleep(0.2)
        return failed

    with ThreadPoolExecutor(POLLERS) as pool:
        outcomes = [failed for found in pool.map(poll, range(POLLERS)) for failed in found]
    return sum(outcomes), len(outcomes)


def _page(name: str, service: Service, sweep: int) -> str:
    """The page and then its results, in turns with the ranking; the median of five."""

    def seconds(*paths: str) -> float:
        return timed(lambda: [service.http.get(service.url + p).raise_for_status() for p in paths])

    page = f"/sweeps/{sweep}"
    ratios = [
        seconds(page, f"{page}/results") / seconds(f"/api/v1{page}/ranking") for _ in range(5)
    ]
    return row(f"{name}: that sweep's page over its ranking", float(np.median(ratios)), 2)


def _peak_megabytes(service: Service) -> float:
    status = Path(f"/proc/{service.handle.pid}/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return service.handle.memory_info().rss / 1e6


@contextmanager
def _filled(url: str, folder: str) -> Iterator[Filled]:
    with Service(folder, db=url) as service:
        service.finish(problem_set="small")
    with closing(Database(url)) as database:
        ids = _fill(database)
    with Service(folder, "--workers", 2, db=url) as service:
        service.finish(problems=["BEALE", "CUBE"])  # its workers have then started
        yield service, ids


def _side_by_side(stores: dict[str, Filled]) -> Iterator[str]:
    progress = _milliseconds(stores, "/sweeps/{sweep}")
    pages = np.array([_milliseconds(stores, path) for path in FILTERS])
    for name, quick, slow in zip(stores, progress, pages.T, strict=True):
        yield row(f"{name}: progress, 95th percentile", quick, 50, " ms")
        what = f"{name}: a page of runs, 95th percentile of the slowest of {len(FILTERS)} filters"
        yield row(what, slow.max(), 50, " ms", f"`{FILTERS[slow.argmax()]}`")
    sqlite, postgres = pages.max(axis=0)
    yield row("the slowest filter on Postgres over that on SQLite", postgres / sqlite, 1)


def _alone(name: str, service: Service, ids: list[int]) -> Iterator[str]:
    seconds = max(
        timed(lambda s=sweep: service.http.get(f"/sweeps/{s}/profile").raise_for_status())
        for sweep in ids
    )
    yield row(f"{name}: a profile of 100,048 runs, slowest of ten", seconds, 1, " s")
    yield _page(name, service, ids[0])
    errors, requests = _polled(service)
    what = f"{name}: errors that {POLLERS} pollers see during a sweep"
    yield row(what, errors, 0, note=f"{requests:,} requests")
    yield row(f"{name}: the service's peak memory", _peak_megabytes(service), 500, " MB")


def measure() -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres() as server,
        _filled(f"sqlite:///{folder}/an2c.db", folder) as sqlite,
        _filled(server.new_database(), folder) as postgres,
    ):
        stores = {"SQLite": sqlite, "Postgres": postgres}
        yield from _side_by_side(stores)
        for name, store in stores.items():
            yield from _alone(name, *store)
