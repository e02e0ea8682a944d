"""A summary of how a file was read, for a user to check before it is stored."""

from collections import Counter

from pydantic import BaseModel, Field

from an2c.model.metrics import METRICS, Metric
from an2c.model.runs import RunRecord, Status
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


def preview(imported: Import) -> ImportPreview:
    """Sum up an import: its counts, its solvers, its first runs and its notes."""
    runs = imported.runs
    labels = [configuration.label for configuration in imported.configurations]
    metrics = [
        metric for metric in METRICS.values() if any(_cost(run, metric) is not None for run in runs)
    ]
    run_counts = Counter(labels[run.config_id] for run in runs)
    solved_counts = Counter(labels[run.config_id] for run in runs if run.status == Status.SOLVED)
    return ImportPreview(
        runs=len(runs),
        problems=len({run.instance for run in runs}),
        metrics=[metric.name for metric in metrics],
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
                costs={metric.name: _cost(run, metric) for metric in metrics},
            )
            for run in runs[:RUNS_SHOWN]
        ],
        notes=imported.notes,
    )


def _cost(run: RunRecord, metric: Metric) -> float | None:
    return getattr(run, metric.column)
