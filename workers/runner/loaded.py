"""What a child keeps loaded from one batch to the next: problems, and users' code."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from an2c.problems.base import Problem
from an2c.problems.catalogue import Entry
from an2c.problems.loading import load
from an2c.problems.own import own_entry
from an2c.problems.spec import Spec
from an2c.solver.outside.functions import FunctionCall, as_variant
from an2c.solver.variant import Variant
from an2c.workers.messages import Batch
from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.generators import LOADING_SEED, SeededGenerators
from an2c.workers.usercode.intactness import IntactnessCheck
from an2c.workers.usercode.process_settings import (
    Value,
    apply_settings,
    current_settings,
)
from an2c.workers.usercode.programs.call import ProgramCall
from an2c.workers.usercode.records import Code, UserProblem
from an2c.workers.usercode.unpacking import Unpacker, checked_dependencies
from an2c.workers.usercode.watching import OutsideInputs

MOST_KEPT = 128  # problems
LARGEST_KEPT = 200  # variables

COMPILERS = {"jax", "torch"}
"""The libraries that would compile a new copy of a problem's functions again."""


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


class _BuiltProblem(NamedTuple):
    """The object that a user's code gave for a problem, which serves while it is intact."""

    maker: object
    given: object
    entry: Entry

    check: IntactnessCheck | None
    """Against `given` before any run, or None if making another is as quick as a check."""


class LoadedUserCode:
    """Gives each run a user's solver and problem as they were packed, and watches what it does."""

    def __init__(self) -> None:
        self._unpacker = Unpacker()
        self._sweeps: set[str] = set()
        self._built: _BuiltProblem | None = None
        self._built_for: tuple[str, str, str] | None = None
        self._declared: list[str] = []  # the files that the present run may read
        # By the key of the code. A reason lasts, since the code may have kept what it took.
        self._why_not_reusable: dict[str, str] = {}
        # The settings after a run that imported a library, by the keys of its code. A library is
        # imported only once, so a setting that it made then must not be undone.
        self._settings_of_imports: dict[tuple[str, ...], dict[str, Value]] = {}

    def why_not_reusable(self, code: Code) -> str | None:
        """Return why this code's runs must not be reused, by its digest or by what it has done."""
        return code.why_not_reusable or self._why_not_reusable.get(code.key)

    def begin_batch(self, batch: Batch) -> None:
        """Drop the problem of any other sweep or name, and for a new sweep all that was imported.

        An import may have read something that we cannot see, and that has changed since.
        """
        own = batch.own_problem
        wanted = (batch.sweep, batch.problem, own.code.key) if own else None
        if wanted != self._built_for:
            self._built = None
            self._built_for = wanted
        if batch.codes and batch.sweep not in self._sweeps:
            self._sweeps.add(batch.sweep)
            self._unpacker.forget_imports()

    def begin_run(self, codes: Sequence[Code]) -> None:
        """Put this process in the state from which this code's runs start, or raise CodeChanged."""
        self._unpacker.prepare(codes)
        self._declared = [path for code in codes for path in checked_dependencies(code)]
        settings: dict[str, Value] = {}
        for code in codes:
            settings |= code.settings
        apply_settings(settings | self._settings_of_imports.get(_keys(codes), {}))
        self._unpacker.begin_run(codes)

    @contextmanager
    def running(self, codes: Sequence[Code]) -> Iterator[None]:
        """Watch a run, for which the last code answers. It is void if a declared file changes."""
        modules = len(sys.modules)
        try:
            with self._watching(codes[-1]):
                yield
        finally:
            if _has_imported_a_package(since=modules):
                self._settings_of_imports.setdefault(_keys(codes), current_settings())
            for code in codes:
                checked_dependencies(code)

    def problem(self, own: UserProblem, spec: Spec) -> Problem:
        """Return a user's problem at the size that `spec` gives, as no run has changed it."""
        built = self._built
        if built is None or not self._is_intact(built, own.code):
            self._built = built = None  # so that two are never in memory
            self._built = built = self._build(own, spec)
        given = built.given
        return load(replace(spec, entry=replace(built.entry, make=lambda *_: given)))

    def solver(self, name: str, code: Code, earlier: Variant | None = None) -> Variant:
        """Return a user's solver, as no run has changed it.

        `earlier` is what this returned for the same code before, and spares reading a signature.
        """
        value = self._unpack(code)
        if isinstance(value, Variant) and isinstance(value.solve, ProgramCall):
            value.solve.get_ready()
            return value
        if earlier and isinstance(value, Variant) and value.solve is earlier.solve:
            return earlier
        if earlier and callable(value) and not isinstance(value, Variant):
            call = earlier.solve
            if isinstance(call, FunctionCall) and call.fits_copies:
                return replace(earlier, solve=replace(call, function=value))
        return as_variant(value, name)

    def _is_intact(self, built: _BuiltProblem, code: Code) -> bool:
        is_imported_anew = code.sources and self._unpack(code) is not built.maker
        if is_imported_anew or built.check is None:
            return False
        return built.check.passes()

    def _build(self, own: UserProblem, spec: Spec) -> _BuiltProblem:
        code = own.code
        maker = self._unpack(code)
        entry = own_entry(own.name, maker)
        with self._watching(code), SeededGenerators(LOADING_SEED):
            given = entry.make(*spec.arguments.values()) if entry.make else maker
        if given is maker and not code.sources and COMPILERS.isdisjoint(code.libraries):
            return _BuiltProblem(maker, given, entry, None)
        digest = Digest(given)
        # Modules that came by value are in `sys.modules` only for the run that unpacked them.
        needs_unpacking = digest.imported and not code.sources
        check = None if needs_unpacking else IntactnessCheck(given, digest.version)
        return _BuiltProblem(maker, given, entry, check)

    @contextmanager
    def _watching(self, code: Code) -> Iterator[None]:
        """Put down to this code whatever undeclared thing it takes from outside in the context."""
        with OutsideInputs(self._declared) as inputs:
            yield
        for reason in inputs.values():
            self._why_not_reusable.setdefault(code.key, reason)

    def _unpack(self, code: Code) -> object:
        value, why_not_reusable = self._unpacker.unpack(code)
        if why_not_reusable:
            self._why_not_reusable[code.key] = why_not_reusable
        return value


def _keys(codes: Sequence[Code]) -> tuple[str, ...]:
    return tuple(code.key for code in codes)


def _has_imported_a_package(since: int) -> bool:
    """Return whether a package besides Python's own has come after so many of `sys.modules`."""
    if len(sys.modules) <= since:
        return False
    names = list(sys.modules)[since:]
    return any("." not in name and name not in sys.stdlib_module_names for name in names)
