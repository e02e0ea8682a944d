"""Keeps apart the runs on problems that share a name, but are not the same problem.

One sweep may keep a problem's bounds and another ignore them, and a user's problem may be edited.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from an2c.model.plans import SweepPlan
from an2c.service.results.store.holdings import Holding


class ProblemForm(NamedTuple):
    """How a sweep has run an instance."""

    keeps_bounds: bool = False

    version: str | None = None
    """That of a user's problem."""


class Forms(NamedTuple):
    """The form in which each instance is compared."""

    chosen: dict[str, ProblemForm]
    """Only for the instances that some sweep ran with bounds, or that are users' own."""

    unlike: dict[int, set[str]]
    """By sweep, the instances that it ran in another form."""


def choose_forms(holdings: Iterable[Holding], plans: Mapping[int, SweepPlan]) -> Forms:
    """Take each instance in the form that has the most runs; of equals, in the newest.

    An imported table does not say how it ran its problems, and goes with any form.
    """
    special = {sweep_id: _special_forms(plan) for sweep_id, plan in plans.items() if plan.request}
    in_question = {instance for forms in special.values() for instance in forms}
    patterns = Counter((found.configuration.sweep_id, found.instances) for found in holdings)
    votes: dict[str, Counter[ProblemForm]] = defaultdict(Counter)
    ran: dict[int, dict[str, ProblemForm]] = defaultdict(dict)
    for (sweep_id, instances), count in reversed(patterns.items()):
        if sweep_id in special:
            for instance in instances & in_question:
                form = ran[sweep_id][instance] = special[sweep_id].get(instance, ProblemForm())
                votes[instance][form] += count
    chosen = {instance: counts.most_common(1)[0][0] for instance, counts in votes.items()}
    unlike = {
        sweep_id: {instance for instance, form in forms.items() if form != chosen[instance]}
        for sweep_id, forms in ran.items()
    }
    return Forms(chosen, {sweep_id: own for sweep_id, own in unlike.items() if own})


def _special_forms(plan: SweepPlan) -> dict[str, ProblemForm]:
    """Return the form of each of a sweep's instances that keeps its bounds or is a user's."""
    bounded = set(plan.bounded or ())
    own = plan.code.problems if plan.code else {}
    versions = {name.upper(): version for name, version in own.items()}
    forms = {}
    for planned in plan.problems if bounded or versions else ():
        version = versions.get(planned.instance.partition(":")[0])
        if version or planned.instance in bounded:
            forms[planned.instance] = ProblemForm(planned.instance in bounded, version)
    return forms
