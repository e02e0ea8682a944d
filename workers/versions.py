"""Which code makes a run."""

import hashlib
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from an2c.solver import Variant
from an2c.workers.platforms import this_platform

NUMERICAL = ("numpy", "scipy", "llvmlite", "qdldl", "rslab")
PACKAGES = ("an2c", *NUMERICAL, "optiprofiler", "pycutest", "galahad-optrove")
ROOT = Path(__file__).parents[1]
INNER_IMPORT = re.compile(rb"^ *from an2c\.([\w.]+) import", re.M)
NOT_NUMERICAL = {
    "solver.registry",
    "solver.parameters",
    "model.spelling",
}  # a run's settings are stored with it
BACK_ENDS = {"compiled": "problems.compiled.build", "pycutest": "problems.fortran.evaluator"}
NOT_EVALUATING = {
    "problems.spec",
    "problems.names",
    "problems.locations",
    "problems.errors",
    "problems.fortran.installation",
}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    path = ROOT / f"{module.replace('.', '/')}.py"
    return path.read_bytes().replace(b"\r\n", b"\n") if path.exists() else b""


@cache
def _with_imports(*modules: str) -> str:
    """A digest of our modules' source, and that of all of ours that they import."""
    found, waiting = set[str](), set(modules)
    while waiting:
        found |= waiting
        imported = {
            name.decode() for module in waiting for name in INNER_IMPORT.findall(_source(module))
        }
        waiting = imported - found - NOT_NUMERICAL - NOT_EVALUATING
    return _digest(*map(_source, sorted(found)))


def solver_version(variant: Variant) -> str:
    """Of a built-in solver: its own source, the loop that drives it, and any outside package."""
    module = str(variant.method or variant.solve).removeprefix("an2c.").partition(":")[0]
    loop = "solver.core.loop" if variant.method else "solver.outside.watched"
    return _digest(
        _with_imports(module, loop, "solver.core.repeats"),
        _source("solver.driver"),
        variant.version,
    )


@cache
def evaluator_version(backend: str | None) -> str:
    """Of a back end, or without one of what wraps a user's problem."""
    return (
        _with_imports(BACK_ENDS[backend])
        if backend
        else _digest(*map(_source, ("problems.own", "problems.values")))
    )


@cache
def watcher_version() -> str:
    """Of what stands between a user's solver and the problem."""
    return _digest(
        _with_imports("solver.outside.watched", "solver.outside.functions", "solver.core.repeats"),
        _source("solver.driver"),
    )


@cache
def code_digest() -> str:
    """Of all the source that a worker runs. A version number alone would miss local edits."""
    packages = "native", "problems", "solver", "workers"
    paths = (path for name in packages for path in (ROOT / name).rglob("*.py"))
    modules = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in sorted(paths))
    return _digest(*map(_source, modules))


@cache
def versions() -> dict[str, str]:
    found = {"code": code_digest(), "python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | this_platform() | {"threads": "1"}


def release() -> str:
    """What a service and its workers must have in common."""
    return f"{versions().get('an2c')} (code {code_digest()})"


def identity(*parts: object) -> str:
    """Runs with the same parameters and the same identity are the same run."""
    return _digest(*map(versions().get, NUMERICAL), *parts)
