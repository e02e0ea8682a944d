"""Imports users' files and plugins in a process of its own, and reports what they offer.

So the service's own modules never go stale, and a file that crashes takes nothing with it.
"""

import inspect
import os
import pickle
import pkgutil
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from an2c.problems import Entry, own
from an2c.solver import Variant
from an2c.solver.outside.functions import as_variant, looks_like_a_solver
from an2c.workers.environment import for_users_code
from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.ownership import adopted, is_compiled, is_own
from an2c.workers.usercode.packing import Code
from an2c.workers.usercode.sources import Sources, checksum
from an2c.workers.usercode.watching import Watching

PATIENCE = 300  # seconds
SOLVERS, PROBLEMS = "an2c.solvers", "an2c.problems"


class Plugin(NamedTuple):
    group: str
    name: str
    target: str  # module:attribute


class Packed(NamedTuple):
    """What planning needs to know of a solver or a problem, and what a worker needs to run it."""

    description: Any  # a Variant or an Entry, less its code
    code: Code


@dataclass
class Reading:
    packed: list[Packed] = field(default_factory=list)
    broken: list[Entry] = field(default_factory=list)  # plugins' problems that do not load
    faults: dict[str, str] = field(default_factory=dict)  # by file or plugin
    sources: Sources = field(default_factory=Sources)
    from_files: int = 0  # how many of `packed`


def installed_plugins() -> list[Plugin]:
    points = entry_points()
    return [
        Plugin(group, point.name, f"{point.module}:{point.attr or ''}")
        for group in (SOLVERS, PROBLEMS)
        for point in points.select(group=group)
    ]


def described(description: Variant | Entry, code: Code) -> Packed:
    if isinstance(description, Entry):
        return Packed(replace(description, make=None), code)
    return Packed(replace(description, solve=None, package=None, code=code.version), code)


def _offered(module: Any) -> Iterator[tuple[str, Variant | Entry]]:
    """What `__all__` lists; without one, all that is public and has the look of either."""
    listed, note = getattr(module, "__all__", None), f"From {Path(module.__file__).name}."
    for name in listed or [name for name in vars(module) if not name.startswith("_")]:
        value = getattr(module, name)
        is_foreign = (inspect.isroutine(value) or inspect.isclass(value)) and not is_own(
            value.__module__
        )
        if inspect.ismodule(value) or (is_foreign and not listed):
            continue
        try:
            if looks_like_a_solver(value):
                yield name, as_variant(value, name)
            elif own.is_built(value) or (
                inspect.isclass(value) and {"fun", "residuals"} & set(dir(value))
            ):
                yield name, own.own_entry(own.name_of(value, name), value, note)
            elif listed and callable(value):
                yield name, _solver_or_factory(name, value, note)
        except ValueError as error:
            if listed:
                raise
            print(f"{name} is not offered: {error}", file=sys.stderr)


def _solver_or_factory(name: str, function: Any, note: str) -> Variant | Entry:
    required = (p.default is p.empty for p in inspect.signature(function).parameters.values())
    return as_variant(function, name) if any(required) else own.own_entry(name, function, note)


def _import_file(path: Path, sources: Sources) -> Any:
    name = path.stem if path.stem.isidentifier() else f"_loaded_{len(sources.modules)}"
    if sources.modules.get(name, [str(path)])[0] != str(path) or (
        name in sys.modules and name not in sources.modules
    ):
        name = f"_loaded_{len(sources.modules)}"
    sys.path.insert(0, str(path.parent))
    sources.add(name, str(path))
    return import_module(name)


def _explained(error: BaseException, sources: Sources) -> str:
    paths = {path for path, _ in sources.modules.values()}
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths
    ]
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"does not load: {type(error).__name__}{place}: {error}"


def _read(files: Sequence[str], plugins: Sequence[Plugin]) -> Reading:
    reading, found = Reading(), list[tuple[str, Variant | Entry, Digest]]()
    sources = reading.sources
    sys.meta_path.insert(0, sources)
    adopted.update(plugin.target.partition(":")[0].partition(".")[0] for plugin in plugins)
    with Watching() as taken:
        for path in files:
            try:
                module = _import_file(Path(path), sources)
                for name, item in list(_offered(module)):
                    found.append((f"{module.__name__}:{name}", item, Digest(getattr(module, name))))
            except BaseException as error:
                reading.faults[path] = f"{Path(path).name} {_explained(error, sources)}"
        reading.from_files = len(found)
        for group, name, target in plugins:
            try:
                value = pkgutil.resolve_name(target)
                item = (
                    as_variant(value, name)
                    if group == SOLVERS
                    else own.own_entry(name.upper(), value, f"From {target}.")
                )
                found.append((target, item, Digest(value)))
            except BaseException as error:
                reading.faults[target] = f"{target} {_explained(error, sources)}"
                if group == PROBLEMS:
                    reading.broken.append(own.broken_entry(name.upper(), reading.faults[target]))
    compiled = [m.__file__ for k, m in list(sys.modules.items()) if is_compiled(m) and is_own(k)]
    texts = {path for path, _ in sources.modules.values()}
    sources.data = {str(path): checksum(str(path)) for path in {*taken, *compiled} - texts if path}
    for target, item, digest in found:
        code = Code(digest.version, digest.doubt, pickle.dumps((target, {})), sources)
        reading.packed.append(described(item, code))
    return reading


def read(files: Sequence[str], plugins: Sequence[Plugin]) -> Reading:
    """The files come first, so their names win over the plugins'."""
    with tempfile.NamedTemporaryFile() as answer:
        asked = pickle.dumps((sys.path, files, plugins, answer.name))
        command = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
        try:
            subprocess.run(
                command,
                input=asked,
                env=for_users_code(),
                stdout=subprocess.DEVNULL,
                timeout=PATIENCE,
                check=True,
            )
            return pickle.load(answer)
        except (
            subprocess.SubprocessError,
            EOFError,
            pickle.UnpicklingError,
            AttributeError,
            ImportError,
        ) as error:
            cause = (
                "it does not end"
                if isinstance(error, subprocess.TimeoutExpired)
                else "its process dies"
            )
    faults = {name: f"{Path(name).name} does not load: {cause}" for name in files or ["a plugin"]}
    return Reading(faults=faults)


def main() -> None:
    path, files, plugins, answer = pickle.load(sys.stdin.buffer)
    sys.path += [folder for folder in path if folder not in sys.path]
    Path(answer).write_bytes(pickle.dumps(_read(files, plugins)))
    os._exit(0)  # whatever threads the imports have started
