"""Runs a stored run again on a worker, to get the history that its sweep did not store."""

import random
import threading
import uuid
from dataclasses import replace
from typing import NamedTuple

from distributed import Future

from an2c.db import Database, recording, sweeps
from an2c.model.conditions import Conditions
from an2c.model.plans import CodeVersions, SweepPlan
from an2c.model.runs import RunRecord, Status, StoredRun
from an2c.service.dispatch.assembly import BatchMaker
from an2c.service.errors import Conflict, Unavailable
from an2c.service.settings import Settings
from an2c.workers.cluster.connection import Cluster
from an2c.workers.messages import Batch
from an2c.workers.node.supervisor import supervise
from an2c.workers.node.task import outcomes_of
from an2c.workers.platforms import platform_of
from an2c.workers.usercode.registry import Available, CodeRegistry, CodeUnavailable

PATIENCE = 15.0
"""For how many seconds a request waits for its replay."""

MOST_REPLAYS = 16
PRIORITY = 2  # in Dask, above that of any sweep's bundle
ADVICE = 'submit the sweep with "history": true'


class _Replay(NamedTuple):
    worker: str
    future: Future


def _conditions_of_replay(run: StoredRun) -> Conditions:
    """Return the run's own; but one that ran out of time must stop where it stopped, not when."""
    conditions = run.conditions.complete()
    iterations = run.record.iterations
    if run.record.status == Status.TIME_LIMIT and iterations is not None:
        return replace(conditions, max_iterations=iterations, time_limit=3 * conditions.time_limit)
    return conditions


def replay_batch(
    run: StoredRun, plan: SweepPlan, settings: Settings, available: Available, history: bool
) -> Batch:
    """Return a batch that computes a stored run again, given the plan of the run's sweep."""
    maker = BatchMaker(
        sweep=f"replay {uuid.uuid4()}",  # so that a child imports the users' files anew
        plan=plan,
        conditions=_conditions_of_replay(run),
        history=history,
        build_limit=settings.max_build_seconds,
        available=available,
    )
    batch = maker.make(run.record.problem, run.record.instance, [run.configuration])
    return replace(batch, is_urgent=True)


def workers_like(run: StoredRun, cluster: Cluster) -> list[str]:
    """Return the addresses of the workers whose platform is the one that made this run."""
    wanted = platform_of(run.versions or {})
    return [address for address, worker in cluster.admitted.items() if worker.platform == wanted]


class Replays:
    """The replays in progress. Any thread may ask for one."""

    def __init__(
        self, database: Database, settings: Settings, cluster: Cluster, code: CodeRegistry
    ) -> None:
        self.database = database
        self.settings = settings
        self.cluster = cluster
        self.code = code
        self._lock = threading.Lock()
        self._by_run: dict[int, _Replay] = {}

    def history(self, run: StoredRun) -> bytes | None:
        """Replay a run, and store and return its history; None while a long replay goes on."""
        _require_a_result(run)
        again = self._await(run.id, self._start(run))
        if again is None:
            return None
        return _keep_history(self.database, run, again, bool(workers_like(run, self.cluster)))

    def _start(self, run: StoredRun) -> Future:
        """Send the run to a worker, on its own platform if there is one, unless it is there."""
        workers = workers_like(run, self.cluster) or list(self.cluster.admitted)
        if not workers:
            raise Unavailable("no worker is connected to replay this run")
        batch = _batch_for_history(self.database, self.settings, self.code, run)
        with self._lock:
            replay = self._by_run.get(run.id)
            if replay is None or replay.worker not in workers:
                worker = random.choice(workers)
                replay = _Replay(worker, self.cluster.submit([batch], worker, PRIORITY))
                self._by_run[run.id] = replay
            if len(self._by_run) > MOST_REPLAYS:
                del self._by_run[next(iter(self._by_run))]
        return replay.future

    def _await(self, run_id: int, future: Future) -> RunRecord | None:
        try:
            (outcome,) = outcomes_of(future.result(timeout=PATIENCE))
            (again,) = outcome.computed
        except TimeoutError:
            return None
        except Exception as error:
            raise Unavailable(f"the replay was lost; ask again ({error!r})") from error
        finally:
            if future.done():
                self._by_run.pop(run_id, None)
        return again


def replay_here(
    database: Database, settings: Settings, code: CodeRegistry, run: StoredRun
) -> bytes:
    """Replay a run in a child of this process, and store and return its history."""
    _require_a_result(run)
    outcome = supervise(_batch_for_history(database, settings, code, run))
    if not outcome.computed:
        raise Conflict(f"this run cannot be replayed, since {outcome.refusal}; {ADVICE}")
    is_alike = platform_of(outcome.versions) == platform_of(run.versions or {})
    return _keep_history(database, run, outcome.computed[0], is_alike)


def _require_a_result(run: StoredRun) -> None:
    if run.record.x is None:
        raise Conflict("this run has no history: it was imported, or returned no result")
    if run.record.status == Status.CUT:
        raise Conflict(f"this run cannot be replayed, since it was cut short; {ADVICE}")


def _batch_for_history(
    database: Database, settings: Settings, code: CodeRegistry, run: StoredRun
) -> Batch:
    with database.read() as connection:
        sweep = sweeps.get(connection, run.configuration.sweep_id)
        plan = sweeps.plan(connection, run.configuration.sweep_id)
    if sweep and not sweep.trusted:  # no limit of this service has checked what it would run
        raise Conflict("this run was imported, and is replayed only once an admin trusts it")
    return replay_batch(run, plan, settings, _code_of(run, plan, code), history=True)


def _code_of(run: StoredRun, plan: SweepPlan, code: CodeRegistry) -> Available:
    """Return the users' code that this one run needs. The rest of its sweep's may be gone."""
    needed = {run.configuration.variant.upper(), run.record.name}
    whole = plan.code or CodeVersions()
    versions = CodeVersions(
        solvers={name: v for name, v in whole.solvers.items() if name.upper() in needed},
        problems={name: v for name, v in whole.problems.items() if name.upper() in needed},
    )
    try:
        return code.at_versions(versions, reread=True)
    except CodeUnavailable as error:
        raise Conflict(f"this run cannot be replayed, since {error}; {ADVICE}") from None


def _keep_history(
    database: Database, run: StoredRun, again: RunRecord, is_on_its_platform: bool
) -> bytes:
    """Store and return the history of a replay, unless it has ended elsewhere than the run."""
    if again.x != run.record.x or again.history is None:
        why = "this release and worker do not repeat the run exactly"
        if not is_on_its_platform:
            platform = platform_of(run.versions or {})
            why = f"this run's replay differs: no worker is like its platform, {platform}"
        raise Conflict(f"{why}; {ADVICE}")
    with database.write() as connection:
        recording.set_history(connection, run.id, again.history)
    return again.history
