"""What can be done with a store and no workers, as by a command with no service running."""

import logging
import time

from an2c.db import Database, runs, sweeps
from an2c.db.sweeps import Row
from an2c.model.spelling import hint
from an2c.service.errors import Invalid, Missing
from an2c.service.results import ranking
from an2c.service.results.advice import advice
from an2c.service.results.comparison import Comparison
from an2c.service.results.failures import Failure, failures
from an2c.service.results.run_filters import cursor_after, position, runs_filter
from an2c.service.results.selecting import compare, held_out_comparison
from an2c.service.schemas.analyses import Advice, Validation
from an2c.service.schemas.fields import Page
from an2c.service.schemas.queries import RunsQuery, Selection, SweepsQuery, ValidationQuery
from an2c.service.schemas.responses import Progress, Run, Sweep
from an2c.service.settings import Settings
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode.registry import Offer

log = logging.getLogger(__name__)


class Store:
    def __init__(self, settings: Settings, offer: Offer, database: Database | None = None) -> None:
        """It opens and migrates the database at once, so that a bad one is reported early."""
        self.settings, self.offer = settings, offer
        self.database = database or Database(settings.database_url.get_secret_value())
        self.database.migrate()

    def sweep_row(self, sweep_id: int) -> Row:
        with self.database.read() as connection:
            if (row := sweeps.get(connection, sweep_id)) is None:
                raise Missing(f"there is no sweep {sweep_id}")
        return row

    def run_row(self, run_id: int) -> Row:
        with self.database.read() as connection:
            if (row := runs.get(connection, run_id)) is None:
                raise Missing(f"there is no run {run_id}")
        return row

    def notice(self, row: Row) -> str | None:
        """Why a pending sweep is waiting, which only a service can tell."""
        return None

    def changed(self) -> None:
        """Called when a sweep has been cancelled or resumed."""

    def described(self, row: Row, notice: str | None = None) -> Sweep:
        left, since_start = None, row["done"] - row["done_at_start"]
        if row["state"] == "running" and since_start:
            spent = max(0, time.time() - row["started_at"])
            left = spent * (row["total"] - row["done"]) / since_start
        return Sweep(
            **row,
            progress=Progress(**row),
            seconds_left=left,
            notice=notice or self.notice(row) or row["remark"],
        )

    def sweep(self, sweep_id: int) -> Sweep:
        return self.described(self.sweep_row(sweep_id))

    def cancel(self, sweep_id: int) -> Sweep:
        with self.database.write() as connection:
            if sweeps.stop(connection, sweep_id, "cancelled"):
                log.info("sweep %d is cancelled", sweep_id)
        self.changed()
        return self.sweep(sweep_id)

    def resume(self, sweep_id: int) -> Sweep:
        with self.database.write() as connection:
            if sweeps.resume(connection, sweep_id):
                log.info("sweep %d is resumed", sweep_id)
        self.changed()
        return self.sweep(sweep_id)

    def rename(self, sweep_id: int, name: str) -> Sweep:
        with self.database.write() as connection:
            sweeps.change(connection, sweep_id, name=name)
        return self.sweep(sweep_id)

    def page_of_sweeps(self, query: SweepsQuery) -> Page[Sweep]:
        after = position(query.cursor, "sweeps")
        with self.database.read() as connection:
            rows = sweeps.newest(
                connection, query.limit + 1, after[1] if after else None, query.state
            )
        more = cursor_after("sweeps", None, rows[-2]["id"]) if len(rows) > query.limit else None
        return Page(items=[self.described(row) for row in rows[: query.limit]], next=more)

    def page_of_runs(self, query: RunsQuery, sweep_ids: list[int]) -> Page[Run]:
        after = position(query.cursor, query.sort)
        key = query.sort.lstrip("-").replace("problem", "name")
        with self.database.read() as connection:
            wanted = runs_filter(connection, query, sweep_ids, self.offer)
            known = {variant.name for variant in BUILT_IN.values()}
            if strangers := set(wanted.variants) - known:
                known |= sweeps.variant_names(connection)
                known |= {variant.name for variant in self.offer.now().variants.values()}
            for name in strangers - known:
                message = f"unknown variant {name!r}{hint(name, known)}"
                raise Invalid(message, "query", "variant")
            rows = runs.page(connection, wanted, query.limit + 1, key, query.sort[0] == "-", after)
        more = (
            cursor_after(query.sort, rows[-2][key], rows[-2]["id"]) if rows[query.limit :] else None
        )
        return Page[Run].model_validate({"items": rows[: query.limit], "next": more})

    def comparison(self, sweep_id: int, query: Selection) -> Comparison:
        sweep = self.sweep_row(sweep_id)
        with self.database.read() as connection:
            return compare(connection, sweep, query, self.offer)

    def validation(
        self, sweep_id: int, query: ValidationQuery, comparison: Comparison | None = None
    ) -> Validation:
        """With the last check of a search that held families out, once that is done."""
        comparison = comparison or self.comparison(sweep_id, query)
        return ranking.validation(comparison, query.baseline, self._unseen(comparison))

    def _unseen(self, comparison: Comparison) -> Comparison | None:
        with self.database.read() as connection:
            return held_out_comparison(connection, comparison.sweep, comparison.query, self.offer)

    def advice(self, comparison: Comparison) -> Advice:
        return advice(comparison, self._unseen(comparison))

    def failures(self, sweep_id: int, only_crashes: bool = False) -> list[Failure]:
        self.sweep_row(sweep_id)
        with self.database.read() as connection:
            return failures(connection, sweep_id, only_crashes)
