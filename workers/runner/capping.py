"""Cuts a run short once it has cost more than its search has any use for."""

from time import perf_counter

from an2c.model.configurations import Configuration
from an2c.model.rounds import Caps
from an2c.model.runs import Status
from an2c.solver.constraints.clock import JudgingClock
from an2c.solver.core.result import Counts, Publisher, Stop

MESSAGE = "it could no longer save its configuration"


def capped(
    publish: Publisher | None, caps: Caps | None, configuration: Configuration, clock: JudgingClock
) -> Publisher | None:
    """Return a publisher that also ends the run at its cap, if it has one. Its clock starts now.

    Lowering the run's limits would not do, since a user's solver may read them and steer by them.
    """
    if caps is None or configuration.id not in caps.by_configuration:
        return publish
    most = caps.by_configuration[configuration.id]
    counters = [(name, weight) for name, weight in caps.terms.items() if name != "seconds"]
    per_second = caps.terms.get("seconds", 0.0)
    or_gradients = caps.or_gradients and bool(configuration.code)
    started = perf_counter()

    def publish_or_cut(counts: Counts, *values: float) -> None:
        if publish:
            publish(counts, *values)
        cost = per_second * (clock.runs_clock() - started) if per_second else 0.0
        for name, weight in counters:
            cost += weight * getattr(counts, name)
        if cost > most or (or_gradients and counts.gradient_evaluations > most):
            has_begun = counts.function_evaluations or counts.gradient_evaluations
            if has_begun or counts.iterations:
                raise Stop(Status.CUT, MESSAGE)

    return publish_or_cut
