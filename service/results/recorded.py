"""Checks a measure that counts what solvers have recorded of themselves."""

from collections.abc import Collection

import sqlalchemy as sa

from an2c.db import recorded
from an2c.model.metrics import ALL_METRICS, WEIGHTED, name_as_metric
from an2c.model.spelling import hint
from an2c.service.errors import Conflict, Invalid
from an2c.service.results.measures import CostMeasure


def check_recorded(
    connection: sa.Connection,
    sweep_ids: Collection[int],
    measure: CostMeasure,
    field: str | None = None,
) -> None:
    """Refuse a measure with a name that none of these sweeps' runs has recorded.

    `field` is the one of the query that gave the name, if that is not its metric or its weights.
    """
    if not measure.recorded_names:
        return
    field = field or ("weights" if measure.metric == WEIGHTED.name else "metric")
    known = recorded.names(connection, sweep_ids)
    unknown = [name for name in measure.recorded_names if name not in known]
    if unknown and not recorded.may_gain_names(connection, sweep_ids):
        advice = hint(unknown[0], [*ALL_METRICS, *map(name_as_metric, known)])
        message = f"{unknown[0]!r} is no metric, and no run has recorded it{advice}"
        raise Invalid(message, "query", field)
    if measure.test == "objective":
        message = "a recorded value is known only for a whole run; set test=gradient"
        raise Conflict(message, "query", field)
