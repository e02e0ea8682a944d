"""Reads problems' names as people type them: `ARWHEAD`, `arwhead.sif`, `ARWHEAD:N=500`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from an2c.model.conditions import Backend
from an2c.model.spelling import hint
from an2c.problems.catalogue import Entry, catalogue, number
from an2c.problems.errors import ProblemError
from an2c.problems.forms import refusal
from an2c.problems.fortran.installation import sif_entry, sif_names
from an2c.problems.names import bare_name, is_only_in_cutest
from an2c.problems.own import plugins

Own: TypeAlias = Mapping[str, Entry] | None  # users' problems by upper-case name; else the plugins

LONGEST_QUOTE = 40  # characters of what was typed that a message repeats


@dataclass(frozen=True)
class Spec:
    """A problem that is known to exist, with parameters that are known to be its own."""

    entry: Entry
    given: dict[str, float]  # the parameters that the name stated
    backend: Backend
    ignore_bounds: bool

    @property
    def arguments(self) -> dict[str, float]:
        """All its parameters, in positional order, with defaults for those not given."""
        return self.entry.parameters | self.given

    @property
    def keeps_bounds(self) -> bool:
        """Whether it has bounds, and is to be run with them."""
        return self.entry.has_bounds and not self.ignore_bounds

    @property
    def label(self) -> str:
        """The usual spelling, with the parameters that were given."""
        return self.entry.name + self._suffix(self.given)

    @property
    def instance(self) -> str:
        """One spelling for all labels of the same function."""
        if self.entry.is_own:
            return self.entry.name.upper() + self._suffix(self.arguments)
        if self.backend == "pycutest":
            return self.label  # a site's SIF files have defaults of their own
        return self.entry.name + self._suffix(self.arguments)

    def _suffix(self, values: dict[str, float]) -> str:
        """Spell parameters by position, as `:5,2`, or if any is skipped by name, as `:M=2`."""
        keys = [key for key in self.entry.parameters if key in values]
        if not keys:
            return ""
        if keys == list(self.entry.parameters)[: len(keys)]:
            return ":" + ",".join(repr(values[key]) for key in keys)
        return ":" + ",".join(f"{key}={values[key]!r}" for key in keys)


def resolve(
    text: str, backend: Backend = "compiled", ignore_bounds: bool = False, own: Own = None
) -> Spec:
    """Look a name up, or raise `ProblemError`. The text never reaches a path or a command."""
    if backend not in ("compiled", "pycutest"):
        raise ProblemError(f"backend must be 'compiled' or 'pycutest', not {backend!r}")
    entry = _find_entry(bare_name(text), backend, own)
    if reason := refusal(entry.name, entry.form):
        raise ProblemError(f"{reason}. {entry.note}".strip())
    _, _, parameters = text.partition(":")
    return Spec(entry, _read_parameters(entry, parameters), backend, ignore_bounds)


def lookup(text: str, own: Own) -> Spec | None:
    """Look up a name that need not be ours, with None in place of an error."""
    name = bare_name(text)
    if name not in catalogue() and name not in (own or ()):
        return None  # without the error's slow search for a hint
    try:
        return resolve(text, ignore_bounds=True, own=own)
    except ProblemError:
        return None


def _find_entry(name: str, backend: Backend, own: Own) -> Entry:
    """Return the entry for a bare name. A user's problem cannot replace one of CUTEst's."""
    listed = catalogue().get(name)
    if listed and backend == "compiled":
        return listed
    if own is None:
        own = plugins()
    if name in own and not listed:
        return own[name]
    if backend == "compiled":
        if is_only_in_cutest(name):
            remedy = 'run it on your own CUTEst, with the pycutest back end (backend = "pycutest")'
            raise ProblemError(f"{name} is a CUTEst problem that S2MPJ lacks; {remedy}")
        raise _unknown(name, [*catalogue(), *own])
    if name in sif_names():
        return sif_entry(name, listed)
    if listed or is_only_in_cutest(name):
        raise ProblemError(f"{name} is a CUTEst problem, but MASTSIF has no file for it")
    raise _unknown(name, [*sif_names(), *own])


def _unknown(name: str, known: list[str]) -> ProblemError:
    return ProblemError(f"unknown problem {_quoted(name)}{hint(name, known)}")


def _quoted(typed: str) -> str:
    return repr(typed[:LONGEST_QUOTE])


def _read_parameters(entry: Entry, text: str) -> dict[str, float]:
    """Return the parameters in a text such as `500,M=3`, under the entry's names for them."""
    given: dict[str, float] = {}
    if not text.strip():
        return given
    for position, part in enumerate(text.split(",")):
        typed_name, equals, value = part.rpartition("=")
        key = _parameter(entry, typed_name.strip() if equals else position)
        if key in given:
            raise ProblemError(f"{key} of {entry.name} is given twice")
        given[key] = _read_value(entry, key, value.strip())
    return given


def _parameter(entry: Entry, which: str | int) -> str:
    """Return the entry's name for a parameter, from its position or its name in any case."""
    names = {key.upper(): key for key in entry.parameters}
    valid = f"its parameters are {', '.join(entry.parameters)}" if names else "it has none"
    if isinstance(which, int):
        if which >= len(names):
            raise ProblemError(f"too many parameters for {entry.name}; {valid}")
        return list(entry.parameters)[which]
    if which.upper() not in names:
        raise ProblemError(f"{entry.name} has no parameter {_quoted(which)}; {valid}")
    return names[which.upper()]


def _read_value(entry: Entry, key: str, text: str) -> float:
    """Return a parameter's value, as an int if its default is one."""
    is_whole = isinstance(entry.parameters[key], int)
    try:
        value = number(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (is_whole and (value % 1 or value < 0)):
        wanted = "a whole number, zero or more" if is_whole else "a finite number"
        raise ProblemError(f"{key} of {entry.name} must be {wanted}, not {_quoted(text)}")
    return int(value) if is_whole else float(value)
