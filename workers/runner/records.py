"""From a solver's result to a run as it is stored, in two stages.

A draft is quick to make and to write down. Completing a batch's drafts together takes a fraction
of the time that it would between runs, when the processor's caches hold the solver instead.
"""

import json
import zlib
from dataclasses import fields
from operator import attrgetter
from typing import Any, TypeAlias

from an2c.solver import Counts, Iteration, Result, Status
from an2c.solver.core.checkpoints import packed
from an2c.workers.messages import Run, storable

COUNTS = [count.name for count in fields(Counts)]
UNSEEN_FROM_OUTSIDE = [
    name for name in COUNTS if name not in ("iterations", "products") and "evaluations" not in name
]
REALS = "f", "gradient_norm", "lambda_min", "curvature_ratio", "seconds"
MOST_VISITS = 64  # with more, a draft would be slower to write than to complete

Draft: TypeAlias = tuple[Any, ...]
_counts, _reals = attrgetter(*COUNTS), attrgetter(*REALS)
_ending = attrgetter("status.value", "message", "has_iterations", "visits", "started")


def draft(
    known: Run, result: Result, is_ours: bool, history: list[Iteration] | None
) -> Draft | Run:
    """`known` has the columns that do not come from the result."""
    x = result.x.astype("<f8", copy=False).tobytes()
    made = known, is_ours, _counts(result.counts), _reals(result), x, *_ending(result)
    if history is not None:
        return completed(made) | {"history": zlib.compress(json.dumps(history).encode(), 1)}
    return completed(made) if len(result.visits) > MOST_VISITS else made


def completed(made: Draft | Run) -> Run:
    if isinstance(made, dict):
        return made
    known, is_ours, counts, reals, x, status, message, has_iterations, visits, started = made
    run: Run = known | dict(zip((*COUNTS, *REALS), counts + reals, strict=True))
    for name in () if is_ours else UNSEEN_FROM_OUTSIDE:
        del run[name]
    run.update(
        iterations=run["iterations"] if has_iterations else None,
        status=status,
        message=message and storable(message[:1000]),
        cause=storable(message[:200]) if message and status != Status.SOLVED else None,
        marks=packed(visits, started, run["seconds"], 1 if is_ours else 8),
        x=x,
    )
    return run
