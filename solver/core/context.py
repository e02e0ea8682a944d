"""What the iterates of one run share."""

from dataclasses import dataclass, field
from time import perf_counter

from an2c.model.runs import Status
from an2c.solver.core.barriers import Barriers
from an2c.solver.core.box import Box
from an2c.solver.core.objective import Objective, Preconditioner
from an2c.solver.core.result import Counts, Publisher, Stop
from an2c.solver.linalg.forms import Forms


@dataclass(slots=True)
class RunContext:
    """A run's objective and bounds, its counts and deadline, and its work space."""

    objective: Objective
    counts: Counts

    deadline: float
    """By `perf_counter`."""

    preconditioner: Preconditioner | None = None
    """The caller's own, which takes the place of any that a parameter names."""

    publish: Publisher | None = None

    publish_from: float = 0.0
    """By `perf_counter`. Our loop publishes nothing before then."""

    box: Box | None = None

    may_borrow_hessian: bool = False
    """Whether no other code may use the objective meanwhile, so that it can lend its work space."""

    forms: Forms = field(init=False)
    """Turns each Hessian into a form that can be factorised, reusing what it knows of the last."""

    barriers: Barriers | None = field(init=False)
    """With bounds, what the run has learnt of those at which f blows up."""

    is_singular_on_bounds: bool = field(init=False, default=False)
    """Whether second derivatives are taken just inside, as some were not finite on a bound."""

    has_moved_start: bool = field(init=False, default=False)
    """Whether the run began a little inside the bounds, since f or g was not finite at x₀."""

    def __post_init__(self) -> None:
        self.barriers = Barriers(self.box) if self.box else None
        self.forms = Forms(self.counts)

    def check_time(self) -> None:
        """End the run if its time is up."""
        if perf_counter() > self.deadline:
            raise Stop(Status.TIME_LIMIT)
