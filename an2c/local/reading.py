"""A store, read directly. It answers as `Client` does, so the commands can use either."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from an2c.db import Database
from an2c.local.requests import checked, settings_with
from an2c.service.importing.store import import_results
from an2c.service.results import files as exports
from an2c.service.results import ranking
from an2c.service.results.trials import importance, trials
from an2c.service.schemas.queries import (
    ImportQuery,
    RunsQuery,
    Selection,
    SweepsQuery,
    ValidationQuery,
)
from an2c.service.store import Store
from an2c.wire import Json
from an2c.workers.usercode.registry import Offer


class Reader:
    def __init__(self, store: Store) -> None:
        self.store = store

    @classmethod
    def of(cls, db: Any, must_exist: bool = True, files: Sequence[Any] = ()) -> Self:
        settings = settings_with(db, host="127.0.0.1")
        database = Database(settings.database_url.get_secret_value())
        if must_exist and database.is_sqlite and not Path(str(database.url.database)).exists():
            raise FileNotFoundError(f"there is no store at {database.url.database}")
        return cls(Store(settings, Offer(files)))

    def sweep(self, sweep: int) -> Json:
        return self.store.sweep(sweep).model_dump(mode="json")

    def latest(self, count: int) -> list[Json]:
        return list(
            self.store.page_of_sweeps(SweepsQuery(limit=count)).model_dump(mode="json")["items"]
        )

    def iter_runs(self, sweep: int, **filters: Any) -> Iterator[Json]:
        query, ids = (
            checked(RunsQuery, {"limit": 1000} | filters),
            [self.store.sweep_row(sweep)["id"]],
        )
        while True:
            page = self.store.page_of_runs(query, ids)
            yield from page.model_dump(mode="json")["items"]
            if not page.next:
                return
            query.cursor = page.next

    def ranking(self, sweep: int, **query: Any) -> Json:
        comparison = self.store.comparison(sweep, checked(Selection, query))
        return ranking.ranking(comparison).model_dump(mode="json")

    def cross_validation(self, sweep: int, **query: Any) -> Json:
        return self.store.validation(sweep, checked(ValidationQuery, query)).model_dump(mode="json")

    def importance(self, sweep: int, **query: Any) -> Json:
        comparison = self.store.comparison(sweep, checked(Selection, query))
        return importance(comparison, trials(comparison)).model_dump(mode="json")

    def failures(self, sweep: int) -> list[Json]:
        return [failure.model_dump(mode="json") for failure in self.store.failures(sweep)]

    def _export(self, sweep: int, name: str, query: Json) -> Iterator[bytes]:
        kind = exports.WRITERS[name.partition(".")[0]][0]
        if query and not kind:
            raise ValueError(f"{name} holds the whole sweep, and takes no {min(query)}")
        yield from exports.export(self.store, sweep, name, kind and checked(kind, query))

    def download(self, sweep: int, name: str, to: str | os.PathLike[str], **query: Any) -> Path:
        parts, path = self._export(sweep, name, query), Path(to)
        first = next(parts)  # so that a refusal leaves an older file as it was
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.write(first)
            file.writelines(parts)
        return path

    def import_results(self, path: str | os.PathLike[str], **query: Any) -> Json:
        query["solver"] = query.get("solver") or Path(path).stem
        wanted = checked(ImportQuery, {"name": Path(path).stem} | query)
        return import_results(self.store, Path(path).read_bytes(), wanted).model_dump(mode="json")
