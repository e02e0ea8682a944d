"""Goes from the defaults to the winner one change at a time, and tells which carry the gain."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from an2c.service.errors import Conflict
from an2c.service.results.ablation_steps import MeasuredSteps, fewest_changes, measured_steps
from an2c.service.results.changes import Changes, Made
from an2c.service.results.comparison import Comparison
from an2c.service.results.nearness import progress
from an2c.service.results.trials import trials
from an2c.service.results.verdict import Verdict, decide
from an2c.service.schemas.ablations import Ablation, AblationStep

RIDGE = 0.1
"""Keeps the fit that orders the changes steady where the trials are few."""


def winner_of(comparison: Comparison) -> tuple[Verdict, MeasuredSteps]:
    """Return the verdict with the steps to its challenger, or refuse if there are none to take."""
    verdict = decide(comparison)
    if verdict is None:
        raise Conflict("no configuration has solved a problem, so there is no winner")
    steps = measured_steps(verdict)
    if steps is None:
        raise Conflict("the defaults of the winner's solver are not known")
    return verdict, steps


def path(verdict: Verdict, steps: MeasuredSteps) -> list[Made]:
    """Return the steps from no change to all, by way of the best that have run."""
    known = list(_measured_path(steps))
    if all(len(later - earlier) == 1 for earlier, later in pairwise(known)):
        return known
    order = _likely_order(verdict.comparison, steps.changes)
    filled = known[:1]
    for later in known[1:]:
        filled += _between(filled[-1], later, order, steps.changes)
    return filled


def _measured_path(steps: MeasuredSteps) -> Iterator[Made]:
    """Yield no change, and then always the best of the nearest steps that have run.

    One from which single changes lead on to the winner comes before one from which they do not.
    """
    every = steps.changes.all
    leading_on = {every}
    for made in sorted(steps.columns, key=len, reverse=True):
        if any(made | {name} in leading_on for name in every - made):
            leading_on.add(made)
    here: Made = frozenset()
    yield here
    while here != every:
        further = [made for made in steps.columns if made > here]
        here = min(further, key=lambda one: (len(one), one not in leading_on, steps.log_means[one]))
        yield here


def _between(here: Made, end: Made, order: Sequence[str], changes: Changes) -> Iterator[Made]:
    """Yield the steps after `here` up to `end`. Changes that cannot stand alone come together."""
    while here != end:
        onward = (here | {name} for name in order if name in end - here)
        here = next(filter(changes.is_possible, onward), end)
        yield here


def _likely_order(comparison: Comparison, changes: Changes) -> list[str]:
    """Return the changes, those first that the sweep's trials speak for most.

    The trials' ranks are fitted linearly to how far each parameter has gone to its new value.
    """
    tried = trials(comparison)
    own = [trial for trial in tried.items if trial.variant == changes.variant]
    names = list(changes.values)
    if not own:
        return names
    gone = np.zeros((len(own), len(names)))
    for row, trial in enumerate(own):
        for column, name in enumerate(names):
            old = changes.start[name]
            gone[row, column] = progress(trial.parameters.get(name, old), old, changes.values[name])
    gone -= gone.mean(axis=0)
    costs = np.array([-trial.score if tried.by == "pi" else trial.score for trial in own])
    ranks = np.searchsorted(np.sort(costs), costs)
    slopes = np.linalg.solve(gone.T @ gone + RIDGE * np.eye(len(names)), gone.T @ ranks)
    return [names[column] for column in np.argsort(slopes, kind="stable")]


def ablation(verdict: Verdict, steps: MeasuredSteps, steps_sweep: int | None) -> Ablation:
    """Return the steps with their costs. `steps_sweep` is the newest sweep that runs them."""
    comparison = verdict.comparison
    made = path(verdict, steps)
    items = [_step(steps, None, made[0]), *(_step(steps, *pair) for pair in pairwise(made))]
    fewest = fewest_changes(verdict)
    missing = sum(item.config is None for item in items)
    sentences = [_finding(steps, items, missing), fewest.in_words() if fewest else ""]
    if steps.changes.values and not verdict.significant:
        sentences.append("The winner's gain is not significant, so any of its changes may be luck.")
    elif steps.changes.values and (rival := _other_solver_beaten(verdict)):
        own = steps.changes.variant
        sentences.append(
            f"These steps start from the defaults of {own}. Only the winner's gain over {rival} "
            "was tested, so any of its changes may be luck."
        )
    return Ablation(
        **comparison.header(),
        winner=comparison.labels[verdict.challenger],
        significant=verdict.significant,
        items=items,
        missing=missing,
        steps_sweep=steps_sweep,
        fewest_changes=fewest.changes.of(fewest.made) if fewest else None,
        sentence=" ".join(filter(None, sentences)),
    )


def _other_solver_beaten(verdict: Verdict) -> str | None:
    """Return the solver of the verdict's baseline, unless that is the winner's own."""
    compared = verdict.comparison.configurations
    rival = compared[verdict.baseline].variant
    return None if rival == compared[verdict.challenger].variant else rival


def _step(steps: MeasuredSteps, earlier: Made | None, made: Made) -> AblationStep:
    changed = steps.changes.of(made - (earlier or frozenset()))
    name = steps.changes.in_words(changed) or "defaults"
    column = steps.columns.get(made)
    if column is None:
        return AblationStep(step=name, changes=changed)
    comparison = steps.comparison
    kept = steps.share_kept(made)
    kept_before = None if earlier is None else steps.share_kept(earlier)
    return AblationStep(
        step=name,
        changes=changed,
        config=comparison.labels[column],
        mean=float(comparison.scale.mean(comparison.costs[:, column])),
        solved_percent=float(comparison.solved_percent[column]),
        share=None if kept is None or kept_before is None else kept - kept_before,
        share_so_far=kept,
        tied_with_winner=steps.is_tied_with_winner(made),
    )


def _finding(steps: MeasuredSteps, items: Sequence[AblationStep], missing: int) -> str:
    """Return a sentence on the change that carries most, or on why that is not known."""
    count = len(steps.changes.values)
    if not count:
        return "The winner has the defaults, so there is no change to examine."
    if missing:
        verb = "has" if missing == 1 else "have"
        return (
            f"{missing} of the {len(items)} steps {verb} not been run, so it is not known which "
            "changes carry the gain."
        )
    if steps.whole_gain is None:
        return "The winner's mean cost is no lower than that of the defaults."
    if count == 1:
        return f"The winner's only change is {items[-1].step}."
    largest = max(items[1:], key=lambda item: item.share or 0)
    if (largest.share or 0) > 1:
        return f"Taken in this order, {largest.step} gains more than all the changes together."
    return f"Taken in this order, {largest.step} carries {largest.share:.0%} of the gain."
