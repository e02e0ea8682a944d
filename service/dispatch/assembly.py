"""Turns a problem and some configurations into a `Batch`, which is all that a worker is told."""

from collections.abc import Sequence
from dataclasses import dataclass

from an2c.model.conditions import Conditions
from an2c.model.configurations import Configuration
from an2c.model.plans import SweepPlan
from an2c.problems.catalogue import catalogue
from an2c.problems.names import bare_name
from an2c.workers.messages import Batch
from an2c.workers.node.admission import expected_memory
from an2c.workers.usercode.records import UserProblem
from an2c.workers.usercode.registry import Available


@dataclass(frozen=True, kw_only=True)
class BatchMaker:
    """What all the batches of one sweep have in common."""

    sweep: str
    """Tells the sweep from any other, in any store."""

    plan: SweepPlan
    conditions: Conditions
    history: bool
    build_limit: float

    available: Available
    """The users' code, at the versions with which the sweep began."""

    def make(self, problem: str, instance: str, configurations: Sequence[Configuration]) -> Batch:
        """Return the batch of these configurations on one problem, with reuse off."""
        variants = {configuration.variant for configuration in configurations}
        solvers = self.available.own_solvers
        own_problem = self._own_problem(problem)
        return Batch(
            problem=problem,
            instance=instance,
            conditions=self.conditions,
            configurations=configurations,
            build_limit=self.build_limit,
            history=self.history,
            keep_output=self.plan.keep_output,
            own_solvers={name: solvers[name].code for name in solvers if name in variants},
            own_problem=own_problem,
            ignore_bounds=not self._keeps_bounds(instance, own_problem),
            expected_memory=expected_memory(problem, variants),
            sweep=self.sweep,
        )

    def _own_problem(self, problem: str) -> UserProblem | None:
        entry = self.available.problems.get(bare_name(problem))
        return self.available.own_problems[entry.name] if entry else None

    def _keeps_bounds(self, instance: str, own_problem: UserProblem | None) -> bool:
        if self.plan.bounded is None:
            return False
        if instance in self.plan.bounded:
            return True
        # The bounds of a user's problem, or of a site's SIF file, may show only on a worker.
        entry = own_problem.entry if own_problem else catalogue().get(bare_name(instance))
        is_not_made_yet = entry is None or entry.n is None
        return is_not_made_yet and not self.plan.ignore_bounds
