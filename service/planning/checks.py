"""Refuses a sweep that exceeds the service's limits, or whose parts do not go together."""

from collections.abc import Sequence

from an2c.model.conditions import CONDITIONS, Conditions
from an2c.model.plans import PlannedProblem
from an2c.problems.forms import Form
from an2c.problems.size import estimate
from an2c.problems.spec import Spec
from an2c.service.errors import blaming, invalid
from an2c.service.planning.grids import VariantGrid
from an2c.service.settings import Settings
from an2c.solver.variant import Variant

# The seconds that a run is expected to take, for as long as none on its problem is stored.
SECONDS_OF_ANY_RUN = 1e-4
SECONDS_PER_BUILD_STEP = 1e-6

CONSTRAINED_NEEDS = {
    "grad": "the gradient and the constraints' Jacobian",
    "hess": "the Hessian of the Lagrangian",
    "hessp": "products with the Hessian of the Lagrangian",
}
"""What each of a solver's needs comes to under general constraints."""

LARGEST_COUNT_SHOWN = 10**100
"""A grid's size is a product, which may have more digits than Python will print."""


def admit_problem(spec: Spec, settings: Settings) -> PlannedProblem:
    """Return the problem with its expected effort, unless its estimated size is over a limit."""
    with blaming("body", "problems"):
        size = estimate(spec)

    def check(found: float, most: int, what: str, setting: str) -> None:
        if found > most:
            message = f"{spec.label[:60]} has about {found:,.0f} {what}; the limit is {most:,}"
            raise invalid(f"{message} ({setting})", "problems")

    check(size.variables, settings.max_variables, "variables", "AN2C_MAX_VARIABLES")
    check(size.steps, settings.max_build_steps, "steps to build", "AN2C_MAX_BUILD_STEPS")
    effort = SECONDS_OF_ANY_RUN + SECONDS_PER_BUILD_STEP * size.steps
    return PlannedProblem(spec.label, spec.instance, effort)


def check_counts(configurations: int, runs: int, settings: Settings) -> None:
    """Refuse too many runs or configurations, each repeat counting as one."""
    if runs > settings.max_runs:
        limit = f"{settings.max_runs:,} (AN2C_MAX_RUNS)"
        shown = min(runs, LARGEST_COUNT_SHOWN)
        raise invalid(f"the sweep has {shown:,} runs; the limit is {limit}")
    if configurations > settings.max_configurations:
        limit = f"{settings.max_configurations:,} (AN2C_MAX_CONFIGURATIONS)"
        raise invalid(f"the sweep has {configurations:,} configurations; the limit is {limit}")


def granted_memory(wanted: float | None, settings: Settings) -> float:
    """Return the MB that a run may use: what is wanted, or else the most that is allowed."""
    if wanted and wanted > settings.max_memory:
        raise invalid(f"the limit is {settings.max_memory:g} MB (AN2C_MAX_MEMORY)", "memory_limit")
    return wanted or settings.max_memory


def check_solvers_suit_problems(grids: Sequence[VariantGrid], specs: Sequence[Spec]) -> None:
    """Refuse a solver that cannot take a problem's constraints or bounds, or needs more of it."""
    solvers = {
        (grid.variant.name, grid.variant.takes_bounds(grid.values)): grid.variant for grid in grids
    }
    for (_, takes_bounds), variant in solvers.items():
        for spec in specs:
            if fault := _why_unsuited(variant, takes_bounds, spec):
                raise invalid(fault, "problems")


def _why_unsuited(variant: Variant, takes_bounds: bool, spec: Spec) -> str | None:
    """Return why a solver cannot run on a problem. Any advice starts with "; choose"."""
    entry = spec.entry
    is_constrained = entry.form is Form.CONSTRAINED
    if is_constrained and not variant.spec.constrained:
        advice = "choose a solver that can, such as scipy-slsqp or ipopt"
        return f"{spec.label} has general constraints, which {variant.name} cannot take; {advice}"
    if variant.needs not in ("fun", *entry.offers):
        if is_constrained and variant.needs in CONSTRAINED_NEEDS:
            needed = CONSTRAINED_NEEDS[variant.needs]
            fault = f"{variant.name} needs {needed}, which {spec.label} cannot give"
            return f"{fault}. {entry.note}" if entry.note else fault
        return f"{variant.name} needs {variant.needs}, and {spec.label} has none"
    if spec.keeps_bounds and not takes_bounds:
        example = "scipy-slsqp" if is_constrained else "AN2CX"
        advice = f"choose a solver that can, such as {example}, or set ignore_bounds"
        return f"{spec.label} has bounds, which {variant.name} cannot take; {advice}"
    return None


def check_conditions_suit_problems(conditions: Conditions, specs: Sequence[Spec]) -> None:
    """Refuse a stopping rule that means nothing under general constraints."""
    constrained = [spec for spec in specs if spec.entry.form is Form.CONSTRAINED]
    if constrained and conditions.stop != "gradient":
        raise invalid(
            f"{constrained[0].label} has general constraints, so the gradient of f need not vanish "
            "at a solution, and the tolerance cannot be relative to its value at the start",
            "stop",
        )


def check_repeats(
    repeats: int, grids: Sequence[VariantGrid], conditions: Conditions, has_own_code: bool = False
) -> None:
    """Refuse several repeats that would all give the same run.

    A user's own solver or problem may draw random numbers without saying so.
    """
    is_random = conditions.is_random or any(grid.variant.random for grid in grids)
    if repeats == 1 or has_own_code or is_random:
        return
    randomising = " or ".join(name for name, found in CONDITIONS.items() if found.about.randomises)
    advice = f"set {randomising}, or use a random solver or problem of your own"
    raise invalid(f"they could not differ, since nothing here is random; {advice}", "repeats")
