"""Measures the time that judging takes, which is not the solver's."""

from collections.abc import Callable
from time import perf_counter
from typing import Self


class JudgingClock:
    """A stopwatch that runs inside `with`, which may be nested."""

    def __init__(self, excuse: Callable[[float, bool], None] | None = None) -> None:
        """`excuse` tells a supervisor the `seconds`, and whether the time limit is suspended."""
        self.seconds = 0.0
        """The time of all the judging that has ended."""

        self.discount: Callable[[float], None] | None = None
        """Is told the length of each period of judging, as it ends."""

        self.runs_clock: Callable[[], float] = perf_counter
        """Leaves out all that is not the solver's: judging, and a program's start and compiling."""

        self._excuse = excuse
        self._depth = 0
        self._since = 0.0

    def __enter__(self) -> Self:
        if not self._depth:
            self._since = perf_counter()
        self._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        seconds = perf_counter() - self._since
        self.seconds += seconds
        if self.discount:
            self.discount(seconds)
        if self._excuse:
            self._excuse(self.seconds, False)

    def suspend_limit(self) -> None:
        """Have the run outlast any time limit until this period of judging ends.

        That is for our own arithmetic, which always ends. A problem's functions might hang.
        """
        if self._excuse:
            self._excuse(self.seconds, True)
