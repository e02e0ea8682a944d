"""Asks git where users' solvers stand as a sweep is planned. It changes nothing in a repository."""

import inspect
import os
import shutil
import subprocess
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType

from an2c.model.revisions import Revision
from an2c.workers.usercode.ownership import is_library_file
from an2c.workers.usercode.records import UserSolver

PATIENCE = 10  # seconds for one call of git
LONGEST_TEXT = 200  # characters of a subject, or of git's complaint

NO_SUCH_REVISION = 1  # the exit code of `git rev-parse --verify --quiet`


class _Unknown(Exception):
    """No commit can be named. The message says why."""


def revisions_of(solvers: Iterable[UserSolver]) -> dict[str, Revision]:
    """Return the revision of each solver by its name, asking once for solvers with equal files."""
    look_up = cache(_revision)
    return {
        solver.name: look_up(solver.variant.spec.file, _files(solver), not solver.code.sources)
        for solver in solvers
    }


def _files(solver: UserSolver) -> frozenset[str]:
    """Return the user's files that a solver was made from."""
    code = solver.code
    modules = code.sources.modules.values() if code.sources else ()
    sources = [*code.texts, *(module.path for module in modules)]
    return frozenset([*sources, *code.compiled, *solver.variant.spec.helper_files])


def _revision(file: str | None, others: Collection[str], is_from_memory: bool) -> Revision:
    """Return the revision of a solver that is written in `file`, and reaches the `others`."""
    try:
        if file is None or not os.path.isfile(file) or "ipykernel" in Path(file).parent.name:
            raise _Unknown("its code is not in a file")
        if is_library_file(file):
            raise _Unknown("its code is in an installed package")
        if is_from_memory and any(map(_was_edited_after_import, {file, *others})):
            raise _Unknown("its file has changed since it was imported")
        return _in_repository(Path(file).resolve(), [Path(other).resolve() for other in others])
    except _Unknown as why:
        return Revision(remark=str(why))


def _in_repository(file: Path, others: Iterable[Path]) -> Revision:
    """Return the revision of the repository that holds a file, or raise `_Unknown`."""
    root = _root_of(file)
    if root is None:
        raise _Unknown("its file is not in a git repository")
    if shutil.which("git") is None:
        raise _Unknown("git is not installed")
    commit = _git(root, "rev-parse", "--verify", "--quiet", "HEAD", may_fail=NO_SUCH_REVISION)
    if not commit:
        raise _Unknown("its repository has no commit yet")
    described = _git(root, "log", "-1", "--no-show-signature", "--format=%ct %s", commit, "--")
    seconds, _, subject = described.partition(" ")

    files = {file, *(other for other in others if other.is_file())}
    inside = [str(path) for path in files if _root_of(path) == root]
    changes = _git(root, "status", "--porcelain", "--untracked-files=no")
    untracked = _git(root, "ls-files", "--others", "--exclude-standard", "--", *inside)
    revision = Revision(commit, not (changes or untracked), _one_line(subject), float(seconds))

    ignored = _git(root, "ls-files", "--others", "--ignored", "--exclude-standard", "--", *inside)
    if ignored or len(inside) < len(files):
        return replace(revision, remark="some of its files are ignored by git, or lie elsewhere")
    return revision


def _root_of(file: Path) -> Path | None:
    """Return the top of the working tree that holds a file, if one does."""
    return next((folder for folder in file.parents if os.path.exists(folder / ".git")), None)


def _git(root: Path, *arguments: str, may_fail: int = 0) -> str:
    """Return what a command of git prints, or raise `_Unknown` with its complaint."""
    # Inside one of git's hooks, its variables would point at another repository or index.
    environment = {name: value for name, value in os.environ.items() if not _points_git(name)}
    options = ["--no-optional-locks", "--literal-pathspecs", "-c", "core.fsmonitor=false"]
    try:
        ended = subprocess.run(
            ["git", *options, "-C", str(root), *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise _Unknown(f"git did not answer in {PATIENCE} seconds") from None
    except OSError as error:
        raise _Unknown(f"git could not be started: {error.strerror}") from None
    if ended.returncode not in (0, may_fail):
        complaint = ended.stderr.strip().partition("\n")[0]
        raise _Unknown(f"git says: {_one_line(complaint)}")
    return ended.stdout.strip()


def _points_git(variable: str) -> bool:
    return variable in ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR")


def _one_line(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:LONGEST_TEXT]


def _was_edited_after_import(path: str) -> bool:
    """Return whether this process has a function from the file that the file no longer gives.

    `an2c.sweep` runs the function that it is handed, which a later checkout does not change.
    """
    if not path.endswith(".py"):
        return False
    modules = [each for each in list(sys.modules.values()) if _file_of(each) == path]
    in_memory = [code for module in modules for code in _functions_of(module, path)]
    if not in_memory:
        return False
    try:
        on_disk = list(_nested(compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)))
    except (OSError, SyntaxError, ValueError):
        return True
    return any(code not in on_disk for code in in_memory)


def _file_of(module: ModuleType) -> str | None:
    """Return a module's file, without waking a module that loads lazily."""
    if not isinstance(module, ModuleType):  # `sys.modules` may hold anything
        return None
    members: dict[str, str | None] = object.__getattribute__(module, "__dict__")
    return members.get("__file__")


def _functions_of(module: ModuleType, path: str) -> Iterator[CodeType]:
    """Yield the code of a module's own functions, and of its classes' methods."""
    for member in list(vars(module).values()):
        for function in vars(member).values() if inspect.isclass(member) else [member]:
            if inspect.isfunction(function) and function.__code__.co_filename == path:
                yield function.__code__


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and all that is defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
