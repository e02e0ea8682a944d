"""Checks whether the runs of some sweeps can be compared, and words the warnings if they are."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import sqlalchemy as sa

from an2c.db import environments
from an2c.model.conditions import CONDITIONS, Condition, Role
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.model.values import shortest_spelling
from an2c.service.errors import Conflict
from an2c.service.results.costs import CostTable
from an2c.service.results.measures import CostMeasure
from an2c.service.results.references import moves_start
from an2c.workers.platforms import platform_of

MOST_NAMED = 5
MOST_PLATFORMS = 4


def some_of(names: Sequence[str]) -> str:
    """Return the first few of these names, for a warning."""
    return ", ".join(names[:MOST_NAMED])


def check_conditions(sweeps: Sequence[SweepRecord], measure: CostMeasure, mixed: bool) -> list[str]:
    """Refuse sweeps whose conditions differ; if `mixed`, return a warning for each difference."""
    differences = [
        _difference(condition, sweeps)
        for name, condition in CONDITIONS.items()
        if len({sweep.conditions[name] for sweep in sweeps}) > 1
        and _matters(condition, sweeps, measure)
    ]
    if differences and not mixed:
        listed = "; ".join(differences)
        message = f"the sweeps differ: {listed}. Set mixed=true to compare them anyway"
        raise Conflict(message, "query", "beside")
    return [f"The sweeps differ: {difference}." for difference in differences]


def _matters(condition: Condition, sweeps: Sequence[SweepRecord], measure: CostMeasure) -> bool:
    """Return whether a difference in this condition could change the comparison."""
    if condition.name == "tolerance":
        return measure.uses_own_tolerance
    if condition.about.role is Role.SEED:
        return any(sweep.conditions.is_random for sweep in sweeps)
    return True


def _difference(condition: Condition, sweeps: Sequence[SweepRecord]) -> str:
    # A limit that a request leaves unset is stored as the service's most, so only an import
    # lacks it.
    may_stay_unset = condition.about.unset and condition.about.role is not Role.LIMIT
    blank = "unset" if may_stay_unset else "unknown"
    values = []
    for sweep in sweeps:
        value = sweep.conditions[condition.name]
        values.append(f"{blank if value is None else shortest_spelling(value)} in sweep {sweep.id}")
    return f"{condition.name} is {', '.join(values)}"


def check_costs(table: CostTable, labels: Sequence[str], measure: CostMeasure) -> list[str]:
    """Warn of the columns and runs that this measure cannot judge; refuse if it can judge none."""
    warnings = []
    if table.without_checkpoints:
        why = "imported runs and older ones have no record of other tolerances, or of f"
        if len(table.without_checkpoints) == len(labels):
            raise Conflict(why, "query", "test" if measure.test == "objective" else "tolerance")
        names = some_of([labels[column] for column in sorted(table.without_checkpoints)])
        warnings.append(f"Left out, since {why}: {names}.")
    if table.unmeasured:
        names = some_of([labels[column] for column in sorted(table.unmeasured)])
        warnings.append(f"Left out, since their {measure.metric} are not known: {names}.")
    if table.killed:
        warnings.append(
            f"{table.killed} killed runs have no record of this test, and count as failures."
        )
    if table.solved_before_callback:
        warnings.append(
            "A run that was solved before its first callback counts as at most one iteration; "
            f"there are {table.solved_before_callback} such."
        )
    return warnings


def check_best_known(
    lacking: Collection[str], problems: int, sweeps: Iterable[SweepRecord], measure: CostMeasure
) -> Iterator[str]:
    """Warn where best known values were wanted, and are `lacking` or come from other starts."""
    if lacking:
        names = some_of(sorted(lacking)) + (", …" if len(lacking) > MOST_NAMED else "")
        value = "feasible f" if measure.has_constraints else "f"
        yield (
            f"No best known value applies to {len(lacking)} of {problems} problems ({names}). "
            f"There the run with the lowest {value} counts as solved, however little f fell."
        )
    if len(lacking) < problems and any(map(moves_start, sweeps)):
        yield (
            "The best known values were reached from the standard starts. From these other "
            "starts, a run that ends at a higher local minimum counts as a failure."
        )


def differently_bounded(plans: Iterable[SweepPlan]) -> set[str]:
    """Return the instances whose bounds one sweep keeps and another ignores."""
    kept: set[str] = set()
    ignored: set[str] = set()
    for plan in plans:
        bounded = set(plan.bounded or ())
        kept |= bounded
        ignored |= {planned.instance for planned in plan.problems} - bounded
    return kept & ignored


def edited_problems(plans: Iterable[SweepPlan]) -> Iterator[str]:
    """Yield a warning for each user's problem that these sweeps ran in different versions."""
    first_versions: dict[str, str] = {}
    for plan in plans:
        if not plan.code:
            continue
        for name, version in plan.code.problems.items():
            if first_versions.setdefault(name, version) != version:
                yield f"The problem {name} was edited between these sweeps."


def mixed_platforms(connection: sa.Connection, sweep_ids: Iterable[int]) -> Iterator[str]:
    """Yield a warning if these sweeps' runs were timed on different platforms."""
    platforms = {
        platform_of(versions)
        for sweep_id in sweep_ids
        for versions in environments.of_sweep(connection, sweep_id)
    }
    if len(platforms) > 1:
        yield f"These times mix platforms: {'; '.join(sorted(platforms)[:MOST_PLATFORMS])}."


def in_sweeps(ids: Iterable[int]) -> str:
    """Return words such as "sweep 3" or "sweeps 3, 4, 7"."""
    numbers = [str(sweep_id) for sweep_id in sorted(ids)]
    more = ", …" if len(numbers) > MOST_NAMED else ""
    return f"sweep{'s' if len(numbers) > 1 else ''} {some_of(numbers)}{more}"
