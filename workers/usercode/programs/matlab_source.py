"""Reads an m-file and the helpers that it names, as far as that can be done without running it."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from an2c.workers.usercode.dependencies import READS_FILES
from an2c.workers.usercode.programs.errors import BadProgram
from an2c.workers.usercode.programs.source_facts import (
    READS_ENVIRONMENT,
    STARTS_PROGRAMS,
    WORD,
    SourceFacts,
    fields_of,
    is_used_whole,
    meanings_of,
    or_any_fields,
    text_of,
)

CODE_SUFFIX = re.compile(r"\.(m|p|oct|mex\w*)")
FUNCTION_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)

# A quote that follows a name or a bracket is a transpose.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n\\]|\\.)*\""""
BLOCK_COMMENT = r"^[ \t]*[%#]\{[ \t]*$(?s:.*?)^[ \t]*[%#]\}[ \t]*$"
NOT_CODE = re.compile(rf"{BLOCK_COMMENT}|(?P<string>{STRING})|[%#].*|\.\.\..*\n", re.MULTILINE)
SIGNATURE = re.compile(r"\bfunction\b(?:[^=(\n]*=)?\s*[\w.]+[ \t]*(?:\(([^)]*)\))?")
ALIAS = r"(\w+)\s*=\s*(?:{})\s*(?:[;,]|$)"
NAMED_FIELD = r"\(\s*(?:{})\s*,\s*['\"]([A-Za-z]\w*)['\"]"  # as in `isfield`
ASSIGNED = r"(?<![\w.]){}\s*(?:=(?!=)|(?:,[\w\s,~]*)?\]\s*=(?!=))"
OPENS_TO_READ = re.compile(r"\bfopen\s*\((?![^;\n]*,\s*['\"][waWA][bt]?['\"])")

RANDOM = {"rand", "randn", "randi", "randperm", "rande", "randg", "randp", "sprand", "sprandn"}
COMPUTES_NAMES = {"eval", "evalc", "evalin", "str2func"}
COMPUTED_CALL = re.compile(
    r"\bfeval\s*\(\s*(?:\[|sprintf|strcat"
    r"|\w+\s*\.\s*(?!fun|grad|hess|jac|cons\b|cons_jacobian|lagrangian_hess))"
)
REASONS = {
    READS_ENVIRONMENT: {"getenv"},
    STARTS_PROGRAMS: {"system", "unix", "popen"},
    READS_FILES: {
        *("addpath", "run", "source", "cd", "load", "importdata", "fileread", "textread"),
        *("csvread", "dlmread", "readmatrix", "readtable", "h5read", "loadlibrary"),
    },
}


class _Source(NamedTuple):
    with_strings: str
    """The text without its comments."""

    code: str
    """That with its strings emptied too."""


def is_matlab_code(name: str) -> bool:
    """Return whether a file or folder of this name holds what Octave would call."""
    is_special_folder = name == "private" or name.startswith(("+", "@"))
    return is_special_folder or CODE_SUFFIX.fullmatch(os.path.splitext(name)[1]) is not None


def read_matlab(entry: str) -> SourceFacts:
    """Return what an m-file and its helpers say, or raise `BadProgram` if it is no function."""
    name = Path(entry).stem
    if not FUNCTION_NAME.fullmatch(name):
        raise BadProgram(f"{name}.m cannot be called: use only letters, digits and _ in its name")
    folders = list(dict.fromkeys([os.path.dirname(entry), os.getcwd()]))
    sources = _reached(entry, folders)
    signature = SIGNATURE.match(sources[entry].code.lstrip())
    arguments = _arguments(signature[1] or "") if signature else []
    if not arguments:
        raise BadProgram(f"{name}.m must start with `function x = {name}(problem, options)`")

    whole = _Source(*("\n".join(parts) for parts in zip(*sources.values(), strict=True)))
    uses = meanings_of(_problems_fields(arguments[0], sources[entry], whole))
    if any(_calls(function, whole.code) for function in RANDOM):
        uses |= {"seed"}
    parameters = []
    if len(arguments) > 1:
        uses |= {"parameters"}
        parameters = _named_fields([arguments[1]], whole)
    return SourceFacts(list(sources), folders, uses, parameters, _why_not_reusable(whole))


def _source(path: str) -> _Source:
    text = text_of(path) if path.endswith(".m") else ""
    return _Source(
        NOT_CODE.sub(lambda found: found["string"] or " ", text),
        NOT_CODE.sub(lambda found: "''" if found["string"] else " ", text),
    )


def _arguments(listed: str) -> list[str]:
    return [
        argument.partition("=")[0].strip() for argument in listed.split(",") if argument.strip()
    ]


def _reached(entry: str, folders: Sequence[str]) -> dict[str, _Source]:
    """Return the file, and each helper that it or another of these names, even in a string."""
    helpers: dict[str, list[str]] = {}
    for name, path in _helpers(folders):
        helpers.setdefault(name, []).append(path)
    helpers[Path(entry).stem] = [
        path for path in helpers.get(Path(entry).stem, ()) if _is_inner(path)
    ]
    sources: dict[str, _Source] = {}
    waiting = [entry]
    while waiting:
        path = waiting.pop(0)
        if path in sources:
            continue
        source = sources[path] = _source(path)
        names = set(WORD.findall(source.with_strings))
        computes_names = any(_calls(function, source.code) for function in COMPUTES_NAMES)
        if computes_names or COMPUTED_CALL.search(source.code):
            names = set(helpers)
        waiting += [helper for name in sorted(names) for helper in helpers.get(name, ())]
    return sources


def _is_inner(path: str) -> bool:
    """Return whether a file lies in a private folder, a package or a class."""
    return is_matlab_code(os.path.basename(os.path.dirname(path)))


def _helpers(folders: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each file of code that these folders offer, with the name that calls it."""
    for folder in folders:
        for path in sorted(Path(folder).iterdir()):
            if not is_matlab_code(path.name):
                continue
            if path.is_file():
                yield path.stem, str(path)
            elif path.name == "private" and path.is_dir():
                yield from _helpers([str(path)])
            elif path.is_dir():
                yield from ((path.name[1:], inner) for _, inner in _helpers([str(path)]))


def _named_fields(owners: Sequence[str], source: _Source) -> list[str]:
    tested = re.findall(NAMED_FIELD.format("|".join(map(re.escape, owners))), source.with_strings)
    return list(dict.fromkeys([*fields_of(owners, source.code), *tested]))


def _problems_fields(problem: str, entry: _Source, whole: _Source) -> list[str]:
    """Return the fields of the problem that are named, by whatever name a helper may know it."""
    if not is_used_whole(problem, entry.code):
        return _named_fields([problem], entry)
    options = _arguments(SIGNATURE.findall(entry.code)[0])[1:]
    arguments = [name for listed in SIGNATURE.findall(whole.code) for name in _arguments(listed)]
    owners = [name for name in arguments if name not in options]
    owners += re.findall(ALIAS.format("|".join(map(re.escape, owners))), whole.code, re.MULTILINE)
    return or_any_fields(_named_fields(owners, whole), whole.code)


def _calls(function: str, code: str) -> bool:
    """Return whether the code names a function, and has no variable of that name."""
    is_named = re.search(rf"(?<![\w.]){function}\b", code) is not None
    return is_named and not re.search(ASSIGNED.format(function), code)


def _why_not_reusable(whole: _Source) -> str | None:
    for reason, functions in REASONS.items():
        if any(_calls(function, whole.code) for function in functions):
            return reason
    return READS_FILES if OPENS_TO_READ.search(whole.with_strings) else None
