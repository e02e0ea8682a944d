"""Decides which points of a run become its checkpoints."""

import math
from time import perf_counter

from an2c.solver.core.checkpoints import CheckpointLog, counts_of
from an2c.solver.core.result import Counts

MOST_POWERS = 250
POWERS = [float(f"1e-{k}") for k in range(MOST_POWERS + 1)]
UNREACHABLE = -1.0  # an error that no point has
SPACING = 1.05  # of the iterations at which our methods note a fall of f


class CheckpointRecorder:
    """Notes each point that has the lowest f so far, or that meets a further power of ten."""

    def __init__(self, counts: Counts, started: float) -> None:
        self.log = CheckpointLog(started)
        self.lowest_f = math.inf
        self.next_error = 1.0  # at which a further power is met
        self._counts = counts
        self._discounted = 0.0  # the seconds that are left out of the run's time
        self._noted_f = math.inf  # the lowest f in the log
        self._unit = 1.0  # of the error
        self._threshold = 0.0  # no power beyond the first below this is noted
        self._powers_met = 0  # from 10⁰ down
        self._next_iteration = 0.0  # from which `note_iterate` notes a fall of f again

    def begin(self, unit: float, threshold: float) -> None:
        """Measure errors in this unit, down to the threshold at which the run is solved."""
        self._unit = unit
        self.next_error = unit
        self._threshold = threshold

    def now(self) -> float:
        """Return the run's own clock: `perf_counter`, less all that has been discounted."""
        return perf_counter() - self._discounted

    def discount(self, seconds: float) -> None:
        """Leave the last so many seconds out of the run's time."""
        self._discounted += seconds

    def note_infeasible_start(self, error: float) -> None:
        """Log the first checkpoint of a run whose start has no value of f that counts."""
        self.log.starts_feasible = False
        self.note(math.nan, error)
        if not self.log:
            self.log.add(math.inf, 0, self.now(), counts_of(self._counts))

    def note(self, f: float, error: float = math.inf) -> None:
        """Log a checkpoint if the error meets a further power, or f is the lowest so far."""
        if -math.inf < f < self.lowest_f:
            self.lowest_f = f
        if error <= self.next_error:
            while error <= self.next_error and self._powers_met < MOST_POWERS:
                self._powers_met += 1
                if self.next_error > self._threshold:
                    self.next_error = POWERS[self._powers_met] * self._unit
                else:
                    self.next_error = UNREACHABLE
        elif self.lowest_f == self._noted_f:
            return
        self._noted_f = self.lowest_f
        self.log.add(self.lowest_f, self._powers_met, self.now(), counts_of(self._counts))

    def is_progress(self, error: float) -> bool:
        """Return whether this error meets a further power."""
        return error <= self.next_error

    def count_iteration_from(self, first: int) -> None:
        """Add the iteration that has just ended to the checkpoints from this index on."""
        counts = self.log.counts
        counts[first:] = [(self._counts.iterations, *others) for _, *others in counts[first:]]

    def note_iterate(self, f: float, error: float) -> None:
        """Note an iterate of our loop. In a long run a fall of f is logged only now and then."""
        if error <= self.next_error or self._counts.iterations >= self._next_iteration:
            self.note(f, error)
            self._next_iteration = self._counts.iterations * SPACING
        elif -math.inf < f < self.lowest_f:
            self.lowest_f = f

    def finish(self) -> None:
        """Log a last fall of f that `note_iterate` passed over."""
        self.note(self.lowest_f)
