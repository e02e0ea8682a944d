"""All the sweeps of a store, as the object that `an2c.open_store` returns."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from an2c import tables
from an2c.display.blocks import as_html, as_text
from an2c.display.progress import progress_bar
from an2c.display.store_reports import store_report
from an2c.docstrings import explain_keywords
from an2c.installation import require_unix
from an2c.keywords import FilePath, Scheduler
from an2c.local.requests import checked
from an2c.local.store import LocalStore, as_json
from an2c.local.store_questions import LocalStoreQuestions
from an2c.local.sweep import Sweep
from an2c.plain_values import with_sweep_ids
from an2c.service.schemas.queries import AllRunsQuery
from an2c.source import PAGE_SIZE
from an2c.store_types import (
    CompletionKeywords,
    CompletionPreviewJson,
    StoreAdviceJson,
    StoreFilterKeywords,
    StoreKeywords,
    StoreProfileJson,
    StoreProfileKeywords,
)
from an2c.workers.usercode.naming import name_own_code

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Store:
    """All the sweeps in a database, to be analysed together. Printing it shows their ranking.

    `an2c.open_store` returns a `Store`. A configuration that ran in several sweeps is ranked once,
    but different versions of a solver are ranked separately. Runs with different stopping rules or
    limits are never mixed. Its methods raise `ValueError` for a keyword that is unknown or invalid.

    Args:
        reader: What reads the store.

    Example:
        >>> first = an2c.sweep(kappa_a=[10, 100], problems=["BEALE", "CUBE"])
        >>> second = an2c.sweep(kappa_a=[1, 10], problems=["BEALE"])
        >>> store = an2c.open_store()
        >>> store.complete().progress["done"]
        1
        >>> store.ranking().attrs["runs"]
        6
    """

    def __init__(self, reader: LocalStore) -> None:
        self._store = reader
        self._questions = LocalStoreQuestions(reader.service)

    @explain_keywords
    def ranking(self, **query: Unpack[StoreKeywords]) -> "pandas.DataFrame":
        """Rank configurations from all sweeps, on the problems that they have all run on.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each configuration from the best down, with a column for each parameter. The
            table's `attrs` has the recommendation, the warnings, the `conditions` that were used
            and what is `left_out`.
        """
        return tables.ranking_table(self._questions.store_ranking(**query))

    @explain_keywords
    def advice(self, **query: Unpack[StoreKeywords]) -> StoreAdviceJson:
        """Recommend a configuration, which is the defaults unless another is significantly better.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the recommendation in words as `sentence`, the configuration's label as
            `config`, and any `warnings`.
        """
        return self._questions.store_advice(**query)

    @explain_keywords
    def effects(self, **query: Unpack[StoreKeywords]) -> "pandas.DataFrame":
        """Score each value of each parameter that varies.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A row for each value, with the `average` and the `best` score of the configurations that
            have it. The table's `attrs` says which runs were used, as that of `ranking` does.
        """
        return tables.effects_table(self._questions.store_effects(**query))

    @explain_keywords
    def profile(self, **query: Unpack[StoreProfileKeywords]) -> StoreProfileJson:
        """Compute the profile as numbers.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `curves` has one curve for each configuration.
        """
        return self._questions.store_profile(**query)

    @explain_keywords
    def plot(self, **query: Unpack[StoreProfileKeywords]) -> "Figure":
        """Draw the performance profile, or the profile that `kind` names.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A Matplotlib figure.
        """
        from an2c.analysis.plots import profile_figure  # Matplotlib is slow to import

        return profile_figure(*self._questions.store_figure(**query))

    @explain_keywords
    def runs(self, **filters: Unpack[StoreFilterKeywords]) -> "pandas.DataFrame":
        """List the stored runs of all sweeps, whatever their stopping rules and limits.

        A run that several sweeps have reused is listed once for each of them.

        Args:
            **filters: Which runs to list.

        Returns:
            A row for each run, with a column for each parameter.
        """
        query = checked(AllRunsQuery, {"limit": PAGE_SIZE, **with_sweep_ids(filters)})
        runs = []
        while True:
            page = self._store.results.runs(query, query.sweep)
            runs += as_json(page)["items"]
            if not page.next:
                return tables.runs_table(runs)
            query.cursor = page.next

    @explain_keywords
    def preview_completion(self, **query: Unpack[CompletionKeywords]) -> CompletionPreviewJson:
        """Count the runs that `complete` would make.

        Args:
            **query: The comparison to complete, as for `ranking`.

        Returns:
            A dict with the number of `runs` to make. Its `cannot_run` counts, by reason, the
            missing runs that cannot be made.
        """
        return self._questions.preview_completion(**query)

    @explain_keywords
    def complete(
        self,
        scheduler: Scheduler | None = None,
        progress: bool = True,
        **query: Unpack[CompletionKeywords],
    ) -> Sweep:
        """Run the missing runs that make `ranking` leave out configurations or problems.

        Args:
            scheduler: A Dask scheduler, as for `an2c.sweep`. By default, workers are started on
                this machine.
            progress: Whether to show a progress bar.
            **query: The comparison to complete, as for `ranking`.

        Returns:
            The new sweep, when it has ended. Its `notice` tells of any runs that stay missing.

        Raises:
            ValueError: If there is no run to make. The message says why.
        """
        require_unix("Store.complete")

        from an2c.local import running  # Dask is slow to import

        with progress_bar(progress, stderr=True) as on_progress:
            sweep_id = running.complete(self._store, with_sweep_ids(query), scheduler, on_progress)
        return Sweep(self._store, sweep_id)

    def __repr__(self) -> str:
        return as_text(store_report(self._questions.store_ranking()))

    def _repr_html_(self) -> str:
        return as_html(store_report(self._questions.store_ranking()))


def open_with_own_code(
    db: FilePath | None,
    load: FilePath | Sequence[FilePath],
    objects: Mapping[str, object],
    depends: FilePath | Sequence[FilePath],
) -> LocalStore:
    """Open a store that can run the code in some files, and the objects in a sweep's fields."""
    declared = _paths(depends)
    store = LocalStore.open(db, files=_paths(load), depends=declared)
    store.service.code.keep(name_own_code(objects, declared).own_code)
    return store


def _paths(given: FilePath | Sequence[FilePath]) -> Sequence[FilePath]:
    return [given] if isinstance(given, str | os.PathLike) else given
