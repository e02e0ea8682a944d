"""Reads a store through a service in this process, and answers in the JSON that `Client` does."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self, Unpack

from pydantic import BaseModel

from an2c.activity_responses import ActivityJson
from an2c.db import Database
from an2c.installation import require_unix
from an2c.keywords import (
    ChangesKeywords,
    ExportKeywords,
    FilePath,
    HeadToHeadKeywords,
    ImportKeywords,
    RunsKeywords,
    SelectionKeywords,
    SweepsKeywords,
    UpdateKeywords,
    ValidationKeywords,
    VersionsKeywords,
)
from an2c.local.requests import checked, local_settings
from an2c.responses import (
    AblationJson,
    AdviceJson,
    ChangesJson,
    FailureJson,
    HeadToHeadJson,
    HistoryJson,
    ImportanceJson,
    NewTokenJson,
    RankingJson,
    RunDetailJson,
    RunJson,
    SweepJson,
    SweepsPageJson,
    TokenJson,
    TrialsJson,
    ValidationJson,
    VersionsJson,
)
from an2c.service.results.files import query_type
from an2c.service.schemas.activity import ActivityQuery
from an2c.service.schemas.changes import ChangesQuery
from an2c.service.schemas.details import SweepChange
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.queries import (
    HeadToHeadQuery,
    RunsQuery,
    Selection,
    ValidationQuery,
)
from an2c.service.schemas.responses import History
from an2c.service.schemas.sweep_list import SweepsQuery
from an2c.service.schemas.tokens import TokenRequest
from an2c.service.schemas.versions import VersionsQuery
from an2c.service.sweep_service import SweepService
from an2c.source import PAGE_SIZE, named_after_file
from an2c.workers.usercode.registry import CodeRegistry


def as_json(response: BaseModel) -> Any:
    """Return a response as a route would send it, which `an2c.responses` has the type of."""
    return response.model_dump(mode="json")


class LocalStore:
    """A `SweepSource` with no HTTP between. What `Client` would be refused raises `ValueError`."""

    def __init__(self, service: SweepService) -> None:
        self.service = service
        self.results = service.results

    @classmethod
    def open(
        cls,
        db: FilePath | None,
        must_exist: bool = True,
        files: Sequence[FilePath] = (),
        depends: Sequence[FilePath] = (),
    ) -> Self:
        """Open a store, knowing the users' own solvers and problems in `files`."""
        settings = local_settings(db)
        database = Database(settings.database_url.get_secret_value())
        if must_exist and database.is_sqlite and not Path(str(database.url.database)).exists():
            raise FileNotFoundError(f"there is no store at {database.url.database}")
        return cls(SweepService(settings, CodeRegistry(files, depends), database))

    def sweep(self, sweep: int) -> SweepJson:
        """Return a sweep's state and progress."""
        return as_json(self.service.sweep(sweep))

    def activity(self, sweep: int | None = None) -> ActivityJson:
        """Return what the services on this store have last said that they are running."""
        return as_json(self.service.watching.activity(checked(ActivityQuery, {"sweep": sweep})))

    def latest(self, count: int) -> list[SweepJson]:
        """Return the newest sweeps."""
        return [as_json(sweep) for sweep in self.service.newest(count)]

    def page_of_sweeps(self, **query: Unpack[SweepsKeywords]) -> SweepsPageJson:
        """Return a page of the sweeps that match."""
        return as_json(self.service.sweeps(checked(SweepsQuery, query)))

    def update(self, sweep: int, **change: Unpack[UpdateKeywords]) -> SweepJson:
        """Replace a sweep's name, tags, notes, priority or owner."""
        # `checked` takes None for a field that is left out, and here it clears one.
        fields = {name: "" if value is None else value for name, value in change.items()}
        return as_json(self.service.update(sweep, checked(SweepChange, fields)))

    def iter_runs(self, sweep: int, **filters: Unpack[RunsKeywords]) -> Iterator[RunJson]:
        """Yield a sweep's runs, reading them a page at a time."""
        query = checked(RunsQuery, {"limit": PAGE_SIZE, **filters})
        while True:
            page = self.results.runs_of_sweep(sweep, query)
            yield from as_json(page)["items"]
            if not page.next:
                return
            query.cursor = page.next

    def failures(self, sweep: int) -> list[FailureJson]:
        """Return the ways in which a sweep's runs failed, the commonest first."""
        return [as_json(failure) for failure in self.results.failures(sweep)]

    def ranking(self, sweep: int, **query: Unpack[SelectionKeywords]) -> RankingJson:
        """Rank a sweep's configurations."""
        return as_json(self.results.ranking(sweep, checked(Selection, query)))

    def advice(self, sweep: int, **query: Unpack[SelectionKeywords]) -> AdviceJson:
        """Say which configuration to use."""
        return as_json(self.results.advice(sweep, checked(Selection, query)))

    def cross_validation(self, sweep: int, **query: Unpack[ValidationKeywords]) -> ValidationJson:
        """Estimate how much of the winner's gain holds on unseen problems."""
        return as_json(self.results.validation(sweep, checked(ValidationQuery, query)))

    def trials(self, sweep: int, **query: Unpack[SelectionKeywords]) -> TrialsJson:
        """List the configurations in the order of trying."""
        return as_json(self.results.trials(sweep, checked(Selection, query)))

    def importance(self, sweep: int, **query: Unpack[SelectionKeywords]) -> ImportanceJson:
        """Estimate how much each parameter that varies matters."""
        return as_json(self.results.importance(sweep, checked(Selection, query)))

    def head_to_head(self, sweep: int, **query: Unpack[HeadToHeadKeywords]) -> HeadToHeadJson:
        """Compare two configurations problem by problem."""
        return as_json(self.results.head_to_head(sweep, checked(HeadToHeadQuery, query)))

    def versions(self, variant: str, **query: Unpack[VersionsKeywords]) -> VersionsJson:
        """Score each version of a user's solver."""
        return as_json(self.results.versions(checked(VersionsQuery, {**query, "variant": variant})))

    def run(self, run: int) -> RunDetailJson:
        """Return a run with its final point, and with any traceback and output."""
        return as_json(self.results.run(run))

    def history(self, run: int) -> HistoryJson:
        """Return a run's history, replaying it on this machine if it stored none."""
        stored = self.results.stored_run(run)
        packed = stored.record.history
        if packed is None:
            require_unix("Replaying a run")

            from an2c.service.dispatch.replays import replay_here  # Dask is slow to import

            service = self.service
            packed = replay_here(service.database, service.settings, service.code, stored)
        return as_json(History.from_stored(packed))

    def ablation(self, sweep: int, **query: Unpack[SelectionKeywords]) -> AblationJson:
        """List the steps from the defaults to the winner."""
        return as_json(self.results.ablation(sweep, checked(Selection, query)))

    def compare(self, old: int, new: int, **rules: Unpack[ChangesKeywords]) -> ChangesJson:
        """List what a new sweep has lost and gained against an old one."""
        return as_json(self.results.changes(new, checked(ChangesQuery, {**rules, "old": old})))

    def export(self, sweep: int, name: str, **query: Unpack[ExportKeywords]) -> Iterable[bytes]:
        """Return the content of one of a sweep's exports, in parts."""
        model = query_type(name)
        if model:
            return self.results.export(sweep, name, checked(model, query))
        if query:
            raise ValueError(f"{name} holds the whole sweep, and takes no {min(query)}")
        return self.results.export(sweep, name)

    def download(
        self, sweep: int, name: str, to: FilePath, **query: Unpack[ExportKeywords]
    ) -> Path:
        """Write one of a sweep's exports to a file."""
        path = Path(to)
        parts = iter(self.export(sweep, name, **query))
        first = next(parts)  # before the file is opened, so that a refusal leaves an older one
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.write(first)
            file.writelines(parts)
        return path

    def tokens(self) -> list[TokenJson]:
        """Return the named tokens, the revoked ones too."""
        return [as_json(token) for token in self.service.tokens.every()]

    def create_token(self, name: str, role: str = "user") -> NewTokenJson:
        """Make a token for someone."""
        request = checked(TokenRequest, {"name": name, "role": role})
        return as_json(self.service.tokens.create(request))

    def revoke_token(self, name: str) -> None:
        """Revoke a token."""
        self.service.tokens.revoke(name)

    def import_results(self, path: FilePath, **query: Unpack[ImportKeywords]) -> SweepJson:
        """Store a `sweep.an2c`, or another solver's results, as a sweep."""
        named = checked(ImportQuery, named_after_file(path, query))
        with open(path, "rb") as file:
            return as_json(self.service.import_results(file, named))

    def trust(self, sweep: int, trusted: bool = True) -> SweepJson:
        """Say whether the runs of a sweep from a `sweep.an2c` may stand in for new ones."""
        return as_json(self.service.trust(sweep, trusted))
