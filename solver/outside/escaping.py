"""Gets out of a user's solver that does not let our exceptions through.

An exception is how we end a run, but C code cannot pass one on, and Python may catch it. So the
solver runs on a stack of its own, a greenlet, which can be left in mid-call and never resumed.
"""

import ctypes
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import TypeVar

import greenlet

CALLS_TO_TIDY_UP = 10
"""After the end of its run, so many of a solver's calls raise again before it is left."""

VALUES = ("fun", "residuals", "cons")

# A solver may catch an error and try elsewhere, until one function has failed so often in a row.
MOST_FAILED_VALUES = 10_000  # a search may well stray outside f's domain for long
MOST_OTHER_FAILURES = 100

_Value = TypeVar("_Value")

_current: ContextVar["Escape | None"] = ContextVar("escape", default=None)
_left_solvers: list[greenlet.greenlet] = []


def has_left_a_solver() -> bool:
    """Return whether this process holds a solver in mid-call, with any locks that it had taken."""
    return bool(_left_solvers)


class Escape:
    """Sees that one run ends with its true cause, whatever the solver does with our exceptions."""

    def __init__(self) -> None:
        self.failures: dict[str, Exception] = {}
        """The error of each function whose last call raised one."""

        self.last_failure: tuple[str, Exception] | None = None
        """The last function that raised an error, with that error."""

        self._failures_in_a_row: Counter[str] = Counter()
        self._ending: BaseException | None = None
        self._calls_since_ending = 0
        self._caller = greenlet.getcurrent()

    def run(self, solver: Callable[[], _Value]) -> _Value:
        """Return what the solver returns, or raise what ended its run, though it may hide that."""
        stack = greenlet.greenlet(solver)
        stack.gr_context = copy_context()  # which holds NumPy's handling of errors
        stack.gr_context.run(_current.set, self)
        try:
            returned: _Value = stack.switch()
        except Exception:
            if self._ending is None:  # or else this is only a library's translation of that
                raise
        if not stack.dead:
            _left_solvers.append(stack)
            # Freeing it, even as Python exits, would resume it with another exception to swallow.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stack))
        if self._ending is not None:
            raise self._ending
        return returned

    def guard(self, name: str, call: Callable[[], _Value]) -> _Value:
        """Answer the solver's call of the function of this name, unless the run has ended."""
        if self._ending is not None:
            self._calls_since_ending += 1
            if self._calls_since_ending > CALLS_TO_TIDY_UP:
                self._leave()
            raise self._ending
        try:
            value = call()
        except BaseException as error:
            self._note(name, error)
            raise
        if name in self.failures:
            del self.failures[name]
            del self._failures_in_a_row[name]
        return value

    def swallowed(self, error: BaseException | None) -> None:
        """Leave the solver at once if this error, which C code has just dropped, came from us."""
        if error is not None and (error is self._ending or error in self.failures.values()):
            self._ending = self._ending or error
            self._leave()

    def _note(self, name: str, error: BaseException) -> None:
        """Remember an exception that is on its way to the solver."""
        if not isinstance(sys.unraisablehook, _SwallowingHook):
            sys.unraisablehook = _SwallowingHook(sys.unraisablehook)
        if not isinstance(error, Exception):  # our `Stop`, or an interrupt
            self._ending = error
            return
        self.failures[name] = error
        self.last_failure = name, error
        self._failures_in_a_row[name] += 1
        most = MOST_FAILED_VALUES if name in VALUES else MOST_OTHER_FAILURES
        if self._failures_in_a_row[name] >= most:
            self._ending = error

    def _leave(self) -> None:
        """Go back to `run` for good. From a thread of the solver's own that cannot be done."""
        with suppress(greenlet.error):
            self._caller.switch()


@dataclass(frozen=True)
class _SwallowingHook:
    """A `sys.unraisablehook`, which ctypes, CFFI and Cython call as they drop an exception.

    The C code would go on with a value that nobody computed, and might never call us again.
    """

    earlier: "Callable[[sys.UnraisableHookArgs], object]"

    def __call__(self, dropped: "sys.UnraisableHookArgs") -> None:
        if escape := _current.get():
            escape.swallowed(dropped.exc_value)
        self.earlier(dropped)
