"""Searches, sorts and pages the list of sweeps."""

from collections.abc import Callable
from typing import get_args

from an2c.db import Database, listings, sweeps
from an2c.model.listings import Order
from an2c.model.sweeps import SweepRecord
from an2c.service.results.best_results import BestResults
from an2c.service.results.cursors import cursor_after, position
from an2c.service.results.reader import Results
from an2c.service.schemas.responses import Sweep
from an2c.service.schemas.sweep_list import ListedSweep, SweepsPage, SweepsQuery

LISTED_AT_A_TIME = 200
"""So many older sweeps get their listings in one transaction, between which others may write."""

_ORDERS: dict[str, Order] = {order: order for order in get_args(Order)}


class SweepList:
    """The sweeps of one store, each with its solvers, its problems and its best result."""

    def __init__(
        self, database: Database, results: Results, describe: Callable[[SweepRecord], Sweep]
    ) -> None:
        self._database = database
        self._describe = describe
        self._best_results = BestResults(database, results)

    def page(self, query: SweepsQuery) -> SweepsPage:
        """Return the page that a query asks for."""
        after = position(query.cursor, query.sort)
        wanted = query.filter()
        order = _ORDERS[query.sort.removeprefix("-")]
        descending = query.sort.startswith("-")
        self._list_older_sweeps()
        with self._database.read() as connection:
            found = listings.page(connection, wanted, order, descending, query.limit + 1, after)
            shown = found[: query.limit]
            has_more = len(found) > len(shown)
            total = listings.count(connection, wanted) if after or has_more else len(shown)
            ids = [place.id for place in shown]
            listed = listings.by_id(connection, ids)
            by_id = sweeps.by_id(connection, listed)
        records = [by_id[sweep_id] for sweep_id in ids if sweep_id in by_id]
        best = self._best_results.of(records, listed, query.patience)
        items = [
            ListedSweep(
                **vars(self._describe(record)),
                **vars(listed[record.id].contents),
                best=best[record.id].advice,
                best_is_current=best[record.id].is_current,
            )
            for record in records
        ]
        cursor = cursor_after(query.sort, *shown[-1]) if has_more else None
        return SweepsPage(items=items, next=cursor, total=total)

    def _list_older_sweeps(self) -> None:
        """Make the listings of the sweeps that an earlier release has stored."""
        with self._database.read() as connection:
            unlisted = listings.unlisted(connection)
        for start in range(0, len(unlisted), LISTED_AT_A_TIME):
            with self._database.write(durable=False) as connection:
                listings.add(connection, unlisted[start : start + LISTED_AT_A_TIME])
