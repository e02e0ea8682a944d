"""Reads a Julia file and those that it includes, as far as that can be done without running it."""

import os
import re
from pathlib import Path

from an2c.workers.usercode.dependencies import READS_FILES
from an2c.workers.usercode.libraries import libraries_named_in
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

PROJECT_FILES = ("Project.toml", "Manifest.toml")

STRING = r'"""(?s:.*?)"""|"(?:[^"\\]|\\.)*"' + r"|(?<![\w)\]'])'(?:[^'\\\n]|\\.)'"
NOT_CODE = re.compile(rf"(?P<string>{STRING})|#=(?s:.*?)=#|#.*")
INCLUDE = re.compile(r"\binclude\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")
PLAIN_PATH = re.compile(r'(?:joinpath|dirname|@__DIR__|@__FILE__|"[^"$]*"|[\s(),])*')
SIGNATURE = re.compile(
    r"(?:\bfunction\s+[\w.!]*\s*\(([^;)]*)|^\s*[\w!]+\(([^;)]*)[^\n]*\)\s*=(?!=))", re.M
)
UNPACKED = re.compile(r"\(\s*;([^()=]*)\)\s*(?:=(?!=)|[;,):])|@unpack([^=]*)=")
RANDOM = re.compile(r"\b(?:s?p?rand\w*|shuffle)!?\s*[.(]")
REASONS = {
    READS_ENVIRONMENT: re.compile(r"\bENV\b"),
    STARTS_PROGRAMS: re.compile("`"),
    READS_FILES: re.compile(
        r"(?<!\w)(?:read|read!|readline|readlines|eachline|readdlm|readchomp|deserialize|load)\("
        r"|\bLOAD_PATH\b|\bPkg\.activate\b"
    ),
}


def read_julia(entry: str) -> SourceFacts:
    """Return what a Julia file and the files that it includes say."""
    folder = os.path.dirname(entry)
    texts: dict[str, str] = {}
    has_computed_include = False
    waiting = [entry]
    while waiting:
        path = waiting.pop(0)
        if path in texts or not os.path.isfile(path):  # Julia will say that it is missing
            continue
        texts[path] = NOT_CODE.sub(lambda found: found["string"] or " ", text_of(path))
        for argument in INCLUDE.findall(texts[path]):
            if PLAIN_PATH.fullmatch(argument):
                parts = re.findall(r'"([^"]*)"', argument)
                waiting.append(os.path.normpath(os.path.join(os.path.dirname(path), *parts)))
            else:
                has_computed_include = True
                waiting += sorted(map(str, Path(path).parent.glob("*.jl")))

    with_strings = "\n".join(texts.values())
    code = NOT_CODE.sub('""', with_strings)
    uses = meanings_of(_problems_fields(Path(entry).stem, code))
    if RANDOM.search(code):
        uses |= {"seed"}
    reasons = [reason for reason, pattern in REASONS.items() if pattern.search(code)]
    if has_computed_include:
        reasons.append(READS_FILES)
    project = filter(os.path.isfile, (os.path.join(folder, name) for name in PROJECT_FILES))
    libraries = libraries_named_in(with_strings.encode(), [folder, os.getcwd()])
    paths = [*texts, *project, *libraries]
    return SourceFacts(paths, [folder], uses, why_not_reusable=next(iter(reasons), None))


def _problems_fields(solver: str, code: str) -> list[str]:
    """Return the fields of the problem that are named, by whatever name a helper may know it."""
    declared = re.search(rf"(?<![\w.]){re.escape(solver)}\s*\(\s*(\w+)", code)
    if declared and not is_used_whole(declared[1], code):
        return fields_of([declared[1]], code)
    arguments = [name for found in SIGNATURE.findall(code) for name in WORD.findall("".join(found))]
    unpacked = [name for found in UNPACKED.findall(code) for name in WORD.findall("".join(found))]
    return or_any_fields([*fields_of(arguments, code), *unpacked], code)
