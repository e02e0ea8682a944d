"""A stored sweep, as the object that `an2c.sweep` and `an2c.open_sweep` return."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from an2c import closely, tables
from an2c.activity_responses import ActivityJson
from an2c.display.ablations import ablation_plot
from an2c.display.blocks import as_html, as_text
from an2c.display.progress import progress_bar
from an2c.display.reports import report
from an2c.docstrings import explain_keywords
from an2c.export_names import export_name
from an2c.installation import require_unix
from an2c.keywords import (
    ExportKeywords,
    FigureKeywords,
    FilePath,
    LimitKeywords,
    RunsKeywords,
    Scheduler,
    SelectionKeywords,
    UpdateKeywords,
    ValidationKeywords,
    VersionsKeywords,
)
from an2c.local.best import Best
from an2c.local.requests import checked
from an2c.local.store import LocalStore
from an2c.responses import AdviceJson, ProgressJson, RevisionJson, ValidationJson, VersionsJson
from an2c.service.schemas.queries import FigureQuery

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Query = TypeVar("Query", bound=SelectionKeywords)


class Sweep:
    """A stored sweep, with its runs, analyses and exports. Printing it shows its ranking.

    `an2c.sweep` and `an2c.open_sweep` return a `Sweep`, and its attribute `id` is the sweep's
    number in the store. Its methods raise `ValueError` for a keyword that is unknown or invalid.

    Args:
        reader: What reads the store that holds it.
        sweep_id: Its number there, which is kept as the attribute `id`.

    Example:
        >>> sweep = an2c.sweep(variant=["AN2CX", "scipy-bfgs"], problems=["BEALE", "CUBE"])
        >>> sweep.state
        'finished'
        >>> sweep.best.variant
        'AN2CX'
    """

    def __init__(self, reader: LocalStore, sweep_id: int) -> None:
        self._store = reader
        self.id = reader.sweep(sweep_id)["id"]

    @property
    def name(self) -> str:
        """The name that it was given, or else one made from its solvers and problems."""
        return self._store.sweep(self.id)["name"]

    @property
    def owner(self) -> str | None:
        """The name of its owner, who may change it on a shared service, or None if it has none."""
        return self._store.sweep(self.id)["owner"]

    @property
    def tags(self) -> list[str]:
        """The labels by which you can find it in the list of sweeps."""
        return self._store.sweep(self.id)["tags"]

    @property
    def notes(self) -> str:
        """The text that is shown with it."""
        return self._store.sweep(self.id)["notes"]

    @property
    def priority(self) -> str:
        """Its priority among the sweeps of the same owner: `low`, `normal` or `high`."""
        return self._store.sweep(self.id)["priority"]

    @property
    def state(self) -> str:
        """Whether it is `queued`, `running`, `finished`, `failed` or `cancelled`."""
        return self._store.sweep(self.id)["state"]

    @property
    def error(self) -> str | None:
        """Why the sweep or one of its solvers failed, or None if nothing failed."""
        return self._store.sweep(self.id)["error"]

    @property
    def notice(self) -> str | None:
        """A remark, such as why its runs cannot be reused or what an import assumed, or None."""
        return self._store.sweep(self.id)["notice"]

    @property
    def progress(self) -> ProgressJson:
        """How many runs are planned (`total`), `done`, `solved` and `reused`.

        `solved` counts by the sweep's tolerance; a ranking may use another test.
        """
        return self._store.sweep(self.id)["progress"]

    @property
    def duration(self) -> float | None:
        """The number of seconds for which it has run, or None if it has never started."""
        return self._store.sweep(self.id)["duration"]

    @property
    def core_hours(self) -> float | None:
        """The total time of its runs in hours, not counting reused runs.

        It is None for results that were imported from a table.
        """
        return self._store.sweep(self.id)["core_hours"]

    def activity(self) -> ActivityJson:
        """See what is running for it now, in another process or on a service.

        Returns:
            A dict with its runs in progress as `items`, its entry in the `queue`, and the
            `workers`.
        """
        return self._store.activity(self.id)

    # With `None` in place of `Any`, a type checker would reject every plain `sweep.best.variant`.
    @property
    def best(self) -> Best | Any:
        """The configuration that `advice` names, with its `variant` and `parameters`.

        It is the defaults unless another is significantly better, and None if nothing was solved.
        """
        items = self._store.ranking(self.id)["items"]
        chosen = next((item for item in items if item["recommended"]), None)
        return Best(chosen, parameters=tables.parameters_of(chosen)) if chosen else None

    @explain_keywords
    def advice(self, **query: Unpack[SelectionKeywords]) -> AdviceJson:
        """Recommend a configuration, which is the defaults unless another is significantly better.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the recommendation in words as `sentence`, the configuration's label as
            `config`, and whether its gain is `significant`.

        Example:
            >>> advice = an2c.sweep(kappa_a=[10, 100], problems=["BEALE", "CUBE"]).advice()
            >>> advice["significant"]
            False
        """
        return self._store.advice(self.id, **_with_sweep_ids(query))

    @explain_keywords
    def ranking(self, **query: Unpack[SelectionKeywords]) -> "pandas.DataFrame":
        """Rank the configurations.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each configuration from the best down, with a column for each parameter. The
            table's `attrs` has the metric, any warnings and a recommendation.

        Example:
            >>> sweep = an2c.sweep(variant=["AN2CX", "scipy-bfgs"], problems=["BEALE", "CUBE"])
            >>> ranking = sweep.ranking(metric="gradients", by="mean")
            >>> list(ranking.config)
            ['AN2CX', 'scipy-bfgs']
        """
        return tables.ranking_table(self._store.ranking(self.id, **_with_sweep_ids(query)))

    @explain_keywords
    def runs(self, **filters: Unpack[RunsKeywords]) -> "pandas.DataFrame":
        """List the runs.

        Args:
            **filters: Which runs, and in which order.

        Returns:
            A row for each run, with a column for each parameter, as `Client.runs` gives.

        Example:
            >>> sweep = an2c.sweep(variant="AN2CX", problems=["CUBE", "BEALE"])
            >>> list(sweep.runs(status="solved", sort="problem").problem)
            ['BEALE', 'CUBE']
        """
        return tables.runs_table(self._store.iter_runs(self.id, **filters))

    def history(
        self, problem: str, config: str | None = None, repeat: int = 0
    ) -> "pandas.DataFrame":
        """List one run's iterations. Unless they were stored, the run is computed again here.

        Args:
            problem: The problem's name.
            config: The configuration's label, or the name of a solver that has only one. A sweep
                of one configuration needs none.
            repeat: Which repeat, counted from 0.

        Returns:
            A row for the start and for each iteration, with f, the norm of the gradient, the
            regularisation weight σ, the ratio ρ of actual to predicted decrease, the kind of step,
            and a column for each name that the solver recorded. The table's `attrs` has the run.

        Example:
            >>> history = an2c.sweep(variant="AN2CX", problems="BEALE").history("BEALE", "AN2CX")
            >>> bool(history.gradient_norm.iloc[-1] <= 1e-6)
            True
        """
        run = closely.find_run(self._store, self.id, problem, config, repeat)
        return closely.history_table(self._store.history(run["id"]), run)

    def plot_history(self, problem: str, config: str | None = None, repeat: int = 0) -> "Figure":
        """Draw one run's history, with a panel for each name that its solver recorded.

        Args:
            problem: The problem's name.
            config: The configuration, as for `history`.
            repeat: Which repeat, counted from 0.

        Returns:
            A Matplotlib figure.
        """
        run = closely.find_run(self._store, self.id, problem, config, repeat)
        return closely.history_figure(self._store.history(run["id"]), run)

    def output(self, problem: str, config: str | None = None, repeat: int = 0) -> str:
        """Fetch the last part of what one run printed.

        Args:
            problem: The problem's name.
            config: The configuration, as for `history`.
            repeat: Which repeat, counted from 0.

        Returns:
            The text, which is empty if it printed nothing.

        Raises:
            ValueError: If no output was kept, because the run did not crash and the sweep did not
                set `keep_output`.
        """
        run = closely.find_run(self._store, self.id, problem, config, repeat)
        detail = self._store.run(run["id"])
        is_kept = self._store.results.plan(self.id).keep_output or detail["traceback"]
        if detail["output"] is None and not is_kept:
            raise ValueError("this run kept no output; run the sweep with keep_output=True")
        return detail["output"] or ""

    @explain_keywords
    def head_to_head(
        self,
        first: str | None = None,
        second: str | None = None,
        **query: Unpack[SelectionKeywords],
    ) -> "pandas.DataFrame":
        """Compare two configurations problem by problem.

        Args:
            first: The label of the first configuration. The default is the one that ranks best.
            second: The label of the second configuration. The default is the best of the others.
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each problem and repeat, with the `winner` and each side's cost, status and
            f. The table's `attrs` has the two labels and the tally of wins.
        """
        selection = _with_sweep_ids(query)
        pair = self._store.head_to_head(self.id, first=first, second=second, **selection)
        return closely.head_to_head_table(pair)

    @property
    def revisions(self) -> dict[str, RevisionJson]:
        """The git `commit` of each of your own solvers, and whether its work tree was `clean`."""
        return self._store.sweep(self.id)["revisions"]

    @explain_keywords
    def versions(
        self, variant: str | None = None, **query: Unpack[VersionsKeywords]
    ) -> "pandas.DataFrame":
        """Score each version of your solver that has run under this sweep's conditions.

        Args:
            variant: The solver's name, if this sweep has several of your own.
            **query: Which configuration to score, on which problems, and by which cost.

        Returns:
            A row for each version, the oldest first. The table's `attrs` has the `verdict`, and
            the sweeps that were `left_out`.
        """
        return closely.versions_table(self._versions(variant, query))

    @explain_keywords
    def plot_versions(
        self, variant: str | None = None, **query: Unpack[VersionsKeywords]
    ) -> "Figure":
        """Draw the scores that `versions` lists.

        Args:
            variant: The solver's name, if this sweep has several of your own.
            **query: Which configuration to score, on which problems, and by which cost.

        Returns:
            A Matplotlib figure.
        """
        return closely.versions_figure(self._versions(variant, query))

    def _versions(self, variant: str | None, query: VersionsKeywords) -> VersionsJson:
        own = list(self._store.results.plan(self.id).defaults)
        if variant is None and len(own) != 1:
            names = ", ".join(own) or "none"
            raise ValueError(f"variant: name a solver of your own; this sweep has {names}")
        like_this: VersionsKeywords = {"like": self.id, **query}
        return self._store.versions(variant or own[0], **like_this)

    def failures(self) -> "pandas.DataFrame":
        """List the ways in which runs failed.

        Returns:
            A row for each kind of failure, the commonest first, with a traceback for each crash.
        """
        return tables.failures_table(self._store.failures(self.id))

    @explain_keywords
    def plot(self, **query: Unpack[FigureKeywords]) -> "Figure":
        """Draw the performance profile, or the profile that `kind` names.

        Args:
            **query: Which runs to compare, by which cost, and how to draw them.

        Returns:
            A Matplotlib figure.
        """
        from an2c.analysis.plots import profile_figure  # Matplotlib is slow to import

        wanted = checked(FigureQuery, _with_sweep_ids(query))
        return profile_figure(*self._store.results.figure(self.id, wanted))

    @explain_keywords
    def trials(self, **query: Unpack[SelectionKeywords]) -> "pandas.DataFrame":
        """List the configurations in the order they were tried, even those that a search dropped.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each configuration, with its `standing` (such as `kept` or `dropped`), its
            number of `runs`, its `score` and a column for each parameter.
        """
        return tables.trials_table(self._store.trials(self.id, **_with_sweep_ids(query)))

    @explain_keywords
    def importance(self, **query: Unpack[SelectionKeywords]) -> "pandas.DataFrame":
        """Estimate how strongly each of the varied parameters affects the score.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each parameter, the most important first.
        """
        return tables.importance_table(self._store.importance(self.id, **_with_sweep_ids(query)))

    @explain_keywords
    def ablation(
        self,
        run: bool = False,
        scheduler: Scheduler | None = None,
        progress: bool = True,
        **query: Unpack[SelectionKeywords],
    ) -> "pandas.DataFrame":
        """Measure what each parameter contributes to the gain of the best configuration.

        It goes from the defaults to that configuration by changing one parameter at a time.

        Args:
            run: Whether to run any missing steps first, as a new sweep.
            scheduler: A Dask scheduler, as for `an2c.sweep`. By default, workers are started on
                this machine.
            progress: Whether to show a progress bar meanwhile.
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each step, whose `mean` is NaN if it has not been run. The table's `attrs` has
            a summary as `sentence`, how many steps are `missing`, and as `fewest_changes` the
            smallest set of changes whose results cannot be told from those of the best
            configuration.
        """
        query = _with_sweep_ids(query)
        if run and self._store.ablation(self.id, **query)["missing"]:
            require_unix("Sweep.ablation(run=True)")

            from an2c.local import running  # Dask is slow to import

            with progress_bar(progress, stderr=True) as on_progress:
                running.ablate(self._store, self.id, query, scheduler, on_progress)
        return tables.ablation_table(self._store.ablation(self.id, **query))

    @explain_keywords
    def plot_ablation(self, **query: Unpack[SelectionKeywords]) -> "Figure":
        """Draw the mean cost after each step of `ablation`.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A Matplotlib figure.
        """
        return ablation_plot(self._store.ablation(self.id, **_with_sweep_ids(query)))

    @explain_keywords
    def validation(self, **query: Unpack[ValidationKeywords]) -> ValidationJson:
        """Estimate how much of the best configuration's gain will hold on other problems.

        Each family of related problems is left out in turn, and the best configuration is chosen on
        the others.

        Args:
            **query: Which runs to compare, by which cost, and against which baseline.

        Returns:
            A dict with the `gain` on all problems, the `held_out_gain` on those that were left out,
            and a `verdict` in words. For a search that kept problems out of its tuning, `holdout`
            has the result on those.

        Raises:
            ValueError: If the sweep has too few configurations or problems for a comparison.
        """
        return self._store.cross_validation(self.id, **_with_sweep_ids(query))

    @explain_keywords
    def save(
        self, path: FilePath, what: str | None = None, **query: Unpack[ExportKeywords]
    ) -> Path:
        """Write a figure, a table or a report to a file.

        The exports are `profile.pdf`, `.png`, `.svg` and `.tex` (PGFPlots); `problems.tex`, `.md`
        and `.csv`; `ranking.tex`; `method.txt`, `.md` and `.tex`; `report.html`; `runs.csv` and
        `.parquet`; `sweep.json`; and `sweep.an2c`, the whole sweep for `an2c.import_results`.

        Args:
            path: The file to write. If it is not named like one of the exports, its ending decides:
                `.csv` gives the runs, `.tex` the ranking, and `.md` the table of problems.
            what: Which export to write, such as `problems`, if the file's name does not say.
            **query: Which runs to show, and how. The exports `runs.*` and `sweep.*` take no
                keywords.

        Returns:
            The file's path.

        Example:
            >>> sweep = an2c.sweep(variant=["AN2CX", "scipy-bfgs"], problems=["BEALE", "CUBE"])
            >>> table = sweep.save("problems.md", legend={"scipy-bfgs": "BFGS"})
            >>> table.read_text().splitlines()[0]
            '| Problem | n | AN2CX iter | BFGS iter |'
        """
        name = export_name(Path(path), what=what)
        return self._store.download(self.id, name, path, **_with_sweep_ids(query))

    @explain_keywords
    def retry(
        self,
        scheduler: Scheduler | None = None,
        progress: bool = True,
        **limits: Unpack[LimitKeywords],
    ) -> "Sweep":
        """Run a new sweep that keeps the solved runs, and tries the rest with higher limits.

        Args:
            scheduler: A Dask scheduler, as for `an2c.sweep`. By default, workers are started on
                this machine.
            progress: Whether to show a progress bar.
            **limits: The new limits. If you give none, those on iterations, evaluations and time
                are multiplied by ten.

        Returns:
            The new sweep, when it has ended.

        Example:
            >>> sweep = an2c.sweep(problems="ROSENBR", max_iterations=3)
            >>> sweep.progress["solved"]
            0
            >>> sweep.retry(max_iterations=100).progress["solved"]
            1
        """
        require_unix("Sweep.retry")

        from an2c.local import running  # Dask is slow to import

        with progress_bar(progress, stderr=True) as on_progress:
            new_id = running.retry(self._store, self.id, limits, scheduler, on_progress)
        return Sweep(self._store, new_id)

    def extend(
        self,
        budget: int | None = None,
        core_seconds: float | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> "Sweep":
        """Continue this finished search with a larger budget, building on its results so far.

        Args:
            budget: The limit on the number of additional runs.
            core_seconds: The additional seconds of running time, if the search is limited by
                `core_seconds`.
            scheduler: A Dask scheduler, as for `an2c.sweep`. By default, workers are started on
                this machine.
            progress: Whether to show a progress bar.

        Returns:
            The same search, when it has ended again.

        Example:
            >>> search = {"budget": 10, "ranges": {"kappa_a": {"low": 1, "high": 1000}}}
            >>> sweep = an2c.sweep(problems="BEALE", search=search)
            >>> sweep.extend(5).progress["done"]
            15
        """
        require_unix("Sweep.extend")

        from an2c.local import running  # Dask is slow to import

        with progress_bar(progress, stderr=True) as on_progress:
            running.extend(self._store, self.id, budget, core_seconds, scheduler, on_progress)
        return Sweep(self._store, self.id)

    def trust(self, trusted: bool = True) -> None:
        """Let later sweeps reuse this sweep's runs, if it was imported from a `sweep.an2c`.

        Args:
            trusted: If false, stop reusing its runs, and the copies that other sweeps have made of
                them.
        """
        self._store.trust(self.id, trusted)

    @explain_keywords
    def update(self, **change: Unpack[UpdateKeywords]) -> None:
        """Replace the sweep's name, tags, notes, priority or owner.

        Args:
            **change: The new values. A field that you leave out keeps its value, and None clears a
                field.
        """
        self._store.update(self.id, **change)

    def __repr__(self) -> str:
        return as_text(report(self._store, self.id, with_title=True))

    def _repr_html_(self) -> str:
        """Return the report for a notebook, with the profile if anything was solved."""
        text = as_html(report(self._store, self.id, with_title=True))
        if self.best is None:
            return text
        picture = b"".join(self._store.export(self.id, "profile.png"))
        address = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        return f'{text}<img src="{address}" width="600" alt="The performance profile">'


def _with_sweep_ids(query: Query) -> Query:
    """Return the query with each `Sweep` in `beside` replaced by its id."""
    beside = query.get("beside")
    if beside is None:
        return query
    others: Sequence[Any] = beside if isinstance(beside, list | tuple) else [beside]
    with_ids = query.copy()
    with_ids["beside"] = [getattr(other, "id", other) for other in others]
    return with_ids
