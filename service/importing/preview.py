"""How a file would be imported."""

from collections import Counter
from itertools import islice

from pydantic import BaseModel, Field

from an2c.service.importing.store import understood
from an2c.service.results.measures import COLUMNS
from an2c.service.schemas.fields import Real
from an2c.service.schemas.queries import ImportQuery
from an2c.service.store import Store

SHOWN = 12


class ReadSolver(BaseModel):
    solver: str
    runs: int
    solved: int


class ReadRun(BaseModel):
    solver: str
    problem: str
    n: int | None
    status: str
    costs: dict[str, Real]


class ImportPreview(BaseModel):
    runs: int
    problems: int
    metrics: list[str]
    solvers: list[ReadSolver]
    first: list[ReadRun]
    notes: list[str] = Field(description="What was assumed or skipped.")


def preview(store: Store, body: bytes, query: ImportQuery) -> ImportPreview:
    read = understood(store, body, query)
    runs = [(label, run) for ((label, _), _), run in read.runs.items()]
    metrics = [
        k for k, column in COLUMNS.items() if any(r.get(column) is not None for _, r in runs)
    ]
    solved = Counter(label for label, run in runs if run["status"] == "solved")
    return ImportPreview(
        runs=len(runs),
        problems=len({run["instance"] for _, run in runs}),
        metrics=metrics,
        solvers=[
            ReadSolver(solver=label, runs=count, solved=solved[label])
            for label, count in Counter(label for label, _ in runs).items()
        ],
        first=[
            ReadRun(
                solver=label,
                **{k: run[k] for k in ("problem", "n", "status")},
                costs={k: run.get(COLUMNS[k]) for k in metrics},
            )
            for label, run in islice(runs, SHOWN)
        ],
        notes=read.notes,
    )
