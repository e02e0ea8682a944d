"""Checks the stopping rule and the limits that `minimize` is given.

They have the names of a sweep's conditions, but wider ranges: a single run may go on for ever.
"""

import math

from an2c.model.conditions import CONDITIONS, StoppingRule, simplex_gradients_in
from an2c.solver.core.result import UNLIMITED, Limits
from an2c.solver.parameters import Parameter

# A default of None lets a limit be left unset. Any other is only quoted in messages.
_TOLERANCE = Parameter("tolerance", CONDITIONS["tolerance"].default, "(0, inf)")
_MAX_ITERATIONS = Parameter("max_iterations", CONDITIONS["max_iterations"].default, "[0, inf]")
_TIME_LIMIT = Parameter("time_limit", None, "(0, inf]")
_MAX_EVALUATIONS = Parameter("max_evaluations", None, "[1, inf]")
_STOP = Parameter("stop", CONDITIONS["stop"].default, CONDITIONS["stop"].about.choices)
_NORM = Parameter("norm", CONDITIONS["norm"].default, CONDITIONS["norm"].about.choices)


def checked_limits(
    *,
    tolerance: float,
    max_iterations: float,
    time_limit: float | None,
    max_evaluations: float | str | None,
    stop: StoppingRule,
    norm: float | str,
) -> Limits:
    """Return the solver's limits, or raise `ParameterError` for the first that is not valid."""
    multiple = simplex_gradients_in(max_evaluations) if isinstance(max_evaluations, str) else None
    return Limits(
        tolerance=_number(_TOLERANCE, tolerance),
        max_iterations=_count(_MAX_ITERATIONS, max_iterations),
        time_limit=None if time_limit is None else _number(_TIME_LIMIT, time_limit),
        max_evaluations=_count(_MAX_EVALUATIONS, None if multiple else max_evaluations),
        max_simplex_gradients=multiple or None,
        is_relative=_STOP.check(stop) == "relative_gradient",
        norm=_number(_NORM, norm),
    )


def _number(parameter: Parameter, value: float | str | None) -> float:
    """Return the checked value, or ∞ for a limit that is unset."""
    checked = parameter.check(value)
    return math.inf if checked is None else float(checked)


def _count(parameter: Parameter, value: float | str | None) -> int:
    return int(min(_number(parameter, value), UNLIMITED))
