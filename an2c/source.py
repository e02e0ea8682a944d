"""What reports and commands need in order to read sweeps, wherever those are stored."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, Unpack

from an2c.activity_responses import ActivityJson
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
from an2c.model.archives import SIGNATURE_BYTES, is_archive
from an2c.responses import (
    AblationJson,
    AdviceJson,
    ChangesJson,
    FailureJson,
    HeadToHeadJson,
    HistoryJson,
    RankingJson,
    RunDetailJson,
    RunJson,
    SweepJson,
    SweepsPageJson,
    ValidationJson,
    VersionsJson,
)

PAGE_SIZE = 1000
"""How many items to fetch at a time, which is the most that a query allows."""


class SweepSource(Protocol):
    """A running service, through `Client`, or a store that is read directly, through `LocalStore`.

    `Client` documents each method in full.
    """

    def sweep(self, sweep: int) -> SweepJson:
        """Return a sweep's state and progress."""

    def activity(self, sweep: int | None = None) -> ActivityJson:
        """Return what is running now."""

    def latest(self, count: int) -> list[SweepJson]:
        """Return the newest sweeps."""

    def page_of_sweeps(self, **query: Unpack[SweepsKeywords]) -> SweepsPageJson:
        """Return a page of the sweeps that match."""

    def update(self, sweep: int, **change: Unpack[UpdateKeywords]) -> SweepJson:
        """Replace a sweep's name, tags, notes, priority or owner."""

    def iter_runs(self, sweep: int, **filters: Unpack[RunsKeywords]) -> Iterator[RunJson]:
        """Iterate over a sweep's runs."""

    def failures(self, sweep: int) -> list[FailureJson]:
        """Return the ways in which a sweep's runs failed, the commonest first."""

    def ranking(self, sweep: int, **query: Unpack[SelectionKeywords]) -> RankingJson:
        """Rank a sweep's configurations."""

    def advice(self, sweep: int, **query: Unpack[SelectionKeywords]) -> AdviceJson:
        """Say which configuration to use."""

    def cross_validation(self, sweep: int, **query: Unpack[ValidationKeywords]) -> ValidationJson:
        """Estimate how much of the winner's gain holds on unseen problems."""

    def head_to_head(self, sweep: int, **query: Unpack[HeadToHeadKeywords]) -> HeadToHeadJson:
        """Compare two configurations problem by problem."""

    def versions(self, variant: str, **query: Unpack[VersionsKeywords]) -> VersionsJson:
        """Score each version of a user's solver."""

    def run(self, run: int) -> RunDetailJson:
        """Return a run with its final point, and with any traceback and output."""

    def history(self, run: int) -> HistoryJson:
        """Return a run's history, replaying it if it stored none."""

    def ablation(self, sweep: int, **query: Unpack[SelectionKeywords]) -> AblationJson:
        """List the steps from the defaults to the winner."""

    def compare(self, old: int, new: int, **rules: Unpack[ChangesKeywords]) -> ChangesJson:
        """List what a new sweep has lost and gained against an old one."""

    def download(
        self, sweep: int, name: str, to: FilePath, **query: Unpack[ExportKeywords]
    ) -> Path:
        """Write one of a sweep's exports to a file."""

    def import_results(self, path: FilePath, **query: Unpack[ImportKeywords]) -> SweepJson:
        """Store a `sweep.an2c`, or another solver's results, as a sweep."""

    def trust(self, sweep: int, trusted: bool = True) -> SweepJson:
        """Say whether the runs of a sweep from a `sweep.an2c` may stand in for new ones."""


def named_after_file(path: FilePath, query: ImportKeywords) -> ImportKeywords:
    """Return an import's keywords, with a table's name for the sweep and the solver if unset."""
    with open(path, "rb") as file:
        if is_archive(file.read(SIGNATURE_BYTES)):
            return query
    stem = Path(path).stem
    return {"name": stem, **query, "solver": query.get("solver") or stem}
