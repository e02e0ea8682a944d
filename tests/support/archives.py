"""Writes, edits and imports archives in the tests' own process."""

import gzip
import io
import json

from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.workers.usercode.registry import CodeRegistry


def service_of(store, **settings):
    """A service around a store, which has no workers."""
    return SweepService(Settings(**settings), CodeRegistry(()), store)


def exported(store, sweep):
    return b"".join(service_of(store).results.export(sweep, "sweep.an2c"))


def imported(store, file, **query):
    """Imports the bytes of a file, and returns the new sweep's id."""
    return service_of(store).import_results(io.BytesIO(file), ImportQuery(**query)).id


def lines_of(file):
    return [json.loads(line) for line in gzip.decompress(file).splitlines()]


def file_of(lines):
    return gzip.compress("".join(f"{json.dumps(line)}\n" for line in lines).encode(), 1)
