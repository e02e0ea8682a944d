"""Works out which problems a request means: sets, names and patterns, less what it leaves out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from an2c.model.conditions import Backend
from an2c.problems.catalogue import Entry, catalogue
from an2c.problems.constraint_kinds import is_of_kinds, is_within
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form, refusal
from an2c.problems.fortran.installation import sif_entry, sif_names
from an2c.problems.loading import load
from an2c.problems.names import bare_name, cutest_spelling
from an2c.problems.sets import (
    SETS,
    ignored_in_company,
    missing_members,
    present_members,
    why_incomplete,
)
from an2c.problems.size import free_variables
from an2c.problems.spec import Spec, resolve
from an2c.service.errors import blaming, invalid
from an2c.service.schemas.request import SweepRequest
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available

CONSTRAINT_FIELDS = ("constraints", "m_min", "m_max")
"""With any of these, a request asks its patterns to match problems with general constraints."""

CHOOSING_FIELDS = (
    *("problem_set", "problems", "exclude", "n_min", "n_max", "classification"),
    *CONSTRAINT_FIELDS,
)
"""The fields of a request that choose its problems."""

HOW_TO_ASK = 'name such problems, or set constraints to "any"'


class Choice(NamedTuple):
    """The problems that a request chooses."""

    specs: list[Spec]

    remark: str | None
    """It tells of constrained problems that patterns passed over, and that every solver takes."""


def choose_problems(
    request: SweepRequest, available: Available, most: int, solvers: Sequence[Variant]
) -> Choice:
    """Return the problems that the request names and does not leave out, each once.

    They are not yet narrowed by size, since the limits on size must be checked before
    `narrow_by_size` counts any variables or constraints.
    """
    if request.problem_set is None and request.problems is None:
        raise invalid('give "problem_set", such as "small", or "problems", or both', "problem_set")
    chooser = _Chooser(request, available, most, solvers)
    specs = chooser.named()
    specs = chooser.without_excluded(specs)
    specs = _narrow_by_classification(specs, request.classification or ())
    specs = _narrow_by_kind(specs, request.constraints or ())
    return Choice(specs, chooser.remark_on_passed_over(specs))


def narrow_by_size(specs: list[Spec], request: SweepRequest) -> list[Spec]:
    """Return the problems whose numbers of free variables and of constraints are as requested."""
    specs = _narrow_by_count(specs, "n", free_variables, request.n_min, request.n_max)
    return _narrow_by_count(specs, "m", _general_constraints, request.m_min, request.m_max)


def _narrow_by_count(
    specs: list[Spec],
    letter: str,
    count: Callable[[Spec], int | None],
    least: int | None,
    most: int | None,
) -> list[Spec]:
    if least is None and most is None:
        return specs
    field = f"{letter}_max" if least is None else f"{letter}_min"
    kept = []
    for spec in specs:
        with blaming("body", "problems"):
            fits = is_within(count(spec), least, most)
        if fits is None:
            raise invalid(f"the size of {spec.label} is not known before it is built", field)
        if fits:
            kept.append(spec)
    return _require_some(kept, field)


def _general_constraints(spec: Spec) -> int | None:
    """Return a problem's m, from a build if need be, or None if only a worker's would tell."""
    entry = spec.entry
    if not entry.m or not entry.parameters:
        return entry.m
    if spec.backend == "pycutest" and not spec.given:
        return None  # a site's default size is its own
    if spec.arguments == entry.parameters:
        return entry.m
    return load(replace(spec, backend="compiled")).m


def _narrow_by_kind(specs: list[Spec], kinds: Sequence[str]) -> list[Spec]:
    """Return the problems whose constraints, as they are to be run, are of all these kinds."""
    kept = []
    for spec in specs:
        fits = is_of_kinds(_as_run(spec), kinds)
        if fits is None:
            message = f"those of {spec.label} are not known before it is built"
            raise invalid(message, "constraints")
        if fits:
            kept.append(spec)
    return _require_some(kept, "constraints")


def _as_run(spec: Spec) -> Entry:
    """Return a problem's entry without any bounds that are to be ignored."""
    if not spec.ignore_bounds:
        return spec.entry
    form = Form.CONSTRAINED if spec.entry.form is Form.CONSTRAINED else Form.OBJECTIVE
    return replace(spec.entry, form=form, has_bounds=False)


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

    solvers: Sequence[Variant]

    @cached_property
    def solvers_take_bounds(self) -> bool:
        """If not, a pattern passes over the problems that keep their bounds."""
        return all(solver.bounded for solver in self.solvers)

    @cached_property
    def solvers_take_constraints(self) -> bool:
        return all(solver.spec.constrained for solver in self.solvers)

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

    def remark_on_passed_over(self, chosen: Sequence[Spec]) -> str | None:
        """Return a sentence on the constrained problems that patterns fit but did not take."""
        if self._asks_for_constraints or not self.solvers_take_constraints:
            return None
        patterns = filter(_is_pattern, self.request.problems or ())
        fitting = {name for pattern in patterns for name in self._fitting(pattern)}
        fitting -= {bare_name(spec.label) for spec in chosen}
        count = sum(self._entry(name).form is Form.CONSTRAINED for name in fitting)
        if not count:
            return None
        problems = "1 problem" if count == 1 else f"{count} problems"
        return (
            f"Its patterns passed over {problems} with general constraints. "
            f"To run those too, {HOW_TO_ASK}."
        )

    @property
    def _asks_for_constraints(self) -> bool:
        return any(getattr(self.request, field) is not None for field in CONSTRAINT_FIELDS)

    @property
    def _allowed_count(self) -> str:
        return f"give from 1 to {self.most} problems (AN2C_MAX_PROBLEMS)"

    def _of_sets(self) -> Iterator[Spec]:
        for name in dict.fromkeys(self.request.problem_set or ()):
            with blaming("body", "problem_set"):
                self._require_missing_ones_excluded(name)
                members = present_members(name, self.backend)
            for spec in members:
                yield replace(spec, ignore_bounds=spec.ignore_bounds or self.request.ignore_bounds)

    def _require_missing_ones_excluded(self, set_name: str) -> None:
        """Refuse a set with problems that the back end lacks, unless `exclude` leaves them out."""
        missing = missing_members(set_name, self.backend)
        for text in self.request.exclude or ():
            if self._is_set(text):
                excluded = missing_members(text, self.backend)
                missing = [name for name in missing if name not in excluded]
            elif ":" not in text:
                missing = [name for name in missing if not _fits(name, text)]
        if missing:
            advice = "to run the others, list these under exclude"
            raise ProblemError(f"{why_incomplete(set_name, missing)}; {advice}")

    def _is_set(self, text: str) -> bool:
        return text.lower() in SETS and text.upper() not in self.available.problems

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
        names = self._fitting(pattern)
        obstacles = {name: self._why_not_runnable(self._entry(name)) for name in names}
        runnable = [name for name in names if not obstacles[name]]
        if names and not self._asks_for_constraints:
            self._require_one_without_constraints(pattern, names)
        if not runnable:
            why = f" that can be run: {obstacles[names[0]]}" if names else ""
            raise ProblemError(f"{pattern[:40]!r} matches no problem{why}")
        _, colon, arguments = pattern.partition(":")
        return [f"{name}{colon}{arguments}" for name in runnable]

    def _require_one_without_constraints(self, pattern: str, names: Sequence[str]) -> None:
        if all(self._entry(name).form is Form.CONSTRAINED for name in names):
            raise ProblemError(
                f"{pattern[:40]!r} matches only problems with general constraints, such as "
                f"{self._entry(names[0]).name}, which a pattern takes only when asked to; "
                f"{HOW_TO_ASK}"
            )

    def _fitting(self, pattern: str) -> list[str]:
        built_in = sif_names() if self.backend == "pycutest" else catalogue()
        known = [*built_in, *self.available.problems]
        return sorted(name for name in known if _fits(name, pattern))

    def _entry(self, name: str) -> Entry:
        if name in self.available.problems:
            return self.available.problems[name]
        if self.backend == "pycutest":
            return sif_entry(name, catalogue().get(name))
        return catalogue()[name]

    def _why_not_runnable(self, entry: Entry) -> str | None:
        if entry.form is Form.CONSTRAINED and not self._asks_for_constraints:
            return f"{entry.name} has general constraints; {HOW_TO_ASK}"
        if entry.form is Form.CONSTRAINED and not self.solvers_take_constraints:
            return None  # it was asked for, so the pair is to be refused, whatever its bounds
        if entry.has_bounds and not (self.request.ignore_bounds or self.solvers_take_bounds):
            return f"{entry.name} has bounds, which a chosen solver cannot take"
        return refusal(entry.name, entry.form)

    def _instances_meant_by(self, text: str, specs: Sequence[Spec]) -> set[str]:
        """Return the instances that an item of `exclude` means. A bare name means every size."""
        if self._is_set(text):
            return {spec.instance for spec in present_members(text, self.backend)}
        fitting = {spec.instance for spec in specs if _fits(spec.entry.name, text)}
        is_known_bare_name = ":" not in text and (fitting or bare_name(text) in catalogue())
        if _is_pattern(text) or is_known_bare_name:
            return fitting
        return {self._resolve(text, ignore_bounds=True).instance}
