"""The one service behind HTTP, the command line and `an2c.sweep`."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, TYPE_CHECKING, Literal

from an2c.db import UNAVAILABLE, Database, outbox, sweeps
from an2c.model.callers import OPERATOR, Caller
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.dispatch.troubles import Troubles, cause_of
from an2c.service.errors import Forbidden, Missing, Unavailable
from an2c.service.importing.archives.reading import holds_archive, read_archive
from an2c.service.importing.preview import ImportPreview, preview, preview_archive
from an2c.service.importing.reading import Import, read_import
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.ablating import plan_ablation
from an2c.service.planning.completing import Completion, find_holes
from an2c.service.planning.lessons import with_lessons
from an2c.service.planning.plan import Plan, plan
from an2c.service.planning.retrying import RetryPlan, plan_retry, same_code
from an2c.service.planning.spending import is_interrupted
from an2c.service.results.reader import Results
from an2c.service.schemas.details import SweepChange
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Extension, Retry, SweepRequest
from an2c.service.schemas.responses import History, Preview, Sweep
from an2c.service.schemas.store import CompletionPreview, CompletionRequest
from an2c.service.schemas.sweep_list import SweepsPage, SweepsQuery
from an2c.service.schemas.system import CLUSTERS_TROUBLES, Health, Trouble, WorkerInfo
from an2c.service.settings import Settings
from an2c.service.sweep_details import change_details, owner_for
from an2c.service.sweep_list import SweepList
from an2c.service.tokens import Tokens
from an2c.service.watching import Watching
from an2c.workers.usercode.records import UserCode
from an2c.workers.usercode.registry import Available, CodeRegistry
from an2c.workers.versions import versions

if TYPE_CHECKING:  # Dask is slow to import, and a command that only reads a store never needs it
    from an2c.service.dispatch.dispatcher import Dispatcher
    from an2c.service.dispatch.monitoring import Monitoring
    from an2c.service.dispatch.replays import Replays
    from an2c.service.dispatch.sweep_work import Rounds
    from an2c.workers.cluster.connection import Cluster

LOOK = 0.2
"""The seconds between two looks at a sweep that is being followed, and is storing nothing."""


class SweepService:
    """A store with all that can be asked of it. Questions about stored runs go to `results`.

    It works on sweeps in one of two ways. After `start` it works through the whole queue in the
    background, as a server does. `run_to_end` works on one sweep for a caller who waits.
    """

    def __init__(
        self, settings: Settings, code: CodeRegistry, database: Database | None = None
    ) -> None:
        """Open and migrate the database at once, so that a bad one is reported early."""
        self.settings = settings
        self.code = code
        self.database = database or Database(settings.database_url.get_secret_value())
        self.database.migrate()
        self.results = Results(self.database, code, self._notice)
        self.lifecycle = Lifecycle(self.database)
        self.tokens = Tokens(self.database, settings)
        self.watching = Watching(self.database, self._notice)
        self.stopping = threading.Event()
        """Set when a server begins to shut down, which ends its streams of events."""
        self._list = SweepList(self.database, self.results, self.describe)
        self._troubles = Troubles()
        self._dispatcher: Dispatcher | None = None
        self._replays: Replays | None = None

    def start(self) -> None:
        """Connect to the workers that the settings name, and work through the queue."""
        from an2c.service.dispatch.replays import Replays
        from an2c.workers.cluster.connection import Cluster

        versions()  # it goes through the loaded libraries, so not while threads are loading more
        self.lifecycle.announces = self.settings.webhook_url is not None
        cluster = Cluster(self.settings.scheduler, self.settings.workers)
        self._replays = Replays(self.database, self.settings, cluster, self.code)
        self._dispatcher = self._new_dispatcher(cluster)
        self._dispatcher.collector.count_runs = self.monitoring.count_runs
        self.watching.reporter = self._dispatcher.reporter
        self._dispatcher.start()

    def close(self) -> None:
        """Hand unfinished work back to the queue, and let go of the workers and the database."""
        if self._dispatcher:
            self._dispatcher.stop()
            self._dispatcher.cluster.close()
        self.database.close()

    # Sweeps

    def sweep(self, sweep_id: int) -> Sweep:
        """Return a sweep with its progress."""
        return self.describe(self.results.sweep_record(sweep_id))

    def sweeps(self, query: SweepsQuery) -> SweepsPage:
        """Return a page of the sweeps that match, each with what it ran and its best result."""
        return self._list.page(query)

    def newest(self, count: int) -> list[Sweep]:
        """Return the newest sweeps, without what only their list shows."""
        with self.database.read() as connection:
            found = sweeps.newest(connection, count)
        return [self.describe(record) for record in found]

    def describe(self, record: SweepRecord) -> Sweep:
        """Return a sweep as users see it, with the reason if it is waiting."""
        return Sweep.of(record, self._notice(record), self.watching.time_left(record))

    def plan(self, request: SweepRequest, own_code: Iterable[UserCode] = ()) -> Plan:
        """Check a request and work out its runs. It may name `own_code` besides what is loaded."""
        return self._with_lessons(plan(request, self.settings, self.code.current().plus(own_code)))

    def preview(self, request: SweepRequest, caller: Caller = OPERATOR) -> Preview:
        """Check a request and count its runs, storing nothing."""
        owner_for(request.owner, caller)  # which refuses an owner that `submit` would
        planned = self.plan(request)
        return Preview(
            runs=planned.sweep.total,
            configurations=len(planned.configurations) // request.repeats or None,
            problems=len(planned.stored.problems),
            repeats=request.repeats,
        )

    def submit(
        self, request: SweepRequest, idempotency_key: str | None = None, caller: Caller = OPERATOR
    ) -> Sweep:
        """Queue a sweep. A repeat with the same key returns the first one's sweep."""
        planned = self.plan(request)
        self.code.keep(planned.own_code)
        return self._changed(self.lifecycle.submit(planned, idempotency_key, caller))

    def retry(self, sweep_id: int, limits: Retry, caller: Caller = OPERATOR) -> Sweep:
        """Queue a sweep that keeps this one's solved runs, and runs the rest with higher limits."""
        return self._changed(self.lifecycle.retry(self._plan_retry(sweep_id, limits), caller))

    def extend(self, sweep_id: int, wanted: Extension, caller: Caller = OPERATOR) -> Sweep:
        """Queue a finished search again, with more to spend."""
        stored = self._stored_plan(sweep_id)
        if stored.search and self.results.sweep_record(sweep_id).imported_at is None:
            same_code(stored, self.code, "it cannot go on")
        self.lifecycle.extend(sweep_id, wanted, self.settings, caller)
        return self._changed(sweep_id)

    def ablate(self, sweep_id: int, query: Selection, caller: Caller = OPERATOR) -> Sweep:
        """Queue a sweep that runs the missing steps from the defaults to this one's winner."""
        planned = self.plan_ablation(sweep_id, query)
        self.code.keep(planned.own_code)
        return self._changed(self.lifecycle.submit(planned, None, caller))

    def plan_ablation(self, sweep_id: int, query: Selection) -> Plan:
        """Work out the sweep that `ablate` would queue."""
        return plan_ablation(self.results.comparison(sweep_id, query), self.settings, self.code)

    def cancel(self, sweep_id: int, caller: Caller = OPERATOR) -> Sweep:
        """Stop a sweep, killing its runs in progress and keeping those that are stored."""
        self.lifecycle.cancel(sweep_id, caller)
        return self._changed(sweep_id)

    def resume(self, sweep_id: int, caller: Caller = OPERATOR) -> Sweep:
        """Queue the rest of a cancelled or failed sweep."""
        self.lifecycle.resume(sweep_id, caller)
        return self._changed(sweep_id)

    def update(self, sweep_id: int, change: SweepChange, caller: Caller = OPERATOR) -> Sweep:
        """Give a sweep another name, owner or priority, or other tags or notes."""
        with self.database.write() as connection:
            change_details(connection, sweep_id, change, caller)
        return self._changed(sweep_id)

    def delete(self, sweep_id: int, caller: Caller = OPERATOR) -> None:
        """Remove a sweep with its runs."""
        self.lifecycle.delete(sweep_id, caller)
        self._wake()

    # One sweep for a caller who waits

    def run_to_end(
        self, planned: Plan, cluster: "Cluster", on_progress: Callable[[Sweep], None]
    ) -> int:
        """Run a planned sweep on these workers until it ends, and return its id.

        An interruption cancels the sweep, and the same plan then resumes it.
        """
        planned = self._with_lessons(planned)
        self.code.keep(planned.own_code)
        sweep_id = self.lifecycle.resume_interrupted(planned) or self.lifecycle.submit(planned)
        return self._follow(sweep_id, cluster, on_progress)

    def retry_to_end(
        self, sweep_id: int, limits: Retry, cluster: "Cluster", on_progress: Callable[[Sweep], None]
    ) -> int:
        """Retry a sweep's failures as `run_to_end` runs a sweep, and return the new one's id."""
        retry = self._plan_retry(sweep_id, limits)
        new_id = self.lifecycle.resume_interrupted(retry.plan) or self.lifecycle.retry(retry)
        return self._follow(new_id, cluster, on_progress)

    def extend_to_end(
        self,
        sweep_id: int,
        wanted: Extension,
        cluster: "Cluster",
        on_progress: Callable[[Sweep], None],
    ) -> None:
        """Extend a search as `run_to_end` runs a sweep. The same call resumes an interruption."""
        if is_interrupted(self.results.sweep_record(sweep_id), self._stored_plan(sweep_id), wanted):
            self.resume(sweep_id)
        else:
            self.extend(sweep_id, wanted)
        self._follow(sweep_id, cluster, on_progress)

    # The runs that the store lacks

    def preview_completion(self, request: CompletionRequest) -> CompletionPreview:
        """Count the runs that a question to the whole store lacks, storing nothing."""
        return self._completion(request).preview()

    def complete(self, request: CompletionRequest, caller: Caller = OPERATOR) -> Sweep:
        """Queue a sweep of just those runs."""
        planned = self._completion(request).plan(self.settings)
        return self._changed(self.lifecycle.complete(planned, caller))

    def complete_to_end(
        self, request: CompletionRequest, cluster: "Cluster", on_progress: Callable[[Sweep], None]
    ) -> int:
        """Make those runs as `run_to_end` runs a sweep, and return their sweep's id."""
        return self._follow(self.complete(request).id, cluster, on_progress)

    def _completion(self, request: CompletionRequest) -> Completion:
        with self.database.read() as connection:
            return find_holes(connection, request, self.settings, self.code)

    # Imports

    def import_results(
        self, file: IO[bytes], query: ImportQuery, caller: Caller = OPERATOR
    ) -> Sweep:
        """Store a `sweep.an2c`, or a table as a sweep whose notice has anything to check."""
        if query.trust:
            _check_may_trust(caller, "query", "trust")
        if holds_archive(file):
            archive = read_archive(file, query, self.settings)
            return self.sweep(self.lifecycle.store_archive(archive, caller))
        imported = self._read_import(file.read(), query)
        return self.sweep(self.lifecycle.store_import(query.name_of_a_table, imported, caller))

    def preview_import(self, file: IO[bytes], query: ImportQuery) -> ImportPreview:
        """Tell how a file of results would be read, storing nothing."""
        if holds_archive(file):
            return preview_archive(read_archive(file, query, self.settings))
        return preview(self._read_import(file.read(), query))

    def trust(self, sweep_id: int, trusted: bool, caller: Caller = OPERATOR) -> Sweep:
        """Say whether the runs of a sweep from a `sweep.an2c` may stand in for new ones."""
        _check_may_trust(caller)
        self.lifecycle.trust(self.results.sweep_record(sweep_id), trusted, caller)
        return self.sweep(sweep_id)

    # The workers

    def history(self, run_id: int) -> History | None:
        """Return a run's history, replaying it if need be; None while a long replay goes on."""
        run = self.results.stored_run(run_id)
        if run.record.history is not None:
            return History.from_stored(run.record.history)
        if self._replays is None:
            raise Unavailable("no worker is connected to replay this run")
        replayed = self._replays.history(run)
        return None if replayed is None else History.from_stored(replayed)

    def workers(self) -> list[WorkerInfo]:
        """Return the workers that the scheduler has, the refused ones too."""
        if self._dispatcher is None:
            return []
        return [WorkerInfo(**vars(worker)) for worker in self._dispatcher.cluster.workers.values()]

    def troubles(self) -> list[Trouble]:
        """Return what is known to keep this service from working. This asks no database."""
        return self._troubles.present()

    def health(self) -> Health:
        """Ask the database, count the workers, and say whether the service can work."""
        self._probe_database()
        troubles = self.troubles()
        is_stalled = any(trouble.kind not in CLUSTERS_TROUBLES for trouble in troubles)
        unless_stalled: Literal["ok", "degraded"] = "degraded" if troubles else "ok"
        workers = self.workers()
        refused = sum(bool(worker.refusal) for worker in workers)
        return Health(
            status="stalled" if is_stalled else unless_stalled,
            version=versions().get("an2c", "unknown"),
            workers=len(workers) - refused,
            refused_workers=refused,
            troubles=troubles,
        )

    @cached_property
    def monitoring(self) -> "Monitoring":
        """The counters and gauges that Prometheus reads."""
        from an2c.service.dispatch.monitoring import Monitoring

        return Monitoring()

    def prometheus_text(self) -> bytes:
        """Return the present values of `monitoring`, in Prometheus's text format."""
        health = self.health()
        by_state = {}
        if not any(trouble.kind == "database" for trouble in health.troubles):
            with self.database.read() as connection:
                by_state = sweeps.count_by_state(connection)
                self.monitoring.note_webhook_failures(outbox.count_failed(connection))
        bundles = len(self._dispatcher.collector.bundles) if self._dispatcher else 0
        return self.monitoring.as_text(by_state, health, bundles)

    def _probe_database(self) -> None:
        try:
            with self.database.read() as connection:
                sweeps.newest(connection, 1)
        except UNAVAILABLE as error:
            self._troubles.update("database", f"the database is unavailable: {cause_of(error)}")
        else:
            self._troubles.update("database", None)

    def _notice(self, record: SweepRecord) -> str | None:
        if self._dispatcher and record.is_active:
            return self._dispatcher.notice(record)
        return None

    def _wake(self) -> None:
        if self._dispatcher:
            self._dispatcher.wake()

    def _changed(self, sweep_id: int) -> Sweep:
        """Return a sweep that a user has just changed, and have the dispatcher look at it."""
        sweep = self.sweep(sweep_id)
        self._wake()
        return sweep

    def _stored_plan(self, sweep_id: int) -> SweepPlan:
        with self.database.read() as connection:
            return sweeps.plan(connection, sweep_id)

    def _with_lessons(self, planned: Plan) -> Plan:
        if not (planned.stored.search and planned.stored.search.start_from):
            return planned
        with self.database.read() as connection:
            return with_lessons(connection, planned, self.code.current().plus(planned.own_code))

    def _plan_retry(self, sweep_id: int, limits: Retry) -> RetryPlan:
        sweep = self.results.sweep_record(sweep_id)
        with self.database.read() as connection:
            retry = plan_retry(connection, sweep, limits, self.settings, self.code)
        self.code.keep(retry.plan.own_code)
        return retry

    def _read_import(self, body: bytes, query: ImportQuery) -> Import:
        like = None
        if query.like:
            with self.database.read() as connection:
                sweep = sweeps.get(connection, query.like)
            if sweep is None:
                raise Missing(f"there is no sweep {query.like}", "query", "like")
            like = sweep.conditions
        return read_import(body, query, self.settings, self.code.current().problems, like)

    def _new_dispatcher(self, cluster: "Cluster", only: int | None = None) -> "Dispatcher":
        from an2c.service.dispatch.dispatcher import Dispatcher

        return Dispatcher(
            database=self.database,
            settings=self.settings,
            cluster=cluster,
            code=self.code,
            transitions=self.lifecycle,
            new_search=self._new_search,
            troubles=self._troubles,
            only=only,
        )

    def _new_search(self, sweep_id: int, available: Available) -> "Rounds":
        from an2c.service.search.rounds import Search  # SciPy is slow to import

        return Search(self.database, sweep_id, available, self.lifecycle)

    @contextmanager
    def _working_on(self, sweep_id: int, cluster: "Cluster") -> Iterator["Dispatcher"]:
        """Dispatch one sweep for the length of a block, and cancel it if it has not ended then."""
        try:
            dispatcher = self._new_dispatcher(cluster, only=sweep_id)
            dispatcher.start()
            try:
                yield dispatcher
            finally:
                dispatcher.stop()
        finally:
            self.lifecycle.cancel(sweep_id)

    def _follow(
        self, sweep_id: int, cluster: "Cluster", on_progress: Callable[[Sweep], None]
    ) -> int:
        with self._working_on(sweep_id, cluster) as dispatcher:
            record = self.results.sweep_record(sweep_id)
            while True:
                dispatcher.progressed.clear()
                with suppress(*UNAVAILABLE):  # the dispatcher's notice then tells the cause
                    record = self.results.sweep_record(sweep_id)
                notice = dispatcher.notice(record) if record.is_active else None
                time_left = dispatcher.reporter.time_left(sweep_id) if record.is_active else None
                on_progress(Sweep.of(record, notice, time_left))
                if not record.is_active:
                    return sweep_id
                dispatcher.progressed.wait(LOOK)


def _check_may_trust(caller: Caller, *location: str) -> None:
    if not caller.is_admin:
        raise Forbidden("only an admin may say whether imported runs are reused", *location)
