"""The one reader of stored runs, behind HTTP, the pages, the command line and `an2c.Sweep`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from an2c.analysis.problem_tables import ProblemTable
from an2c.db import Database, configurations, constraints, failures, recorded, runs, sweeps
from an2c.db.failures import ProblemFailures
from an2c.model.archives import ARCHIVE_NAME
from an2c.model.plans import SweepPlan
from an2c.model.runs import CRASHES, FAILURES, StoredRun
from an2c.model.sweeps import SweepRecord
from an2c.problems import catalogue
from an2c.problems.forms import Form
from an2c.problems.names import bare_name
from an2c.service.errors import Missing
from an2c.service.exports.method import method_paragraph
from an2c.service.results import files
from an2c.service.results.ablation import ablation, winner_of
from an2c.service.results.ablation_sweeps import StepsReader, sweeps_of_steps
from an2c.service.results.advice import advice
from an2c.service.results.archives import archive_file
from an2c.service.results.builder import build_comparison, build_holdout_comparison
from an2c.service.results.comparison import Comparison
from an2c.service.results.effects import effects, heat_map
from an2c.service.results.head_to_head import head_to_head
from an2c.service.results.importance import importance
from an2c.service.results.problem_table import problem_table
from an2c.service.results.profile import ProfileFigure, figure, profile
from an2c.service.results.ranking import ranking
from an2c.service.results.regressions.judging import changes
from an2c.service.results.run_lists import page_of_runs
from an2c.service.results.store.answers import StoreAnswers
from an2c.service.results.store.block import compare_a_block
from an2c.service.results.store.table import read_table
from an2c.service.results.subsets import parameter_name
from an2c.service.results.trials import trials
from an2c.service.results.validation import validation
from an2c.service.results.versions import versions
from an2c.service.schemas import analyses, queries
from an2c.service.schemas.ablations import Ablation
from an2c.service.schemas.changes import Changes, ChangesQuery
from an2c.service.schemas.fields import Page
from an2c.service.schemas.responses import Failure, Run, RunDetail, Sweep
from an2c.service.schemas.store import StoreQuery
from an2c.service.schemas.versions import Versions, VersionsQuery
from an2c.solver.registry import built_in_parameters
from an2c.workers.usercode.registry import CodeRegistry


class Results:
    """Answers every question about the runs in a store, and changes nothing in it.

    A method that takes the id of a sweep or a run raises `Missing` if there is none.
    """

    def __init__(
        self,
        database: Database,
        code: CodeRegistry,
        notice: Callable[[SweepRecord], str | None] | None = None,
    ) -> None:
        """Read from a migrated store.

        `code` knows the users' solvers and problems that a query may name. `notice` tells why a
        sweep is waiting, which only a running service knows.
        """
        self._database = database
        self._code = code
        self._notice = notice

    # Sweeps and their runs

    def sweep_record(self, sweep_id: int) -> SweepRecord:
        """Return a sweep as it is stored."""
        with self._database.read() as connection:
            sweep = sweeps.get(connection, sweep_id)
        if sweep is None:
            raise Missing(f"there is no sweep {sweep_id}")
        return sweep

    def plan(self, sweep_id: int) -> SweepPlan:
        """Return a sweep's plan, which is empty for an import or for a sweep that is not there."""
        with self._database.read() as connection:
            return sweeps.plan(connection, sweep_id)

    def runs(self, query: queries.RunsQuery, sweep_ids: Sequence[int]) -> Page[Run]:
        """Return a page of the runs of any of these sweeps, or of all sweeps if none is given."""
        with self._database.read() as connection:
            return page_of_runs(connection, query, sweep_ids, self._code)

    def runs_of_sweep(self, sweep_id: int, query: queries.RunsQuery) -> Page[Run]:
        """Return a page of one sweep's runs."""
        return self.runs(query, [self.sweep_record(sweep_id).id])

    def stored_run(self, run_id: int) -> StoredRun:
        """Return a run as it is stored."""
        with self._database.read() as connection:
            run = runs.get(connection, run_id)
        if run is None:
            raise Missing(f"there is no run {run_id}")
        return run

    def run(self, run_id: int) -> RunDetail:
        """Return a run with its final point, its versions and any traceback."""
        return RunDetail.of(self.stored_run(run_id))

    def failures(self, sweep_id: int, only_crashes: bool = False) -> list[Failure]:
        """Return the ways in which a sweep's runs failed, the commonest first."""
        sweep = self.sweep_record(sweep_id)
        statuses = CRASHES if only_crashes else FAILURES
        with self._database.read() as connection:
            groups = failures.by_cause(connection, sweep.id, statuses)
        return [Failure.model_validate(group, from_attributes=True) for group in groups]

    def failure_counts(self, sweep_id: int) -> list[ProblemFailures]:
        """Return the count of each failed status on each problem; none for a missing sweep."""
        with self._database.read() as connection:
            return failures.by_problem(connection, sweep_id)

    # Analyses

    def comparison(self, sweep_id: int, query: queries.Selection) -> Comparison:
        """Return the costs that a query selects, from which every analysis is computed."""
        sweep = self.sweep_record(sweep_id)
        with self._database.read() as connection:
            comparison = build_comparison(connection, sweep, query, self._code)
        return replace(
            comparison,
            read_holdout=partial(self._holdout, sweep, query),
            read_ablation=StepsReader(self._database, self._code, sweep, query),
        )

    def ranking(self, sweep_id: int, query: queries.Selection) -> analyses.Ranking:
        """Return the configurations, the best first, with the verdict."""
        return ranking(self.comparison(sweep_id, query))

    def profile(self, sweep_id: int, query: queries.ProfileQuery) -> analyses.Profile:
        """Return a profile over the problems that every configuration has finished."""
        return profile(self.comparison(sweep_id, query), query.kind)

    def figure(self, sweep_id: int, query: queries.FigureQuery) -> ProfileFigure:
        """Return a profile that is ready to draw."""
        return figure(self.comparison(sweep_id, query), query)

    def validation(self, sweep_id: int, query: queries.ValidationQuery) -> analyses.Validation:
        """Return how much of the winner's gain holds on unseen problems."""
        return validation(self.comparison(sweep_id, query), query.baseline)

    def advice(self, sweep_id: int, query: queries.Selection) -> analyses.Advice:
        """Return what to use, in a sentence and as Python, and what it gains."""
        return self.advice_for(self.comparison(sweep_id, query))

    def effects(self, sweep_id: int, query: queries.Selection) -> analyses.Effects:
        """Return the score at each value of each parameter that varies."""
        return effects(self.comparison(sweep_id, query))

    def trials(self, sweep_id: int, query: queries.Selection) -> analyses.Trials:
        """Return every configuration with its score, in the order of trying."""
        return trials(self.comparison(sweep_id, query))

    def importance(self, sweep_id: int, query: queries.Selection) -> analyses.Importance:
        """Return how much each parameter that varies matters."""
        comparison = self.comparison(sweep_id, query)
        return importance(comparison, trials(comparison))

    def ablation(self, sweep_id: int, query: queries.Selection) -> Ablation:
        """Return the steps from the defaults to the winner, with the costs of those that ran."""
        return self.ablation_for(self.comparison(sweep_id, query))

    def heat_map(self, sweep_id: int, query: queries.HeatMapQuery) -> analyses.HeatMap:
        """Return the best score for each pair of values of two parameters."""
        comparison = self.comparison(sweep_id, query)
        known = set(built_in_parameters())
        for configuration in comparison.configurations:
            known.update(configuration.parameters)
        x = parameter_name(query.x, known, "x")
        y = parameter_name(query.y, known, "y")
        return heat_map(comparison, x, y)

    def head_to_head(self, sweep_id: int, query: queries.HeadToHeadQuery) -> analyses.HeadToHead:
        """Return two configurations' runs, problem by problem."""
        return self.head_to_head_for(self.comparison(sweep_id, query), query.first, query.second)

    def versions(self, query: VersionsQuery) -> Versions:
        """Return the score of a user's solver at each of its versions."""
        with self._database.read() as connection:
            return versions(connection, query, self._code)

    def changes(self, sweep_id: int, query: ChangesQuery) -> Changes:
        """Return what a sweep has lost and gained against an earlier one."""
        old = self.sweep_record(query.old)
        new = self.sweep_record(sweep_id)
        with self._database.read() as connection:
            return changes(connection, old, new, query, self._code)

    def recorded_names(self, sweep_ids: Sequence[int]) -> list[str]:
        """Return the names under which these sweeps' solvers have recorded anything."""
        with self._database.read() as connection:
            return recorded.names(connection, sweep_ids)

    def has_constraints(self, sweep_ids: Sequence[int]) -> bool:
        """Return whether these sweeps have run a problem with general constraints, or will."""
        with self._database.read() as connection:
            if constraints.exist_in(connection, sweep_ids):
                return True
            plans = sweeps.plans(connection, sweep_ids).values()
        names = {bare_name(planned.instance) for plan in plans for planned in plan.problems}
        entries = map(catalogue().get, names)
        return any(entry and entry.form is Form.CONSTRAINED for entry in entries)

    # The whole store

    def store(self, query: StoreQuery) -> StoreAnswers:
        """Return the analyses of a full block of the runs that pass a query's filters."""
        with self._database.read() as connection:
            table = read_table(connection, query, self._code)
            return StoreAnswers(compare_a_block(connection, table, query, self._code))

    def solver_names(self) -> list[str]:
        """Return the name of every solver that any stored sweep has, in alphabetical order."""
        with self._database.read() as connection:
            return sorted(configurations.variant_names(connection), key=str.lower)

    # For callers that ask several things of one comparison

    def advice_for(self, comparison: Comparison) -> analyses.Advice:
        """Return what to use among a comparison's configurations."""
        return advice(comparison)

    def ablation_for(self, comparison: Comparison) -> Ablation:
        """Return the steps from the defaults to a comparison's winner."""
        verdict, steps = winner_of(comparison)
        winner = comparison.configurations[verdict.challenger].stored.first
        with self._database.read() as connection:
            running_them = sweeps_of_steps(connection, winner)
        return ablation(verdict, steps, running_them[0].id if running_them else None)

    def head_to_head_for(
        self, comparison: Comparison, first: str | None, second: str | None
    ) -> analyses.HeadToHead:
        """Return the runs of two labels by problem. The best of the rest stands in for a None."""
        with self._database.read() as connection:
            return head_to_head(connection, comparison, first, second)

    def problem_table_for(self, comparison: Comparison, query: queries.TableQuery) -> ProblemTable:
        """Return a comparison as a table with a row for each problem."""
        with self._database.read() as connection:
            return problem_table(connection, comparison, query)

    def method_for(
        self, comparison: Comparison, names: Mapping[str, str], ending: str = "txt"
    ) -> str:
        """Return a paragraph on how a comparison was made, with `names` in place of labels."""
        with self._database.read() as connection:
            facts = files.method_facts(connection, comparison, names)
        return method_paragraph(facts, ending)

    def _holdout(self, sweep: SweepRecord, query: queries.Selection) -> Comparison | None:
        with self._database.read() as connection:
            return build_holdout_comparison(connection, sweep, query, self._code)

    # Files

    def export(
        self, sweep_id: int, name: str, query: queries.Selection | None = None
    ) -> Iterable[bytes]:
        """Return a file such as `problems.tex`: as a list if it is whole, or else as a stream.

        `query` must be of the type that `files.query_type` gives for the name.
        """
        what, _, ending = name.partition(".")
        if what == "runs":
            return files.runs_file(self._database, self.sweep_record(sweep_id).id, ending)
        if name == ARCHIVE_NAME:
            return archive_file(self._database, self.sweep_record(sweep_id))
        if what == "sweep":
            sweep = self.sweep_record(sweep_id)
            with self._database.read() as connection:
                return [files.request_file(connection, sweep).encode()]
        if query is None:
            raise TypeError(f"{name} needs a query")
        return [self._file_of(self.comparison(sweep_id, query), what, ending)]

    def _file_of(self, comparison: Comparison, what: str, ending: str) -> bytes:
        match what, comparison.query:
            case "profile", queries.FigureQuery() as query:
                return files.profile_picture(comparison, query, ending)
            case "ranking", queries.NamedQuery() as named:
                return files.ranking_in_latex(comparison, named).encode()
            case "problems", queries.TableQuery() as table_query:
                table = self.problem_table_for(comparison, table_query)
                return files.TABLE_WRITERS[ending](table).encode()
            case "method", queries.NamedQuery(legend=legend):
                return self.method_for(comparison, comparison.names(legend), ending).encode()
            case "report", queries.PaperQuery() as paper_query:
                return self._report(comparison, paper_query).encode()
        raise TypeError(f"there is no file {what} that takes a {type(comparison.query).__name__}")

    def _report(self, comparison: Comparison, query: queries.PaperQuery) -> str:
        from an2c.service.exports.report import (
            ReportContent,
            report_html,
        )  # Jinja is slow to import

        sweep = comparison.sweep
        names = comparison.names(query.legend)
        content = ReportContent(
            sweep=Sweep.of(sweep, self._notice(sweep) if self._notice else None),
            names=names,
            kind=query.kind,
            profile_svg=files.profile_picture(comparison, query, "svg"),
            table=self.problem_table_for(comparison, query),
            method=self.method_for(comparison, names),
            advice=self.advice_for(comparison),
            ranking=ranking(comparison),
            importance=importance(comparison, trials(comparison)).items,
            failures=self.failures(sweep.id),
        )
        return report_html(content)
