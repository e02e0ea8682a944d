"""Says which code makes a run: the versions of packages, and digests of our own source.

A stored run is reused only if none of the code that could change it has changed. So each solver
and each back end has a digest of just the modules that it imports.
"""

import ast
import hashlib
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import resolve_name
from pathlib import Path

from an2c.solver.registry import RIVAL_PACKAGES
from an2c.solver.variant import Variant
from an2c.workers.platforms import this_platform

ROOT = Path(__file__).parents[1]
"""The folder of the package `an2c`. Modules are named here by their path from it."""

DIGEST_LENGTH = 12  # hexadecimal digits

NUMERICAL_PACKAGES = ("numpy", "scipy", "llvmlite", "qdldl", "rslab")
"""The packages whose version is part of every run's identity."""

REPORTED_PACKAGES = (
    "an2c",
    *NUMERICAL_PACKAGES,
    "optiprofiler",
    "pycutest",
    *(package.distribution for package in RIVAL_PACKAGES),
)

WORKERS_FOLDERS = ("model", "native", "problems", "solver", "workers")
"""The folders whose code a worker runs."""

BACK_ENDS = {"compiled": "problems.compiled.build", "pycutest": "problems.fortran.evaluator"}
OWN_PROBLEM_WRAPPERS = ("problems.own", "problems.values")

NOT_FOLLOWED = {
    # These decide a run's settings, which are stored with it, or only hold its result.
    "model.conditions",
    "model.configurations",
    "model.runs",
    "model.spelling",
    "model.values",
    "solver.parameters",
    "solver.registry",
    "solver.spec",
    "solver.variant",
    # These find a problem, and evaluate nothing.
    "problems.errors",
    "problems.fortran.installation",
    "problems.locations",
    "problems.names",
    "problems.spec",
}
"""The modules that no digest of a solver or a back end covers, though those import them."""

RUNNING_USERS_CODE = (
    "workers.runner.loaded",
    "workers.usercode.generators",
    "workers.usercode.process_settings",
    "workers.usercode.unpacking",
)
"""The modules that decide the state from which a run of a user's code starts."""

PROBLEM_LOADER = "problems.loading"
"""It imports every back end, so its imports are not followed."""

BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")
"""The fields in which a node of Python's syntax holds statements."""


def release() -> str:
    """Return what a service and its workers must have in common.

    A service asks a worker of any release for this function, so it must keep its name and place.
    """
    return f"{versions().get('an2c')} (code {code_digest()})"


@cache
def versions() -> dict[str, str]:
    """Return the versions of this process's code and packages, and its platform."""
    found = {"code": code_digest(), "python": platform.python_version()}
    for package in REPORTED_PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | this_platform() | {"threads": "1"}


@cache
def code_digest() -> str:
    """Return a digest of all the source that a worker runs. A version number would miss edits."""
    paths = sorted(path for folder in WORKERS_FOLDERS for path in (ROOT / folder).rglob("*.py"))
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    return _digest(*map(_source, modules))


def solver_version(variant: Variant) -> str:
    """Return the version of a built-in solver: of its source, what drives it, and its package."""
    module = str(variant.method or variant.solve).removeprefix("an2c.").partition(":")[0]
    loop = "solver.core.loop" if variant.method else "solver.outside.running"
    source = _digest_with_imports(module, loop, "solver.core.repeats")
    # The driver imports what every kind of solver needs, so its imports are not followed.
    return _digest(source, _source("solver.driver"), variant.version)


@cache
def solver_wrapper_version() -> str:
    """Return the version of what stands between a user's solver and the problem."""
    source = _digest_with_imports(
        "solver.outside.running", "solver.outside.functions", "solver.core.repeats"
    )
    return _digest(source, *map(_source, ("solver.driver", *RUNNING_USERS_CODE)))


@cache
def evaluator_version(backend: str) -> str:
    """Return the version of a back end that evaluates CUTEst's problems."""
    return _digest(_digest_with_imports(BACK_ENDS[backend]), _source(PROBLEM_LOADER))


@cache
def problem_wrapper_version() -> str:
    """Return the version of what stands between a user's problem and the solver."""
    source = _digest_with_imports(*OWN_PROBLEM_WRAPPERS)
    return _digest(source, *map(_source, (PROBLEM_LOADER, *RUNNING_USERS_CODE)))


def identity(*parts: object) -> str:
    """Return a digest of `parts`, by their `repr`, and of the numerical packages' versions.

    Runs with the same reuse key and the same identity are the same run.
    """
    return _digest(*map(versions().get, NUMERICAL_PACKAGES), *parts)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:DIGEST_LENGTH]


@cache
def _file(module: str) -> Path | None:
    """Return the file of one of our modules or packages, if there is one of this name."""
    stem = ROOT.joinpath(*module.split("."))
    candidates = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
    return next((path for path in candidates if path.exists()), None)


@cache
def _source(module: str) -> bytes:
    """Return the source of one of our modules as it was first read."""
    path = _file(module)
    return path.read_bytes().replace(b"\r\n", b"\n") if path else b""


@cache
def _imports(module: str) -> set[str]:
    """Return our own modules that a module imports from, inside functions too."""
    path = _file(module)
    if path is None:
        return set()
    package = ".".join(("an2c", *path.parent.relative_to(ROOT).parts))
    found = set()
    for name in imported_names(_source(module), package):
        top, _, inner = name.partition(".")
        if top == "an2c":
            found.add(inner if _file(inner) else inner.rpartition(".")[0])
    return found - {""}


def imported_names(source: bytes, package: str) -> Iterator[str]:
    """Yield the full name of all that a module of this package imports: modules, and members."""
    for statement in _statements(ast.parse(source).body):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in statement.names)


def _statements(block: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Yield statements at any depth. `ast.walk` would take far longer, on the expressions."""
    for statement in block:
        yield statement
        for field in BLOCKS:
            yield from _statements(getattr(statement, field, ()))


@cache
def _digest_with_imports(*modules: str) -> str:
    """Return a digest of these modules' source, and of all of ours that they import."""
    found: set[str] = set()
    waiting = set(modules)
    while waiting:
        found |= waiting
        imported = {name for module in waiting for name in _imports(module)}
        waiting = imported - found - NOT_FOLLOWED
    return _digest(*map(_source, sorted(found)))
