"""Refuses a sweep that exceeds the service's limits, or whose parts do not go together."""

from collections.abc import Sequence

from an2c.model.conditions import CONDITIONS, Conditions
from an2c.model.plans import PlannedProblem
from an2c.problems.size import estimate
from an2c.problems.spec import Spec
from an2c.service.errors import blaming, invalid
from an2c.service.planning.grids import VariantGrid
from an2c.service.settings import Settings

# The seconds that a run is expected to take, for as long as none on its problem is stored.
SECONDS_OF_ANY_RUN = 1e-4
SECONDS_PER_BUILD_STEP = 1e-6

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
    """Refuse a solver that needs a derivative that a problem lacks, or cannot take its bounds."""
    solvers = {
        (grid.variant.name, grid.variant.takes_bounds(grid.values)): grid.variant for grid in grids
    }
    for (name, takes_bounds), variant in solvers.items():
        for spec in specs:
            if variant.needs not in ("fun", *spec.entry.offers):
                message = f"{name} needs {variant.needs}, and {spec.label} has none"
                raise invalid(message, "problems")
            if spec.keeps_bounds and not takes_bounds:
                advice = "choose a solver that can, such as AN2CX, or set ignore_bounds"
                message = f"{spec.label} has bounds, which {name} cannot take; {advice}"
                raise invalid(message, "problems")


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
