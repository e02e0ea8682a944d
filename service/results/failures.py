"""Why a sweep's runs failed, the commonest way first."""

import sqlalchemy as sa
from pydantic import BaseModel, Field

from an2c.db import runs, sweeps
from an2c.db.sweeps import Row
from an2c.solver import Status

CRASHES = (Status.CRASHED, Status.PROBLEM_ERROR)
MOST_CAUSES = 50


class Failure(BaseModel):
    """The runs of one solver that ended in the same way, with the details of the first."""

    status: Status
    variant: str
    cause: str | None = Field(description="The error, and the line of the user's code.")
    runs: int
    problems: int
    run_id: int
    problem: str
    message: str | None
    traceback: str | None
    output: str | None = Field(description="The end of what the run printed.")


def failures(connection: sa.Connection, sweep_id: int, only_crashes: bool = False) -> list[Failure]:
    statuses = [s.value for s in (CRASHES if only_crashes else Status) if s is not Status.SOLVED]
    return [Failure(**row) for row in runs.causes(connection, sweep_id, statuses, MOST_CAUSES)]


def in_a_line(run: Row) -> str:
    """A crashed run's error, with its place in the user's code if it has one."""
    _, at, place = (run["cause"] or "").rpartition(" at ")
    return " ".join(f"{run['message']}{f' ({place})' if at else ''}".split())[:500]


def finish(connection: sa.Connection, sweep_id: int) -> None:
    """End a sweep, with an error if it has nothing but crashes to show."""
    sweeps.finish(connection, sweep_id)
    sweep = sweeps.get(connection, sweep_id)
    if sweep and not (sweep["solved"] or sweep["error"]):
        crashes = failures(connection, sweep_id, only_crashes=True)
        if crashes and sum(crash.runs for crash in crashes) == sweep["done"]:
            error = f"every run crashed, most often with {in_a_line(vars(crashes[0]))}"
            sweeps.change(connection, sweep_id, error=error)
