"""Says how an old and a new sweep differ besides their solvers, and refuses unlike conditions."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.errors import Conflict
from an2c.service.results.measures import CostMeasure
from an2c.service.words import value_in_words
from an2c.workers.platforms import PARTS, platform_of

MOST_NAMED = 10

Environments = Sequence[Mapping[str, str]]


def listed(names: Iterable[str]) -> str:
    """Return the first few of some names, with the number of the rest."""
    distinct = list(dict.fromkeys(names))
    rest = len(distinct) - MOST_NAMED
    return ", ".join(distinct[:MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def left_out(reason: str, names: Collection[str]) -> list[str]:
    """Return a warning that names what was not compared, or none if nothing was."""
    return [f"Left out, since {reason}: {listed(sorted(names))}."] if names else []


def check_conditions(
    old: SweepRecord, new: SweepRecord, measure: CostMeasure, mixed: bool
) -> list[str]:
    """Refuse sweeps whose conditions differ; if `mixed`, return a warning that names them."""
    ignored = set()
    if old.conditions.is_random:  # another seed gives another sample of the same runs
        ignored.add("seed")
    if not measure.uses_own_tolerance:
        ignored.add("tolerance")
    differences = [
        f"{name} was {value_in_words(before)}, and is {value_in_words(new.conditions[name])}"
        for name, before in old.conditions.items()
        if before != new.conditions[name] and name not in ignored
    ]
    if differences and not mixed:
        message = f"the conditions differ: {'; '.join(differences)}"
        raise Conflict(f"{message}. Set mixed=true (--mixed) to compare the sweeps anyway")
    return [f"The conditions differ: {'; '.join(differences)}."] if differences else []


def edited_problems(old: SweepPlan, new: SweepPlan) -> set[str]:
    """Return the names, in upper case, of the users' problems whose code differs."""
    before, after = (
        {name.upper(): version for name, version in plan.code.problems.items()} if plan.code else {}
        for plan in (old, new)
    )
    return {name for name in before.keys() & after.keys() if before[name] != after[name]}


def of_environments(old: Environments, new: Environments, measure: CostMeasure) -> Iterator[str]:
    """Yield warnings if the runs were made on other platforms, or with other packages."""
    if not (old and new):
        return
    before, after = ("; ".join(sorted(set(map(platform_of, used)))) for used in (old, new))
    if before != after:
        effect = "times" if measure.counts_time else "rounding, and so the path of a run"
        yield f"The platform was {before}, and is {after}. That alone can change {effect}."
    changes = []
    for package in sorted({name for versions in (*old, *new) for name in versions} - set(PARTS)):
        before, after = (_versions_of(package, used) for used in (old, new))
        if before and after and before != after:
            changes.append(f"{package} from {before} to {after}")
    if changes:
        yield f"Packages have changed: {listed(changes)}."


def _versions_of(package: str, environments: Environments) -> str:
    return " or ".join(sorted({used[package] for used in environments if package in used}))
