"""Reads our own `runs.csv` and `runs.parquet`, which come back with parameters and conditions."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

from an2c.analysis.escaping import FORMULA
from an2c.model.conditions import CONDITIONS, ConditionValue
from an2c.model.configurations import NewConfiguration, Standing
from an2c.model.recorded import PREFIX, is_recordable, pack_recorded
from an2c.model.runs import CONSTRAINT_FIELDS, COUNTERS, MEASUREMENTS, Status
from an2c.model.values import Parameters, Setting
from an2c.service.errors import invalid
from an2c.service.importing import values
from an2c.service.importing.contents import FileContents, ReportedRun, on_line
from an2c.service.importing.table import Table
from an2c.service.schemas.responses import STANDING_COLUMN, fields_in_a_table
from an2c.solver.registry import built_in
from an2c.solver.variant import Variant

_TELLING_HEADINGS = frozenset(
    {"config", "variant", "problem", "status", "tolerance", "max_iterations", "sweep_id"}
)

# The columns that go into a run's record as they are, with the type of each.
_KEPT_FIELDS: Mapping[str, type[float] | type[int] | type[str]] = {
    "message": str,
    "code": str,
    "host": str,
    "m": int,
    **dict.fromkeys(MEASUREMENTS, float),
    **dict.fromkeys(COUNTERS, int),
}

_COUNT_LIMIT = 2**62  # the store's integers have 64 bits
_LAST_REPEAT = 10**6


def is_own_export(table: Table) -> bool:
    """Return whether a table has the headings that only our exports have."""
    return _TELLING_HEADINGS.issubset(table.header)


def read_own_export(table: Table) -> FileContents:
    """Read the runs of one of our exports, with their configurations and their conditions."""
    mark = table.decimal or ("," if table.separator == ";" else ".")
    fields = fields_in_a_table(has_constraints=set(CONSTRAINT_FIELDS) <= set(table.header))
    runs = []
    configurations = {}
    conditions: dict[str, ConditionValue] = {}
    for line in table.lines:
        row = _Row(dict(zip(table.header, map(_unescaped, line.cells), strict=True)), mark, fields)
        with on_line(line.number):
            stated = row.conditions()
            if conditions and stated != conditions:
                raise ValueError("its limits differ from the first run's; import each sweep alone")
            conditions = conditions or stated
            run = row.run(line.number)
            if run.solver not in configurations:
                configurations[run.solver] = row.configuration()
        runs.append(run)
    if not all(configuration.variant for configuration in configurations.values()):
        raise invalid("a run has no variant")
    return FileContents(runs, table.notes, configurations, conditions)


def _unescaped(text: str) -> str:
    """Remove the apostrophe that kept a spreadsheet from running a text as a formula."""
    if text.startswith("'") and FORMULA.match(text[1:]):
        return text[1:]
    return text


@dataclass(frozen=True)
class _Row:
    """One line of an export."""

    cells: Mapping[str, str]
    """By heading."""

    mark: str
    """The decimal mark, which a spreadsheet may have changed."""

    fields: Collection[str]
    """The headings that are a run's own. A column such as `m` may be a parameter's."""

    def conditions(self) -> dict[str, ConditionValue]:
        """Return the conditions for which the export has a column."""
        return {
            name: self._value(name, condition.kind)
            for name, condition in CONDITIONS.items()
            if name in self.cells
        }

    def run(self, line: int) -> ReportedRun:
        """Return the run. Its problem's name has any size, so its n is only kept."""
        kept = {
            name: self._value(name, kind)
            for name, kind in _KEPT_FIELDS.items()
            if name in self.cells and name in self.fields
        }
        word = self.cells["status"]
        status = Status.CUT if word == Status.CUT else values.read_status(word, solved_words=())
        kept["n"] = self._count("n", self.cells.get("n", ""))
        kept["recorded"] = pack_recorded(self._recorded())
        kept["iterations_returned"] = self.cells.get("iterations_returned", "").lower() == "true"
        repeat = self._count("repeat", self.cells.get("repeat", "")) or 0
        if repeat > _LAST_REPEAT:
            raise ValueError(f"there cannot be a repeat {repeat}")
        return ReportedRun(
            line=line,
            solver=self.cells["config"],
            problem=self.cells["problem"],
            size=None,
            status=status,
            values=kept,
            repeat=repeat,
        )

    def configuration(self) -> NewConfiguration:
        """Return the run's configuration."""
        parameters = self._parameters()
        code = self.cells.get("code") or None
        variant = built_in(self.cells["variant"])
        if variant:
            parameters = _checked(parameters, variant)
            code = None  # only a user's solver has a version of its own
        is_kept = self.cells.get(STANDING_COLUMN, Standing.KEPT) == Standing.KEPT
        return NewConfiguration(
            label=self.cells["config"],
            variant=self.cells["variant"],
            parameters=parameters,
            standing=Standing.KEPT if is_kept else Standing.DROPPED,
            code=code,
        )

    def _recorded(self) -> dict[str, float]:
        """Return the numbers in the columns of what the solver recorded."""
        recorded = {}
        for heading, text in self.cells.items():
            name = heading.removeprefix(PREFIX)
            if name != heading and not is_recordable(name):
                raise ValueError(f"{heading!r:.60} cannot be the name of a recorded value")
            if name != heading and (number := self._real(heading, text)) is not None:
                recorded[name] = number
        return recorded

    def _parameters(self) -> Parameters:
        """Return the filled cells of all columns that are not a run's own."""
        parameters = {}
        for heading, text in self.cells.items():
            if not (heading and text) or heading in self.fields or heading == STANDING_COLUMN:
                continue
            if heading.startswith(PREFIX):
                continue
            # An export puts this prefix before a parameter that is named like a run's field.
            bare = heading.removeprefix("parameter_")
            name = bare if bare in self.fields or bare.startswith(PREFIX) else heading
            parameters[name] = self._setting(text)
        return parameters

    def _setting(self, text: str) -> Setting:
        """Return a parameter's value as a boolean or a number if it can be one, or else as text."""
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        with suppress(ValueError):
            return int(text)
        with suppress(ValueError):
            number = float(text.replace(self.mark, "."))
            if number > -math.inf:  # NaN and −∞ stay text
                return number
        return text

    def _value(self, name: str, kind: type[float] | type[int] | type[str]) -> float | str | None:
        text = self.cells[name]
        if kind is str:
            return text or None
        if kind is int:
            return self._count(name, text)
        return self._real(name, text)

    def _real(self, name: str, text: str) -> float | None:
        try:
            return values.read_real(text, self.mark)
        except ValueError:
            raise ValueError(f"{name} must be a number, not {text!r:.40}") from None

    def _count(self, name: str, text: str) -> int | None:
        number = self._real(name, text)
        if number is None and values.is_missing(text):
            return None
        if number is None or not (number.is_integer() and 0 <= number < _COUNT_LIMIT):
            raise ValueError(f"{name} must be a whole number, not {text!r:.40}")
        return int(number)


def _checked(parameters: Parameters, variant: Variant) -> Parameters:
    """Return the values as a built-in solver takes them, with None for any that are unset."""
    checked: dict[str, Setting] = {
        name: None for name, default in variant.defaults.items() if default is None
    }
    for name, value in parameters.items():
        checked[name] = variant.declared[name].check(value) if name in variant.declared else value
    return checked
