"""Reads a whole sweep from the store, for `sweep.an2c`."""

from collections.abc import Iterator

from pydantic import BaseModel

from an2c.db import Database, archives, configurations, sweeps
from an2c.db.archives import WholeRun
from an2c.model.sweeps import SweepRecord
from an2c.service.errors import Conflict
from an2c.service.exports.archive_file import compressed, configuration_line, run_line, sweep_line
from an2c.service.schemas.archives import FORMAT, End, EnvironmentLine, Header
from an2c.workers.versions import versions


def archive_file(database: Database, sweep: SweepRecord) -> Iterator[bytes]:
    """Return a stream of a sweep's archive. Refuse a sweep that has not ended."""
    if sweep.is_active:
        raise Conflict(
            f"sweep {sweep.id} is {sweep.state}; let it end, or cancel it, and ask again"
        )
    return compressed(_lines(database, sweep))


def _lines(database: Database, sweep: SweepRecord) -> Iterator[BaseModel]:
    with database.read() as connection:
        plan = archives.stored_plan(connection, sweep.id)
        environments = archives.environments_of(connection, sweep.id)
        stored = configurations.of_sweeps(connection, [sweep.id])
    yield Header(an2c="sweep", format=FORMAT, written_by=versions().get("an2c", "unknown"))
    yield sweep_line(sweep, plan)
    for used in environments.values():
        yield EnvironmentLine(versions=used)
    yield from map(configuration_line, stored)

    places: dict[int | None, int] = {found.id: place for place, found in enumerate(stored)}
    environment_places: dict[str | None, int] = {key: k for k, key in enumerate(environments)}
    written = 0
    for run in _runs(database, sweep):
        yield run_line(
            run.record,
            configuration=places[run.record.config_id],
            environment=environment_places.get(run.record.environment),
            copy_of=places.get(run.source_config_id),
        )
        written += 1
    yield End(configurations=len(stored), runs=written)


def _runs(database: Database, sweep: SweepRecord) -> Iterator[WholeRun]:
    """Yield a sweep's runs. No connection is held while a slow client reads them."""
    after = 0
    while True:
        with database.read() as connection:
            page = archives.next_runs(connection, sweep.id, after)
            now = sweeps.get(connection, sweep.id)
        if now is None or now.finished_at != sweep.finished_at:
            raise Conflict(f"sweep {sweep.id} was resumed or deleted while it was being written")
        if not page:
            return
        yield from page
        after = page[-1].id
