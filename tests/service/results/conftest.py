"""A store on SQLite alone, which these tests fill in their own process."""

from contextlib import closing

import pytest

from an2c.db import Database
from an2c.service.results.reader import Results
from an2c.workers.usercode.registry import CodeRegistry


@pytest.fixture
def store(tmp_path):
    with closing(Database(str(tmp_path / "an2c.db"))) as database:
        database.migrate()
        yield database


@pytest.fixture
def results(store):
    return Results(store, CodeRegistry(()))
