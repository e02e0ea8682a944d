"""Fills a sweep that has just been created with the contents of an archive."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from an2c.db import archives, configurations, environments, recording
from an2c.db.archives import MOST_BYTES, MOST_RUNS, Copy
from an2c.service.importing.archives import records
from an2c.service.importing.archives.reading import Archive
from an2c.service.schemas.archives import RunLine

# In memory.
BYTES_OF_AN_ITERATION = 200
BYTES_OF_A_NUMBER = 32


def restore(connection: sa.Connection, sweep_id: int, archive: Archive) -> None:
    """Store an archive's configurations and runs under new ids, and the sweep's past."""
    ids = [found.id for found in configurations.add(connection, sweep_id, archive.configurations)]
    keys: dict[int | None, str] = {
        place: environments.add(connection, versions)
        for place, versions in enumerate(archive.environments)
    }
    copies = []
    for lines in _in_batches(archive.runs()):
        runs = [
            records.run(run, ids[run.configuration], keys.get(run.environment)) for run in lines
        ]
        recording.insert(connection, sweep_id, runs)
        copies += [
            Copy(ids[run.configuration], run.instance, ids[run.copy_of])
            for run in lines
            if run.copy_of is not None
        ]
    archives.link_copies(connection, copies)
    archives.restore_past(connection, sweep_id, archive.past)


def _in_batches(runs: Iterable[RunLine]) -> Iterator[list[RunLine]]:
    batch = []
    size = 0
    for run in runs:
        batch.append(run)
        size += sum(len(value) for value in vars(run).values() if isinstance(value, bytes | str))
        size += BYTES_OF_AN_ITERATION * len(run.history or ())
        size += BYTES_OF_A_NUMBER * sum(map(len, (run.traces or {}).values()))
        if len(batch) == MOST_RUNS or size > MOST_BYTES:
            yield batch
            batch = []
            size = 0
    yield batch
