"""Replaces the functions and objects in a call of `an2c.sweep` by names, and packs their code.

A request holds only names, so that it can be checked and stored like one that came by HTTP.
"""

import itertools
import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from an2c.model.spelling import folded
from an2c.model.values import JsonObject
from an2c.problems.catalogue import catalogue
from an2c.problems.errors import ProblemError
from an2c.problems.loading import load
from an2c.problems.own import name_of, own_entry
from an2c.problems.spec import Spec
from an2c.solver.outside.functions import as_variant
from an2c.solver.parameters import ParameterError
from an2c.solver.registry import BUILT_IN, Variant
from an2c.workers.usercode.dependencies import BadDependency, DeclaredPaths, declared
from an2c.workers.usercode.packing import pack
from an2c.workers.usercode.programs.program import Program
from an2c.workers.usercode.programs.variants import packed, prepare
from an2c.workers.usercode.records import Code, UserCode, UserProblem, UserSolver

VERSION_IN_NAME = 6  # characters


class UnusableCode(ValueError):
    """What a field holds is no solver or problem, or cannot be sent to a worker."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field
        self.message = message


class NamedFields(NamedTuple):
    """The fields of a request with names in place of objects, and the code behind those names."""

    fields: JsonObject
    own_code: list[UserCode]


def name_own_code(fields: Mapping[str, object], depends: DeclaredPaths = ()) -> NamedFields:
    """Name and pack the user's own solvers and problems in `fields`, which is left unchanged.

    The contents of the files and folders in `depends` count in the version of each.
    """
    with _blaming("depends"):
        dependencies = declared(depends)
    named: JsonObject = dict(fields)
    grids = [named]  # a request may be a grid itself
    given_grids = fields.get("grids")
    if isinstance(given_grids, list | tuple):
        named["grids"] = [dict(grid) if isinstance(grid, Mapping) else grid for grid in given_grids]
        grids += [grid for grid in named["grids"] if isinstance(grid, dict)]
    own_code: list[UserCode] = []
    own_code += _name_solvers([grid for grid in grids if grid.get("variant") is not None])
    if fields.get("problems") is not None:
        named["problems"], own_problems = _name_problems(fields["problems"])
        own_code += own_problems
    return NamedFields(named, [own.depending_on(dependencies) for own in own_code])


def _items(given: object) -> list[tuple[str | None, object]]:
    """Return each value with its name, given one value, several, or a dict that names them."""
    if isinstance(given, Mapping):
        return [(str(name), value) for name, value in given.items()]
    is_one = isinstance(given, str | type) or hasattr(given, "x0")
    if isinstance(given, Iterable) and not is_one:
        return [(None, value) for value in given]
    return [(None, given)]


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    """Turn a complaint about a solver or a problem into one about this field."""
    try:
        yield
    except (ProblemError, ParameterError, BadDependency) as error:
        raise UnusableCode(field, str(error)) from None


def _packed(value: object, name: str, field: str) -> Code:
    try:
        with _blaming(field):
            return pack(value)
    except pickle.PicklingError as error:
        raise UnusableCode(field, f"{name} cannot be sent to a worker: {error}") from None


def _name_solvers(grids: list[JsonObject]) -> list[UserSolver]:
    """Put names in each grid's `variant`, and return the user's own solvers among them."""
    by_grid = [[_solver(name, value) for name, value in _items(grid["variant"])] for grid in grids]
    ambiguous = _ambiguous_names(itertools.chain(*by_grid))
    own_solvers = []
    for grid, solvers in zip(grids, by_grid, strict=True):
        grid["variant"] = []
        for solver in solvers:
            if isinstance(solver, str):
                grid["variant"].append(solver)
                continue
            name = solver.name
            if folded(name) in ambiguous:
                name = f"{name}@{solver.code.version[:VERSION_IN_NAME]}"
            own_solvers.append(UserSolver(replace(solver.variant, name=name), solver.code))
            grid["variant"].append(name)
    return own_solvers


def _ambiguous_names(solvers: Iterable[UserSolver | str]) -> set[str]:
    """Return the folded names that are built in, or that different functions share."""
    distinct = {
        (folded(solver.name), solver.code.version)
        for solver in solvers
        if isinstance(solver, UserSolver)
    }
    uses = Counter(name for name, _ in distinct)
    return {name for name, count in uses.items() if count > 1 or name in BUILT_IN}


def _solver(name: str | None, value: object) -> UserSolver | str:
    """Return the name of a solver that has one already, or else the packed solver."""
    if isinstance(value, str):
        return value
    if isinstance(value, Variant) and BUILT_IN.get(folded(value.name)) is value:
        return value.name
    if isinstance(value, Program):
        with _blaming("variant"):
            return packed(prepare(replace(value, name=name or value.name)))
    built_in = getattr(value, "variant", None)  # as an2c.AN2CER has
    if isinstance(built_in, str) and folded(built_in) in BUILT_IN:
        return built_in
    with _blaming("variant"):
        variant = as_variant(value)
    if name is None and isinstance(value, partial):
        name = _name_with_keywords(variant, value.keywords)
    variant = replace(variant, name=name or variant.name)
    return UserSolver.of(variant, _packed(value, variant.name, "variant"))


def _name_with_keywords(variant: Variant, keywords: Mapping[str, object]) -> str:
    """Return a name such as `descent(step=0.1)`, with the parameters that a `partial` has set."""
    settings = [
        f"{name}={value}"
        for name, value in keywords.items()
        if name in variant.declared and value == variant.defaults[name]
    ]
    if not settings:
        return variant.name
    return f"{variant.name}({', '.join(settings)})"


def _name_problems(given: object) -> tuple[list[str], list[UserProblem]]:
    """Return the name of each problem, and the user's own problems among them."""
    names = []
    own_problems: list[UserProblem] = []
    for given_name, value in _items(given):
        name = _existing_name(given_name, value)
        if name is None:
            stem = name_of(None, given_name) if given_name else name_of(value)
            name = _unused_name(stem, {problem.name.upper() for problem in own_problems})
            with _blaming("problems"):
                entry = own_entry(name, value)
            own_problems.append(UserProblem.of(entry, _packed(value, name, "problems")))
        names.append(name)
    return names, own_problems


def _existing_name(given_name: str | None, value: object) -> str | None:
    """Return the name that already gives this problem in a sweep, if one does."""
    if isinstance(value, str):
        return value
    spec = getattr(value, "spec", None)
    if isinstance(spec, Spec) and not given_name and _is_as_loaded(value, spec):
        return spec.label
    return None


def _is_as_loaded(problem: object, spec: Spec) -> bool:
    """Return whether a problem from `load_problem` is what its name gives in a sweep."""
    if spec.backend != "compiled":
        return False
    by_name = load(replace(spec, ignore_bounds=False))
    return all(
        np.array_equal(getattr(problem, part), getattr(by_name, part))
        for part in ("x0", "lower", "upper", "constraint_lower", "constraint_upper")
    )


def _unused_name(stem: str, taken: set[str]) -> str:
    """Return the first of `stem`, `stem-2`, `stem-3`, ... that no other problem has."""
    name = stem
    number = 1
    while name.upper() in taken or name.upper() in catalogue():
        number += 1
        name = f"{stem}-{number}"
    return name
