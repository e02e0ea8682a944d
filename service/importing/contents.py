"""What a file says, before its problems are looked up in the catalogue."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from an2c.model.conditions import ConditionValue
from an2c.model.configurations import NewConfiguration
from an2c.model.runs import Status
from an2c.service.errors import invalid

_MOST_COLUMNS_NAMED = 8  # in a note


@dataclass(frozen=True, slots=True)
class ReportedRun:
    """One run, as a file reports it."""

    line: int
    """The number of the line on which it stands."""

    solver: str
    problem: str

    size: int | None
    """The number of variables that chooses among the problem's sizes, if the file gives one."""

    status: Status

    values: Mapping[str, float | str | None]
    """Its costs and whatever else the file has, by the names of the fields of `RunRecord`."""

    repeat: int = 0

    m: int | None = None
    """The number of general constraints, if the file gives it."""


@dataclass(frozen=True)
class FileContents:
    """All that was read from a file. Only our own exports have configurations and conditions."""

    runs: list[ReportedRun]

    notes: tuple[str, ...]
    """Sentences for the user on what was assumed or skipped."""

    configurations: Mapping[str, NewConfiguration] = field(default_factory=dict)
    """The first repeat of each, by its label."""

    conditions: Mapping[str, ConditionValue] = field(default_factory=dict)
    """Those for which the file has a column."""

    states_outcomes: bool = True
    """Whether the file has a status. If not, each run that has a cost was taken for solved."""


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Turn a `ValueError` into a refusal that names the line of the file."""
    try:
        yield
    except ValueError as error:
        raise invalid(f"line {line}: {error}") from None


def note_on_columns(remark: str, headings: Sequence[str]) -> tuple[str, ...]:
    """Return a note that names some columns, or no note if there are none."""
    if not headings:
        return ()
    named = ", ".join(f"{heading:.80}" for heading in headings[:_MOST_COLUMNS_NAMED])
    others = len(headings) - _MOST_COLUMNS_NAMED
    return (f"{remark}: {named} and {others} more." if others > 0 else f"{remark}: {named}.",)
