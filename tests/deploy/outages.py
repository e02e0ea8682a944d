"""Single outages in the midst of a sweep. Each returns only once the sweep has gone on.

They return the seconds that this took, which `benchmarks/outages.py` reports and no test asserts.
"""

import time
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import httpx
import psycopg

from tests.deploy.commands import until
from tests.deploy.containers import cut_off, killed, paused
from tests.deploy.stack import WORKERS
from tests.deploy.workload import PACED_GRID

FRESH_RUNS = 30
"""More than the workers can have in hand. So many more runs show that new work is given out."""

WAITING_TO_STORE = """
    SELECT host(client_addr) FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE NOT granted AND relation = 'runs'::regclass
"""


class DatabaseOutage(NamedTuple):
    status: int
    """That of a request which needs the database, sent as the packets begin to vanish."""

    answer_seconds: float
    health_status: int
    live_status: int
    recovery_seconds: float


def start_sweep(stack):
    stack.wait_until_whole()
    stack.delete_sweeps()
    sweep = stack.submit(PACED_GRID)
    _seconds_to_go_on(stack, sweep, 0)
    return sweep


def service_cut_off(stack, sweep, seconds=45):
    """The only service hears from no other host."""
    (service,) = stack.all("api")
    with cut_off(service, stack.others(service)):
        before = _stored_runs(stack)
        time.sleep(seconds)
    return _seconds_to_go_on(stack, sweep, before)


def database_cut_off(stack, sweep, seconds=60):
    """Packets between Postgres and the only service vanish."""
    postgres = stack.one("postgres")
    with cut_off(postgres, stack.all("api")):
        began = time.monotonic()
        status = _status(stack, f"/api/v1/sweeps/{sweep}")
        answer_seconds = time.monotonic() - began
        health_status = _status(stack, "/health")
        live_status = _status(stack, "/live")
        before = _stored_runs(stack)
        time.sleep(max(0, began + seconds - time.monotonic()))
    recovery_seconds = _seconds_to_go_on(stack, sweep, before)
    return DatabaseOutage(status, answer_seconds, health_status, live_status, recovery_seconds)


def worker_cut_off(stack, sweep, seconds=30):
    """One worker hears from no other host. The rest then die, so all later runs are its own."""
    worker, *rest = stack.all("worker")
    with ExitStack() as faults:
        with cut_off(worker, stack.others(worker)):
            time.sleep(seconds)
            for other in rest:  # no sooner, or a restart would give the worker one's address
                faults.enter_context(killed(other))
            before = _stored_runs(stack)
        return _seconds_to_go_on(stack, sweep, before, FRESH_RUNS // WORKERS)


def service_frozen_in_transaction(stack, sweep):
    """One of two services is frozen as it stores runs, until the other has gone on."""
    return _lost_in_transaction(stack, sweep, paused)


def service_cut_off_in_transaction(stack, sweep):
    """One of two services is cut off as it stores runs, until the other has gone on."""
    peers = [stack.one("postgres"), stack.one("scheduler")]
    return _lost_in_transaction(stack, sweep, lambda lost: cut_off(lost, peers))


def _lost_in_transaction(stack, sweep, fault):
    services = {service.address: service for service in stack.all("api")}
    with ExitStack() as faults:
        # A service has locked the sweep by the time that it waits for this table.
        with _database(stack) as holder, _database(stack) as watcher, holder.transaction():
            holder.execute("LOCK TABLE runs IN SHARE MODE")
            (address,) = until(lambda: watcher.execute(WAITING_TO_STORE).fetchone())
            began = time.monotonic()  # its silence counts from now, however long the fault takes
            faults.enter_context(fault(services.pop(address)))
        (survivor,) = services.values()
        _seconds_to_go_on(stack, sweep, _stored_runs(stack), service=survivor)
        return time.monotonic() - began


def _seconds_to_go_on(stack, sweep, before, runs=FRESH_RUNS, service=None):
    began = time.monotonic()
    until(lambda: stack.done(sweep, service) >= before + runs, 90, "more work on the sweep")
    return time.monotonic() - began


def _status(stack, path):
    headers = {"Authorization": f"Bearer {stack.token}"}
    return httpx.get(stack.url() + path, headers=headers, trust_env=False, timeout=120).status_code


@contextmanager
def _database(stack):
    address = stack.one("postgres").address
    options = {"user": "an2c", "password": stack.password, "autocommit": True}
    with psycopg.connect(host=address, **options) as connection:
        yield connection


def _stored_runs(stack):
    with _database(stack) as connection:
        return connection.execute("SELECT count(*) FROM runs").fetchone()[0]
