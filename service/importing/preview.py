"""A summary of how a file was read, for a user to check before it is stored."""

from collections import Counter
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, Field

from an2c.model.configurations import NewConfiguration
from an2c.model.metrics import METRICS, Metric
from an2c.model.runs import RunRecord, Status
from an2c.model.sweeps import SweepState
from an2c.service.importing.archives import records
from an2c.service.importing.archives.reading import Archive
from an2c.service.importing.reading import Import
from an2c.service.schemas.fields import Real

RUNS_SHOWN = 12


class ReadSolver(BaseModel):
    """A solver that was found in the file."""

    solver: str
    runs: int
    solved: int


class ReadRun(BaseModel):
    """A run as it was read from the file."""

    solver: str
    problem: str
    n: int | None
    status: str
    costs: dict[str, Real] = Field(description="By metric.")


class ImportPreview(BaseModel):
    """How a file would be imported."""

    runs: int
    problems: int
    metrics: list[str] = Field(description="Those in which some run has a cost.")
    solvers: list[ReadSolver]
    first: list[ReadRun] = Field(description="The first few runs.")
    notes: list[str] = Field(description="What was assumed or skipped.")
    archived: str | None = Field(description="The sweep's name, if the file is a sweep.an2c.")


def preview(imported: Import) -> ImportPreview:
    """Sum up a table: its counts, its solvers, its first runs and its notes."""
    return _summary(imported.configurations, imported.runs, imported.notes, archived=None)


def preview_archive(archive: Archive) -> ImportPreview:
    """Sum up a `sweep.an2c` as `preview` does a table."""
    runs = (records.run(line, line.configuration, None) for line in archive.runs())
    notes = []
    if archive.past.state != SweepState.FINISHED:
        notes.append("The sweep did not finish, and cannot be resumed here.")
    return _summary(archive.configurations, runs, notes, archive.sweep.name)


def _summary(
    configurations: Sequence[NewConfiguration],
    runs: Iterable[RunRecord],
    notes: list[str],
    archived: str | None,
) -> ImportPreview:
    """Sum up runs, of which each `config_id` is an index into `configurations`."""
    labels = [configuration.label for configuration in configurations]
    run_counts: Counter[str] = Counter()
    solved_counts: Counter[str] = Counter()
    instances = set()
    measured: set[str] = set()
    first: list[RunRecord] = []
    for run in runs:
        run_counts[labels[run.config_id]] += 1
        solved_counts[labels[run.config_id]] += run.status == Status.SOLVED
        instances.add(run.instance)
        measured.update(name for name, metric in METRICS.items() if _cost(run, metric) is not None)
        if len(first) < RUNS_SHOWN:
            first.append(run)
    metrics = [name for name in METRICS if name in measured]
    return ImportPreview(
        runs=run_counts.total(),
        problems=len(instances),
        metrics=metrics,
        solvers=[
            ReadSolver(solver=label, runs=count, solved=solved_counts[label])
            for label, count in run_counts.items()
        ],
        first=[
            ReadRun(
                solver=labels[run.config_id],
                problem=run.problem,
                n=run.n,
                status=run.status,
                costs={name: _cost(run, METRICS[name]) for name in metrics},
            )
            for run in first
        ],
        notes=notes,
        archived=archived,
    )


def _cost(run: RunRecord, metric: Metric) -> float | None:
    return getattr(run, metric.column)
