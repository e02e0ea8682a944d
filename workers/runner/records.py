"""Makes the record of a run, from a solver's result or from a failure."""

import json
import zlib
from typing import NamedTuple

from an2c.model.configurations import Configuration
from an2c.model.recorded import pack_recorded
from an2c.model.runs import RunRecord, Status
from an2c.solver.core.checkpoints import pack_checkpoints
from an2c.solver.core.result import ConstrainedIteration, Iteration, SolverResult, Vector
from an2c.solver.outside.recording import Recording
from an2c.workers.messages import Batch
from an2c.workers.runner.failures import Failure

LONGEST_MESSAGE = 1000  # characters
LONGEST_CAUSE = 200
FASTEST_COMPRESSION = 1

# How many checkpoints are kept for each decade by which f falls.
OUR_CHECKPOINT_DENSITY = 1
OUTSIDE_CHECKPOINT_DENSITY = 8


class RunNotes(NamedTuple):
    """What is noted as a run goes, and so is there even if it ends in an error."""

    history: list[Iteration] | None
    """None unless its batch asks for one."""

    recording: Recording | None
    """None unless its solver is a user's."""

    def packed_history(self) -> bytes | None:
        """Return the history as a run's record holds it."""
        if not self.history:
            return None
        rows = [row.row() if isinstance(row, ConstrainedIteration) else row for row in self.history]
        traces = self.recording.traces(has_called_back=len(rows) > 1) if self.recording else None
        text = json.dumps({"rows": rows, "recorded": traces} if traces else rows)
        return zlib.compress(text.encode(), FASTEST_COMPRESSION)

    def packed_values(self) -> str | None:
        """Return the last recorded values as a run's record holds them."""
        return pack_recorded(self.recording.last) if self.recording else None


def finished_run(
    batch: Batch,
    configuration: Configuration,
    result: SolverResult,
    *,
    n: int,
    m: int,
    is_ours: bool,
    code: str | None,
    identity: str | None,
    notes: RunNotes,
    output: str | None,
) -> RunRecord:
    """Return the record of a run that gave a result.

    What happens inside a solver is known only if it `is_ours`, and so runs on our outer loop.
    """
    counts = result.counts
    message = result.message
    has_cause = message and result.status is not Status.SOLVED
    density = OUR_CHECKPOINT_DENSITY if is_ours else OUTSIDE_CHECKPOINT_DENSITY
    return RunRecord(
        config_id=configuration.id,
        problem=batch.problem,
        instance=batch.instance,
        status=result.status.value,
        message=message and _storable(message[:LONGEST_MESSAGE]),
        cause=_storable(message[:LONGEST_CAUSE]) if has_cause else None,
        n=n,
        m=m or None,
        violation=result.violation,
        constraint_evaluations=counts.constraint_evaluations if m else None,
        jacobian_evaluations=counts.jacobian_evaluations if m else None,
        iterations=counts.iterations if result.has_iterations else None,
        function_evaluations=counts.function_evaluations,
        gradient_evaluations=counts.gradient_evaluations,
        hessian_evaluations=counts.hessian_evaluations,
        products=counts.products,
        factorisations=counts.factorisations if is_ours else None,
        eigenvalue_computations=counts.eigenvalue_computations if is_ours else None,
        regularised_steps=counts.regularised_steps if is_ours else None,
        newton_steps=counts.newton_steps if is_ours else None,
        curvature_steps=counts.curvature_steps if is_ours else None,
        second_order_steps=counts.second_order_steps if is_ours else None,
        subproblem_steps=counts.subproblem_steps if is_ours else None,
        rejected_steps=counts.rejected_steps if is_ours else None,
        f=result.f,
        gradient_norm=result.gradient_norm,
        lambda_min=result.lambda_min,
        curvature_ratio=result.curvature_ratio,
        seconds=result.seconds,
        x=packed_point(result.x),
        marks=pack_checkpoints(result.checkpoints, result.seconds, density),
        history=notes.packed_history(),
        recorded=notes.packed_values(),
        iterations_returned=result.iterations_returned,
        output=output and _storable(output),
        identity=identity,
        code=code,
    )


def failed_run(batch: Batch, configuration: Configuration, failure: Failure) -> RunRecord:
    """Return the record of a run that gave no result."""
    return RunRecord(
        config_id=configuration.id,
        problem=batch.problem,
        instance=batch.instance,
        status=failure.status.value,
        message=_storable(failure.message[:LONGEST_MESSAGE]),
        cause=_storable(failure.cause),
        traceback=_storable(failure.traceback) if failure.traceback else None,
        output=_storable(failure.output) if failure.output else None,
    )


def packed_point(x: Vector) -> bytes:
    """Return a point as a run's record holds it."""
    return x.astype("<f8", copy=False).tobytes()


def _storable(text: str) -> str:
    """Return a text without what a database would refuse: NULs, and halves of surrogate pairs."""
    return text.replace("\0", "").encode(errors="replace").decode()
