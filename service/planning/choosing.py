"""Works out which problems a request means: sets, names and patterns, less what it leaves out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

from an2c.model.conditions import Backend
from an2c.problems.catalogue import Entry, catalogue
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form, refusal
from an2c.problems.fortran.installation import sif_entry, sif_names
from an2c.problems.names import bare_name, cutest_spelling
from an2c.problems.sets import SETS, ignored_in_company, problem_set
from an2c.problems.size import free_variables
from an2c.problems.spec import Spec, resolve
from an2c.service.errors import blaming, invalid
from an2c.service.schemas.request import SweepRequest
from an2c.workers.usercode.registry import Available

CHOOSING_FIELDS = ("problem_set", "problems", "exclude", "n_min", "n_max", "classification")
"""The fields of a request that choose its problems."""


def choose_problems(
    request: SweepRequest, available: Available, most: int, solvers_take_bounds: bool
) -> list[Spec]:
    """Return the problems that the request names and does not leave out, each once.

    They are not yet narrowed by size, since the limits on size must be checked before
    `narrow_by_size` counts any variables.
    """
    if request.problem_set is None and request.problems is None:
        raise invalid('give "problem_set", such as "small", or "problems", or both', "problem_set")
    chooser = _Chooser(request, available, most, solvers_take_bounds)
    specs = chooser.named()
    specs = chooser.without_excluded(specs)
    return _narrow_by_classification(specs, request.classification or ())


def narrow_by_size(specs: list[Spec], n_min: int | None, n_max: int | None) -> list[Spec]:
    """Return the problems whose number of free variables lies within the bounds that are given."""
    if n_min is None and n_max is None:
        return specs
    field = "n_max" if n_min is None else "n_min"
    kept = []
    for spec in specs:
        with blaming("body", "problems"):
            n = free_variables(spec)
        if n is None:
            raise invalid(f"the size of {spec.label} is not known before it is built", field)
        if (n_min or 0) <= n and (n_max is None or n <= n_max):
            kept.append(spec)
    return _require_some(kept, field)


def _narrow_by_classification(specs: list[Spec], starts: Sequence[str]) -> list[Spec]:
    """Return the problems whose CUTEst code has one of these starts, or all if there is none."""
    if not starts:
        return specs
    patterns = [f"{start.upper()}*" for start in starts]
    kept = [
        spec
        for spec in specs
        if any(fnmatchcase(spec.entry.classification.upper(), pattern) for pattern in patterns)
    ]
    return _require_some(kept, "classification")


def _require_some(specs: list[Spec], field: str) -> list[Spec]:
    """Return the problems that a field has left, and blame it if there are none."""
    if not specs:
        raise invalid("it leaves none of the chosen problems", field)
    return specs


def _is_pattern(text: str) -> bool:
    return any(wildcard in bare_name(text) for wildcard in "*?[")


def _fits(name: str, pattern: str) -> bool:
    """Return whether a problem's name fits the pattern, as we spell it or as CUTEst does."""
    spellings = [name.upper()]
    listed = catalogue().get(bare_name(name))
    if listed:
        spellings.append(cutest_spelling(listed.name))
    return any(fnmatchcase(spelling, bare_name(pattern)) for spelling in spellings)


@dataclass(frozen=True)
class _Chooser:
    """Looks up the sets, names and patterns of one request."""

    request: SweepRequest
    available: Available

    most: int
    """The most problems that names and patterns may stand for."""

    solvers_take_bounds: bool
    """If not, a pattern passes over the problems that keep their bounds."""

    @cached_property
    def backend(self) -> Backend:
        return self.request.conditions().backend

    def named(self) -> list[Spec]:
        """Return the problems of the sets, and then of the names and patterns, each once."""
        by_instance: dict[str, Spec] = {}
        for spec in [*self._of_sets(), *self._of_names()]:
            by_instance.setdefault(spec.instance, spec)
        if not by_instance:
            raise invalid(f"{self._allowed_count}, not 0", "problems")
        return list(by_instance.values())

    def without_excluded(self, specs: list[Spec]) -> list[Spec]:
        """Return the problems that `exclude` does not name."""
        unwanted: set[str] = set()
        with blaming("body", "exclude"):
            for text in self.request.exclude or ():
                unwanted |= self._instances_meant_by(text, specs)
        return _require_some([spec for spec in specs if spec.instance not in unwanted], "exclude")

    @property
    def _allowed_count(self) -> str:
        return f"give from 1 to {self.most} problems (AN2C_MAX_PROBLEMS)"

    def _of_sets(self) -> Iterator[Spec]:
        for name in dict.fromkeys(self.request.problem_set or ()):
            with blaming("body", "problem_set"):
                members = problem_set(name, self.backend)
            for spec in members:
                yield replace(spec, ignore_bounds=spec.ignore_bounds or self.request.ignore_bounds)

    def _of_names(self) -> list[Spec]:
        """Return the problems that `problems` names, itself or by a pattern."""
        texts = dict.fromkeys(self.request.problems or ())
        without_bounds = ignored_in_company(texts)
        specs: list[Spec] = []
        with blaming("body", "problems"), self.available.explaining():
            for text in texts:
                names = self._matches(text) if _is_pattern(text) else [text]
                for name in names:
                    if len(specs) >= self.most:
                        raise ProblemError(self._allowed_count)
                    ignore_bounds = self.request.ignore_bounds or name in without_bounds
                    specs.append(self._resolve(name, ignore_bounds))
        return specs

    def _resolve(self, name: str, ignore_bounds: bool) -> Spec:
        return resolve(name, self.backend, ignore_bounds, self.available.problems)

    def _matches(self, pattern: str) -> list[str]:
        """Return the names that fit and can be run, each with any arguments of the pattern's."""
        built_in = sif_names() if self.backend == "pycutest" else catalogue()
        known = [*built_in, *self.available.problems]
        names = sorted(name for name in known if _fits(name, pattern))
        obstacles = {name: self._why_not_runnable(self._entry(name)) for name in names}
        runnable = [name for name in names if not obstacles[name]]
        if not runnable:
            why = f" that can be run: {obstacles[names[0]]}" if names else ""
            raise ProblemError(f"{pattern[:40]!r} matches no problem{why}")
        _, colon, arguments = pattern.partition(":")
        return [f"{name}{colon}{arguments}" for name in runnable]

    def _entry(self, name: str) -> Entry:
        if name in self.available.problems:
            return self.available.problems[name]
        if self.backend == "pycutest":
            return sif_entry(name, catalogue().get(name))
        return catalogue()[name]

    def _why_not_runnable(self, entry: Entry) -> str | None:
        if entry.form is Form.CONSTRAINED:
            return f"{entry.name} has general constraints"
        if entry.has_bounds and not (self.request.ignore_bounds or self.solvers_take_bounds):
            return f"{entry.name} has bounds, which a chosen solver cannot take"
        return refusal(entry.name, entry.form)

    def _instances_meant_by(self, text: str, specs: Sequence[Spec]) -> set[str]:
        """Return the instances that an item of `exclude` means. A bare name means every size."""
        if text.lower() in SETS and text.upper() not in self.available.problems:
            return {spec.instance for spec in problem_set(text, self.backend)}
        fitting = {spec.instance for spec in specs if _fits(spec.entry.name, text)}
        is_known_bare_name = ":" not in text and (fitting or bare_name(text) in catalogue())
        if _is_pattern(text) or is_known_bare_name:
            return fitting
        return {self._resolve(text, ignore_bounds=True).instance}
