"""Has a service in this process run one sweep to its end, for a caller who waits."""

import atexit
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from an2c.display.progress import OnProgress
from an2c.keywords import FilePath, LimitKeywords, Scheduler
from an2c.local.cache import ResourceCache
from an2c.local.requests import checked
from an2c.local.store import LocalStore, as_json
from an2c.model.values import JsonObject
from an2c.service.errors import invalid
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.schemas.responses import Sweep
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.workers.cluster.connection import Cluster
from an2c.workers.environment import cores
from an2c.workers.usercode.naming import NamedFields, UnusableCode, name_own_code

_cache = ResourceCache()
atexit.register(_cache.close)


def run(
    fields: Mapping[str, object],
    settings: Settings,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> tuple[LocalStore, int]:
    """Run the sweep that these fields describe, and return its store and its id.

    Unlike a request they may hold objects, and `load`: whoever runs a sweep here chooses its code.
    """
    named = _with_names(fields)
    files = _take_code_files(named.fields)
    request = checked(SweepRequest, named.fields)
    with _cache.lock:
        code = _cache.code(files)
        code.require_files()
        # The plan comes before the service, so that a bad request creates no store.
        planned = plan(request, settings, code.current().plus(named.own_code))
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


def _with_names(fields: Mapping[str, object]) -> NamedFields:
    """Replace the functions and objects in the fields by names, refusing any that is unusable."""
    try:
        return name_own_code(fields)
    except UnusableCode as error:
        raise invalid(error.message, error.field) from None


def _take_code_files(fields: JsonObject) -> list[FilePath]:
    """Remove `load`, in any case of letters, from the fields, and return the files in it."""
    files: list[FilePath] = []
    for key in list(fields):
        if str(key).lower() == "load":
            given = fields.pop(key) or []
            files += [given] if isinstance(given, str | os.PathLike) else given
    return files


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
