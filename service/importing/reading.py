"""Reads a file of results into the records of a finished sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from an2c.model.conditions import CONDITIONS, ConditionValue, StatedConditions
from an2c.model.configurations import NewConfiguration
from an2c.model.runs import CONSTRAINT_FIELDS, RunRecord
from an2c.problems.catalogue import Entry
from an2c.service.errors import Invalid, invalid
from an2c.service.importing.columns import Vocabulary
from an2c.service.importing.contents import FileContents, ReportedRun, on_line
from an2c.service.importing.formats import read_table
from an2c.service.importing.layouts import read_runs
from an2c.service.importing.matching import MatchedProblem, ProblemMatcher, usual_form
from an2c.service.importing.own_exports import is_own_export, read_own_export
from an2c.service.importing.penalties import within_limits
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings

LONGEST_NAME = 200
"""The most characters in the name of a problem or a solver."""

LONGEST_LABEL = 2000
"""The most characters in a label from our own exports, which spells out parameters too."""


@dataclass(frozen=True)
class Import:
    """A file of results as records that are ready to be stored."""

    conditions: StatedConditions

    notes: list[str]
    """Sentences on what was assumed or skipped, which the file's owner should check."""

    configurations: list[NewConfiguration]
    """One for each solver and repeat."""

    runs: list[RunRecord]
    """In the file's order. The `config_id` of each is an index into `configurations`."""


def read_import(
    body: bytes,
    query: ImportQuery,
    settings: Settings,
    own_problems: Mapping[str, Entry],
    like: StatedConditions | None,
) -> Import:
    """Read a file of results in any format that we know.

    Args:
        body: The file.
        query: What the user says about it.
        settings: The service's limits on the numbers of runs and problems.
        own_problems: The users' problems, by their names in upper case.
        like: The conditions of the sweep that `query.like` names, if it names one.

    Raises:
        Invalid: The file cannot be read, can be read in two ways, or is too large.
    """
    if query.trust:
        raise Invalid("only the runs of a sweep.an2c can stand in for new ones", "query", "trust")
    contents = _read_contents(body, query, settings.max_runs)
    count = len(contents.runs)
    if not 0 < count <= settings.max_runs:
        raise invalid(f"the file has {count} results; give from 1 to {settings.max_runs}")

    conditions = _conditions(contents.conditions if like is None else like, query)
    contents = within_limits(contents, conditions)
    problems = ProblemMatcher(own_problems, contents.conditions.get("backend") == "pycutest")
    records = _Records(contents.configurations)
    longest_label = LONGEST_LABEL if contents.configurations else LONGEST_NAME
    for run in contents.runs:
        with on_line(run.line):
            _check_name("solver", run.solver, longest_label)
            _check_name("problem", run.problem, LONGEST_NAME)
            records.add(run, problems.match(run.problem, run.size, run.m))
            if len(problems) > settings.max_problems:
                limit = settings.max_problems
                raise ValueError(f"the limit is {limit} problems (AN2C_MAX_PROBLEMS)")
    return Import(
        conditions=conditions,
        notes=[*contents.notes, *problems.notes()],
        configurations=records.configurations,
        runs=list(records.runs.values()),
    )


def _read_contents(body: bytes, query: ImportQuery, most_runs: int) -> FileContents:
    """Read what a file says, in whichever format and layout it has."""
    table = read_table(body, query, Vocabulary(query.column).header_weight, most_runs)
    if table.is_perprof:
        _refuse_unused(query, ("column",), "a perprof file, whose header places its columns")
        if query.solved:
            table = table.with_note("The header's `success` was used, and not `solved`.")
        query = query.model_copy(update={"metric": query.metric or "time", "solved": []})
    if is_own_export(table):
        _refuse_unused(query, ("column", "failure_cost"), "one of our own exports")
        if query.solved:
            table = table.with_note("The export's own statuses were used, and not `solved`.")
        return read_own_export(table)
    return read_runs(table, query, most_runs)


def _refuse_unused(query: ImportQuery, fields: tuple[str, ...], kind_of_file: str) -> None:
    for field in fields:
        if getattr(query, field):
            raise Invalid(f"it does not apply to {kind_of_file}", "query", field)


def _check_name(what: str, name: str, longest: int) -> None:
    if not (0 < len(name) <= longest and name.isprintable()):
        raise ValueError(f"the {what} {name!r:.40} is not 1 to {longest} printable characters")


def _conditions(known: Mapping[str, ConditionValue], query: ImportQuery) -> StatedConditions:
    """Return the conditions that are known from a sweep or the file, with those the user states."""
    stated = query.model_dump(include=set(CONDITIONS), exclude_none=True)
    conditions = {**known, **stated}
    is_early_export = conditions.get("backend") and not conditions.get("stop")
    if is_early_export:
        conditions |= _conditions_of_early_exports()
    return StatedConditions(conditions)


def _conditions_of_early_exports() -> dict[str, ConditionValue]:
    """Return the defaults of `stop` and of the conditions that are declared after it.

    An export without a stopping rule is from a release that offered no choice in any of them.
    """
    names = list(CONDITIONS)
    defaults = {name: CONDITIONS[name].default for name in names[names.index("stop") :]}
    return {name: default for name, default in defaults.items() if default is not None}


class _Records:
    """Collects the configurations and the runs of an import."""

    def __init__(self, described: Mapping[str, NewConfiguration]) -> None:
        """Take the configurations that the file describes, by label."""
        self.configurations: list[NewConfiguration] = []
        self.runs: dict[tuple[int, str], RunRecord] = {}  # by configuration and instance
        self._described = described
        self._indices: dict[tuple[str, int], int] = {}  # by label and repeat
        self._first_spellings: dict[str, str] = {}

    def add(self, run: ReportedRun, problem: MatchedProblem) -> None:
        """Add a run. A file may repeat one, but not with another result."""
        label = self._label(run.solver)
        record = _record(run, self._configuration_index(label, run.repeat), problem)
        first = self.runs.setdefault((record.config_id, record.instance), record)
        if first != record:
            raise ValueError(
                f"{label} has another result for {run.problem} on an earlier line; if a column "
                "tells them apart, set `column` to HEADING=solver, =settings, =repeat or =n"
            )

    def _label(self, solver: str) -> str:
        """Return a solver's label. Outside our own exports, case does not tell solvers apart."""
        if self._described:
            return solver
        return self._first_spellings.setdefault(usual_form(solver).casefold(), solver)

    def _configuration_index(self, label: str, repeat: int) -> int:
        """Return the index of a configuration, adding it when it first occurs."""
        if (label, repeat) not in self._indices:
            undescribed = NewConfiguration(label=label, variant=label, parameters={})
            configuration = self._described.get(label, undescribed)
            self._indices[label, repeat] = len(self.configurations)
            self.configurations.append(replace(configuration, repeat=repeat))
        return self._indices[label, repeat]


def _record(run: ReportedRun, config_id: int, problem: MatchedProblem) -> RunRecord:
    """Return a run's record. Where the file has an n or a message for it, those are kept."""
    bare = RunRecord(
        config_id=config_id,
        problem=problem.problem,
        instance=problem.instance,
        status=run.status.value,
        message=problem.why_apart,
        n=problem.n,
        m=problem.m or None,
        imported=True,
    )
    fields = bare._asdict()
    fields.update(run.values)
    # Tables write zeros where a problem has no constraints to violate or to evaluate.
    if problem.m == 0 and not any(fields[name] for name in CONSTRAINT_FIELDS):
        fields.update(dict.fromkeys(CONSTRAINT_FIELDS))
    return RunRecord(**fields)
