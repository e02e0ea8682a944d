"""Has a service in this process run one sweep to its end, for a caller who waits."""

import atexit
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

from an2c.display.progress import OnProgress
from an2c.keywords import FilePath, LimitKeywords, Scheduler, SelectionKeywords
from an2c.local.cache import ResourceCache
from an2c.local.requests import checked
from an2c.local.store import LocalStore, as_json
from an2c.service.errors import invalid
from an2c.service.planning.plan import plan
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Extension, Retry, SweepRequest
from an2c.service.schemas.responses import Sweep
from an2c.service.schemas.store import CompletionRequest
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.workers.cluster.connection import Cluster
from an2c.workers.environment import cores
from an2c.workers.usercode.naming import UnusableCode, name_own_code

_cache = ResourceCache()
atexit.register(_cache.close)


def run(
    fields: Mapping[str, object],
    settings: Settings,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> tuple[LocalStore, int]:
    """Run the sweep that these fields describe, and return its store and its id.

    Unlike a request they may hold objects, `load` and `depends`: whoever runs a sweep here chooses
    its code.
    """
    remaining = dict(fields)
    files = _take_paths(remaining, "load")
    depends = _take_paths(remaining, "depends")
    with _refusing_unusable_code():
        named = name_own_code(remaining, depends)
    request = checked(SweepRequest, named.fields)
    with _cache.lock:
        code = _cache.code(files, depends)
        code.require_files()
        # The plan comes before the service, so that a bad request creates no store.
        planned = plan(request, settings, code.current().plus(named.own_code))
        if depends and not planned.own_code:
            message = "it declares files for your own solvers and problems, and this sweep has none"
            raise invalid(message, "depends")
        database = _cache.database(settings.database_url.get_secret_value())
        service = SweepService(settings, code, database)
        with _cluster(scheduler, settings.workers) as cluster:
            sweep_id = service.run_to_end(planned, cluster, _with_json(on_progress))
    return LocalStore(service), sweep_id


def retry(
    store: LocalStore,
    sweep_id: int,
    limits: LimitKeywords,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> int:
    """Run a sweep's failures again under these limits, and return the new sweep's id."""
    service = store.service
    request = checked(Retry, limits)
    scheduler = scheduler or service.settings.scheduler
    with _cache.lock, _cluster(scheduler, service.settings.workers) as cluster:
        return service.retry_to_end(sweep_id, request, cluster, _with_json(on_progress))


def complete(
    store: LocalStore,
    fields: Mapping[str, object],
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> int:
    """Make the runs that a question to the whole store lacks, and return their sweep's id."""
    service = store.service
    request = checked(CompletionRequest, fields)
    scheduler = scheduler or service.settings.scheduler
    with _cache.lock, _cluster(scheduler, service.settings.workers) as cluster:
        return service.complete_to_end(request, cluster, _with_json(on_progress))


def ablate(
    store: LocalStore,
    sweep_id: int,
    query: SelectionKeywords,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> None:
    """Run the missing steps from the defaults to a sweep's winner, as a new sweep."""
    service = store.service
    planned = service.plan_ablation(sweep_id, checked(Selection, query))
    scheduler = scheduler or service.settings.scheduler
    with _cache.lock, _cluster(scheduler, service.settings.workers) as cluster:
        service.run_to_end(planned, cluster, _with_json(on_progress))


def extend(
    store: LocalStore,
    sweep_id: int,
    budget: int | None,
    core_seconds: float | None,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> None:
    """Go on with a finished search until it has spent so much more."""
    service = store.service
    more = checked(Extension, {"budget": budget, "core_seconds": core_seconds})
    scheduler = scheduler or service.settings.scheduler
    with _cache.lock, _cluster(scheduler, service.settings.workers) as cluster:
        service.extend_to_end(sweep_id, more, cluster, _with_json(on_progress))


@contextmanager
def _refusing_unusable_code() -> Iterator[None]:
    """Turn a complaint about the user's functions, objects or files into one about a field."""
    try:
        yield
    except UnusableCode as error:
        raise invalid(error.message, error.field) from None


def _take_paths(fields: dict[str, object], name: str) -> list[FilePath]:
    """Remove a field, in any case of letters, and return the path or the paths that it holds."""
    paths: list[FilePath] = []
    for key in [key for key in fields if str(key).lower() == name]:
        given = fields.pop(key) or []
        items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        for path in items:
            if not isinstance(path, str | os.PathLike):
                raise invalid(f"give a path or a list of paths, not {path!r:.40}", name)
            paths.append(path)
    return paths


@contextmanager
def _cluster(scheduler: Scheduler | None, workers: int | None) -> Iterator[Cluster]:
    """Yield a connection to the scheduler, or without one the local workers, which stay."""
    if not scheduler:
        yield _cache.cluster(cores() if workers is None else workers)
        return
    cluster = Cluster(scheduler, None)
    try:
        yield cluster
    finally:
        cluster.disconnect()


def _with_json(on_progress: OnProgress) -> Callable[[Sweep], None]:
    """Return a callback for the service, which passes the sweep on as JSON."""
    return lambda sweep: on_progress(as_json(sweep))
