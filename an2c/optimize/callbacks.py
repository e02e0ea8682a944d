"""What `minimize` does at each iteration: keep the history, and call the user's callback."""

from scipy.optimize import OptimizeResult

from an2c.model.runs import Status
from an2c.model.signatures import signature_of
from an2c.optimize.argument_types import Callback
from an2c.solver.core.result import Iteration, Stop, Vector


class IterationObserver:
    """Is told of the start and of each iteration, and passes them on as SciPy does.

    Attributes:
        history: Each `Iteration`, from the start on; None if they are not kept.
        points: Each x, from the start on; None if they are not kept.
    """

    def __init__(self, callback: Callback | None, keeps_history: bool, keeps_points: bool) -> None:
        self.history: list[Iteration] | None = [] if keeps_history else None
        self.points: list[Vector] | None = [] if keeps_points else None
        self._callback = callback or None
        self._passes_result = callback is not None and _takes_intermediate_result(callback)
        self._has_started = False

    @property
    def is_needed(self) -> bool:
        """Whether it has anything to do. A run that nobody observes is quicker."""
        return self._callback is not None or self.history is not None or self.points is not None

    def __call__(self, x: Vector, iteration: Iteration) -> None:
        """Take in the start, or an iteration. SciPy's callbacks are not called at the start."""
        if self.history is not None:
            self.history.append(iteration)
        if self.points is not None:
            self.points.append(x.copy())
        if self._callback and self._has_started:
            self._call_back(self._callback, x, iteration)
        self._has_started = True

    def _call_back(self, callback: Callback, x: Vector, iteration: Iteration) -> None:
        try:
            if self._passes_result:
                state = OptimizeResult(x=x.copy(), fun=iteration.f, **iteration._asdict())
                callback(intermediate_result=state)
            else:
                callback(x.copy())
        except StopIteration:
            raise Stop(Status.STOPPED, "the callback raised StopIteration") from None


def _takes_intermediate_result(callback: Callback) -> bool:
    try:
        return "intermediate_result" in signature_of(callback).parameters
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False
