"""What a child keeps loaded from one batch to the next: problems, and users' code."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from an2c.problems.base import Problem
from an2c.problems.loading import load
from an2c.problems.own import own_entry
from an2c.problems.spec import Spec
from an2c.solver.outside.functions import FunctionCall, as_variant
from an2c.solver.variant import Variant
from an2c.workers.usercode.records import Code, UserProblem
from an2c.workers.usercode.unpacking import Unpacker
from an2c.workers.usercode.watching import OutsideInputs

MOST_KEPT = 128  # problems
LARGEST_KEPT = 200  # variables


class _ProblemKey(NamedTuple):
    label: str
    backend: str
    ignore_bounds: bool


class LoadedProblems:
    """A cache of problems. Small compiled ones stay for long, and others until the next load."""

    def __init__(self) -> None:
        self._problems: dict[_ProblemKey, Problem] = {}  # the oldest first

    def get(self, spec: Spec) -> Problem:
        """Return a problem, loading it if it is not here."""
        key = _ProblemKey(spec.label, spec.backend, spec.ignore_bounds)
        if key not in self._problems:
            self._make_room()
            self._problems[key] = load(spec)
        return self._problems[key]

    def _make_room(self) -> None:
        self._problems = {
            key: problem
            for key, problem in self._problems.items()
            if problem.n <= LARGEST_KEPT
            and key.backend == "compiled"
            and not (problem.spec and problem.spec.entry.is_own)
        }
        if len(self._problems) >= MOST_KEPT:
            del self._problems[next(iter(self._problems))]


class LoadedUserCode:
    """Makes solvers and problems of users' code, and remembers what that has taken from outside."""

    def __init__(self) -> None:
        self._unpacker = Unpacker()
        # By the key of the code. A reason lasts, since the code may have kept what it took.
        self._why_not_reusable: dict[str, str] = {}
        # By the key of the code and the name. An imported function stays the same object, so its
        # signature is read only once.
        self._imported_solvers: dict[tuple[str, str], Variant] = {}

    def why_not_reusable(self, code: Code) -> str | None:
        """Return why this code's runs must not be reused, by its digest or by what it has done."""
        return code.why_not_reusable or self._why_not_reusable.get(code.key)

    @contextmanager
    def watching(self, code: Code) -> Iterator[None]:
        """Put down to this code whatever is taken from outside within the context."""
        with OutsideInputs() as inputs:
            yield
        for reason in inputs.values():
            self._why_not_reusable.setdefault(code.key, reason)

    def problem(self, own: UserProblem, spec: Spec) -> Problem:
        """Build a user's problem at the size that `spec` gives."""
        entry = own_entry(own.name, self._unpack(own.code))
        with self.watching(own.code):
            return load(replace(spec, entry=entry))

    def solver(self, name: str, code: Code, earlier: Variant | None = None) -> Variant:
        """Return a user's solver. One that came by value is a new object each time.

        `earlier` is what this returned for the same code before, and spares reading a signature.
        """
        value = self._unpack(code)
        if code.sources:
            key = (code.key, name)
            if key not in self._imported_solvers:
                self._imported_solvers[key] = as_variant(value, name)
            return self._imported_solvers[key]
        if earlier and callable(value) and not isinstance(value, Variant):
            call = earlier.solve
            # The members of an Enum would be those of the earlier copy of its class.
            if isinstance(call, FunctionCall) and not call.members:
                return replace(earlier, solve=replace(call, function=value))
        return as_variant(value, name)

    def _unpack(self, code: Code) -> object:
        value, why_not_reusable = self._unpacker.unpack(code)
        if why_not_reusable:
            self._why_not_reusable[code.key] = why_not_reusable
        return value
