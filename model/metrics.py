"""The metrics: the ways in which the cost of a run can be counted.

To add one on a counter that runs already store, add a `Metric` to the list below. Queries,
searches, tables, imports, the pages and the command line's help all read it. Whatever a user's
solver records is a metric too, which `metric_named` makes when it is asked for.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from an2c.model.recorded import PREFIX, is_recordable


@dataclass(frozen=True)
class Metric:
    """One way to count the cost of a run."""

    name: str
    """What a user writes, as in `metric=gradients`."""

    column: str
    """The field of `RunRecord`, and the column of the store, that holds it.

    For a recorded value it is the name with the prefix `recorded_`.
    """

    label: str
    """Its name in a sentence."""

    heading: str
    """Its heading in a table with a row for each problem."""

    latex_heading: str
    """It is empty for a recorded value, whose name has yet to be escaped."""

    aliases: tuple[str, ...] = ()
    """Its headings in imported tables, by preference. Its column and its name come before them."""

    limit: str | None = None
    """The condition that bounds it, and so sets the cost of a failure."""

    follows_iteration_limit: bool = False
    """Whether it grows by about one an iteration, so that their limit stands in for its own."""

    needs_constraints: bool = False
    """Whether it counts something that only a problem with general constraints has."""


_METRICS = [
    Metric(
        name="iterations",
        column="iterations",
        label="iterations",
        heading="iter",
        latex_heading="iter",
        aliases=("iter", "iters", "its", "nit", "niter", "niters"),
        limit="max_iterations",
        follows_iteration_limit=True,
    ),
    Metric(
        name="evaluations",
        column="function_evaluations",
        label="function evaluations",
        heading="#f",
        latex_heading=r"$\#f$",
        aliases=("nevalobj", "nfev", "nf", "nfeval", "fevals", "feval"),
        limit="max_evaluations",
        follows_iteration_limit=True,
    ),
    Metric(
        name="gradients",
        column="gradient_evaluations",
        label="gradient evaluations",
        heading="#g",
        latex_heading=r"$\#g$",
        aliases=("nevalgrad", "njev", "ngev", "ng", "ngeval", "gevals"),
        limit="max_evaluations",
        follows_iteration_limit=True,
    ),
    Metric(
        name="hessians",
        column="hessian_evaluations",
        label="Hessian evaluations",
        heading="#H",
        latex_heading=r"$\#H$",
        aliases=("nevalhess", "nhev", "nh", "hevals"),
        follows_iteration_limit=True,
    ),
    Metric(
        name="factorisations",
        column="factorisations",
        label="factorisations",
        heading="fact",
        latex_heading="fact",
        aliases=("factorizations", "nfact"),
    ),
    Metric(
        name="products",
        column="products",
        label="Hessian–vector products",
        heading="#Hv",
        latex_heading=r"$\#Hv$",
        aliases=("nevalhprod", "nhprod", "hvp"),
    ),
    Metric(
        name="time",
        column="seconds",
        label="seconds",
        heading="seconds",
        latex_heading="seconds",
        aliases=("elapsedtime", "runtime", "cputime", "walltime", "cpu"),
        limit="time_limit",
    ),
    Metric(
        name="constraints",
        column="constraint_evaluations",
        label="constraint evaluations",
        heading="#c",
        latex_heading=r"$\#c$",
        aliases=("nevalcons", "ncev", "nceval", "cevals", "constrnfev"),
        limit="max_evaluations",
        follows_iteration_limit=True,
        needs_constraints=True,
    ),
    Metric(
        name="jacobians",
        column="jacobian_evaluations",
        label="Jacobian evaluations",
        heading="#J",
        latex_heading=r"$\#J$",
        aliases=("nevaljac", "njaceval", "jacevals", "constrnjev"),
        limit="max_evaluations",
        follows_iteration_limit=True,
        needs_constraints=True,
    ),
]

METRICS: Mapping[str, Metric] = {metric.name: metric for metric in _METRICS}
"""The metrics that are one column of a run, by name."""

WEIGHTED = Metric(
    name="weighted",
    column="",  # it has none of its own
    label="weighted cost",
    heading="cost",
    latex_heading="cost",
)
"""A sum of other metrics, with weights that the user gives."""

ALL_METRICS: Mapping[str, Metric] = {**METRICS, WEIGHTED.name: WEIGHTED}


def metric_named(name: str) -> Metric:
    """Return one of `ALL_METRICS`, or else the metric of what solvers record under this name."""
    if name in ALL_METRICS:
        return ALL_METRICS[name]
    bare = name.removeprefix(PREFIX)
    return Metric(name=name, column=PREFIX + bare, label=bare, heading=bare, latex_heading="")


def recorded_name(column: str) -> str | None:
    """Return the name that a metric's column stands for, if it is that of a recorded value."""
    return column.removeprefix(PREFIX) if column.startswith(PREFIX) else None


def name_as_metric(recorded: str) -> str:
    """Return what a user writes for a recorded name, which has the prefix if it is taken."""
    return PREFIX + recorded if recorded.lower() in ALL_METRICS else recorded


def metric_spelling(typed: str) -> str | None:
    """Return the proper name of a metric, or None if no metric can be spelt so.

    The names of `ALL_METRICS` may come in any case.
    """
    text = typed.strip()
    if text.lower() in ALL_METRICS:
        return text.lower()
    bare = text.removeprefix(PREFIX)
    return name_as_metric(bare) if is_recordable(bare) else None
