"""What a run costs: by which metric, and up to which test of success."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.model.spelling import hint
from an2c.solver.core.checkpoints import Marks

Metric = Literal[
    "iterations",
    "evaluations",
    "gradients",
    "hessians",
    "factorisations",
    "products",
    "time",
    "weighted",
]
Test = Literal["gradient", "objective"]
COLUMNS = {
    "iterations": "iterations",
    "evaluations": "function_evaluations",
    "gradients": "gradient_evaluations",
    "hessians": "hessian_evaluations",
    "factorisations": "factorisations",
    "products": "products",
    "time": "seconds",
}
USUAL_SHARE = 1e-3  # Moré and Wild's τ


def _weights(given: Any) -> Any:
    """From a table, or text such as `evaluations:1,gradients:3`, to that text in one spelling."""
    if given is None:
        return None
    text = (
        ",".join(f"{k}:{v}" for k, v in given.items()) if isinstance(given, Mapping) else str(given)
    )
    found = {}
    for part in text.replace("=", ":").lower().split(","):
        name, _, number = (piece.strip() for piece in part.partition(":"))
        if name not in COLUMNS:
            raise ValueError(
                f"write metric:weight, such as gradients:3; not {name!r:.40}{hint(name, COLUMNS)}"
            )
        try:
            found[name] = float(number)
        except ValueError:
            found[name] = math.nan
        if not 0 <= found[name] <= 1e12:
            raise ValueError(
                f"the weight of {name} must be a number, zero or more, not {number!r:.40}"
            )
    if not any(found.values()):
        raise ValueError("some weight must be above zero")
    return ",".join(f"{name}:{weight!r}" for name, weight in found.items() if weight)


Weights = Annotated[
    str | None,
    BeforeValidator(_weights),
    WithJsonSchema(
        {"type": "string", "description": "Of the weighted metric: evaluations:1,gradients:3."}
    ),
]


@dataclass(frozen=True)
class Measure:
    metric: str
    weights: str | None = None
    test: str = "gradient"
    tolerance: float | None = None  # a looser one than the sweep's, or Moré and Wild's τ

    @cached_property
    def terms(self) -> dict[str, float]:
        """The weight of each of the store's columns."""
        if self.metric != "weighted":
            return {COLUMNS[self.metric]: 1.0}
        pairs = (part.split(":") for part in (self.weights or "").split(","))
        return {COLUMNS[name]: float(weight) for name, weight in pairs}

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those to read: first the terms, then the gradients, then if needed the time and marks."""
        has_marks = self.test == "objective" or self.tolerance is not None
        return (*self.terms, "gradient_evaluations", *(("seconds", "marks") if has_marks else ()))

    def cost(
        self, values: Sequence[Any], is_own: bool, spent: Mapping[str, float] | None = None
    ) -> float | None:
        """Of a whole run, or of what it had `spent`; None if that is not known.

        A user's solver may work from gradients alone, so its evaluations are whichever are more.
        """
        total, gradients = 0.0, values[len(self.terms)]
        for (name, weight), value in zip(self.terms.items(), values, strict=False):
            if value is None:
                return None
            total += weight * (spent[name] if spent else value)
        if is_own and self.metric == "evaluations":
            return max(total, spent["gradient_evaluations"] if spent else gradients or 0)
        return total

    def cost_by_marks(
        self, values: Sequence[Any], is_own: bool, marks: Marks, least: float
    ) -> float | None:
        """∞ if it never passed the test. `least` is the lowest f of any solver from this start."""
        if self.test == "gradient":
            mark = marks.at_gradient(round(-math.log10(self.tolerance or 1)))
        else:  # where nobody got lower than the start, nobody has solved anything by f
            is_moved = least < marks.first or marks.powers[0] > 6
            mark = marks.at_objective(least, self.tolerance or USUAL_SHARE) if is_moved else None
        return (
            math.inf if mark is None else self.cost(values, is_own, marks.spent(mark, values[-2]))
        )

    def scale(self, costs: Array, max_iterations: int | None) -> Scale:
        """A failure costs twice the iteration limit; in other units, twice the dearest success."""
        floor, shift = (
            (1e-6, 1e-3) if "seconds" in self.terms else (min(1.0, *self.terms.values()), 10.0)
        )
        dearest = float(costs[np.isfinite(costs)].max(initial=floor))
        if self.metric in ("iterations", "evaluations", "gradients", "hessians") and max_iterations:
            return Scale(floor, shift, max(2.0 * max_iterations, dearest))
        return Scale(floor, shift, 2 * dearest)
