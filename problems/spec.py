"""Problem names as people type them: `ARWHEAD`, `arwhead.sif`, `ARWHEAD:500`, `ARWHEAD:N=500`."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from an2c.model.conditions import Backend
from an2c.model.spelling import hint
from an2c.problems.catalogue import Entry, catalogue, number
from an2c.problems.errors import ProblemError
from an2c.problems.forms import has_bounds, refusal
from an2c.problems.fortran.installation import sif_entry, sif_names
from an2c.problems.names import bare_name, is_only_in_cutest
from an2c.problems.own import plugins

Own: TypeAlias = Mapping[str, Entry] | None  # users' problems by upper-case name; else the plugins


@dataclass(frozen=True)
class Spec:
    """A problem that is known to exist, with parameters that are known to be its own."""

    entry: Entry
    given: dict[str, float]
    backend: Backend
    ignore_bounds: bool

    @property
    def arguments(self) -> dict[str, float]:
        return self.entry.parameters | self.given

    @property
    def keeps_bounds(self) -> bool:
        return has_bounds(self.entry.form) and not self.ignore_bounds

    @property
    def label(self) -> str:
        """The usual spelling, with the parameters that were given."""
        return self._spelt(self.given)

    @property
    def instance(self) -> str:
        """One spelling for all labels of the same function. A site's SIF defaults are its own."""
        spelt = self._spelt(self.arguments)
        if self.entry.is_own:
            return self.entry.name.upper() + spelt.removeprefix(self.entry.name)
        return self.label if self.backend == "pycutest" else spelt

    def _spelt(self, values: dict[str, float]) -> str:
        keys = [key for key in self.entry.parameters if key in values]
        positional = keys == list(self.entry.parameters)[: len(keys)]
        parts = [repr(values[key]) if positional else f"{key}={values[key]!r}" for key in keys]
        return f"{self.entry.name}:{','.join(parts)}" if parts else self.entry.name


def _entry(name: str, backend: Backend, own: Own) -> Entry:
    """A user's problem cannot replace one of CUTEst's."""
    listed = catalogue().get(name)
    if backend == "compiled" and listed:
        return listed
    own = plugins() if own is None else own
    if name in own and not listed:
        return own[name]
    known = sif_names() if backend == "pycutest" else catalogue()
    if name not in known and backend == "compiled" and is_only_in_cutest(name):
        remedy = 'run it on your own CUTEst, with the pycutest back end (backend = "pycutest")'
        raise ProblemError(f"{name} is a CUTEst problem that S2MPJ lacks; {remedy}")
    if name not in known and (listed or is_only_in_cutest(name)):
        raise ProblemError(f"{name} is a CUTEst problem, but MASTSIF has no file for it")
    if name not in known:
        raise ProblemError(f"unknown problem {name[:40]!r}{hint(name, [*known, *own])}")
    return sif_entry(name, listed)


def _value(entry: Entry, key: str, text: str) -> float:
    whole = isinstance(entry.parameters[key], int)
    try:
        value = number(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (whole and (value % 1 or value < 0)):
        wanted = "a whole number, zero or more" if whole else "a finite number"
        raise ProblemError(f"{key} of {entry.name} must be {wanted}, not {text[:40]!r}")
    return int(value) if whole else float(value)


def _given(entry: Entry, text: str) -> dict[str, float]:
    names = {key.upper(): key for key in entry.parameters}
    valid = f"its parameters are {', '.join(entry.parameters)}" if names else "it has none"
    given: dict[str, float] = {}
    for position, part in enumerate(text.split(",") if text.strip() else []):
        typed, named, value = (piece.strip() for piece in part.rpartition("="))
        if named and typed.upper() not in names:
            raise ProblemError(f"{entry.name} has no parameter {typed[:40]!r}; {valid}")
        if not named and position >= len(names):
            raise ProblemError(f"too many parameters for {entry.name}; {valid}")
        key = names[typed.upper()] if named else list(entry.parameters)[position]
        if key in given:
            raise ProblemError(f"{key} of {entry.name} is given twice")
        given[key] = _value(entry, key, value)
    return given


def lookup(text: str, own: Own) -> Spec | None:
    """For names that need not be ours: None in place of an error and its search for a hint."""
    with suppress(ProblemError):
        if bare_name(text) in catalogue() or bare_name(text) in (own or ()):
            return resolve(text, ignore_bounds=True, own=own)
    return None


def resolve(
    text: str, backend: Backend = "compiled", ignore_bounds: bool = False, own: Own = None
) -> Spec:
    """Look a name up. The text itself never reaches a path or a command."""
    if backend not in ("compiled", "pycutest"):
        raise ProblemError(f"backend must be 'compiled' or 'pycutest', not {backend!r}")
    entry = _entry(bare_name(text), backend, own)
    if reason := refusal(entry.name, entry.form):
        raise ProblemError(f"{reason}. {entry.note}".strip())
    return Spec(entry, _given(entry, text.partition(":")[2]), backend, ignore_bounds)
