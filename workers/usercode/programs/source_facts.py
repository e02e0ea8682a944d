"""What can be told from the text of a solver in an interpreted language."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

READS_ENVIRONMENT = "it reads environment variables"
STARTS_PROGRAMS = "it starts another program"

MEANING_OF_FIELD = {
    "fun": "fun",
    "grad": "grad",
    "jac": "grad",
    "hess": "hess",
    "hessp": "hessp",
    "residuals": "residuals",
    "jacobian": "residuals",
    "callback": "callback",
    "record": "record",
    "bounds": "bounds",
    "lower": "bounds",
    "upper": "bounds",
    "m": "m",
    "cons": "cons",
    "constraint_lower": "cons",
    "constraint_upper": "cons",
    "constraint_is_linear": "cons",
    "cons_jacobian": "cons_jacobian",
    "lagrangian_hess": "lagrangian_hess",
    "lagrangian_hessp": "lagrangian_hessp",
    "seed": "seed",
    "tolerance": "tolerance",
    "max_iterations": "max_iterations",
    "max_evaluations": "max_evaluations",
}
"""What a program is known to use if it names each of these parts of its problem."""

OF_CONSTRAINTS = frozenset({"cons", "cons_jacobian", "lagrangian_hess", "lagrangian_hessp"})
"""A program that uses any of these takes constraints. A field `m` may well be a method's memory."""

WORD = re.compile(r"[^\W\d]\w*")
FIELD = re.compile(r"\b(\w+)\s*\.\s*(?=([^\W\d]\w*))")


@dataclass(frozen=True)
class SourceFacts:
    """What a solver's file and the helpers that it reaches say."""

    paths: Sequence[str]
    """The file itself, and then the others."""

    folders: Sequence[str]
    """Where its helpers are looked for, in order."""

    uses: frozenset[str] = frozenset()

    parameters: Sequence[str] = ()
    """Those that only the text tells of. They have no defaults."""

    why_not_reusable: str | None = None


def text_of(path: str) -> str:
    """Return a source file's text, whatever its encoding and its line endings."""
    return Path(path).read_text(encoding="utf-8-sig", errors="replace")


def fields_of(owners: Collection[str], code: str) -> list[str]:
    """Return the fields that the code takes of variables with these names, in their order."""
    taken = FIELD.findall(code)
    return list(dict.fromkeys(field for owner, field in taken if owner in owners))


def or_any_fields(fields: list[str], code: str) -> list[str]:
    """Return the problem's fields; or, if they evaluate nothing, the fields of any variable.

    The code then knows the problem by a name that could not be traced.
    """
    if meanings_of(fields) & {"fun", "grad", "residuals"}:
        return fields
    return [*fields, *(field for _, field in FIELD.findall(code))]


def is_used_whole(name: str, code: str) -> bool:
    """Return whether a variable is named without a field, besides where it is declared."""
    return len(re.findall(rf"(?<![\w.]){re.escape(name)}\b(?!\s*\.\s*[^\W\d])", code)) > 1


def meanings_of(fields: Collection[str]) -> frozenset[str]:
    """Return what a program uses, given the fields of its problem that it names."""
    return frozenset(MEANING_OF_FIELD[field] for field in fields if field in MEANING_OF_FIELD)
