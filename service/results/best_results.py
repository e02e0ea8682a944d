"""The best result of each sweep in a list, which is the sweep's own advice.

Advice takes too long to compute for every row of every list, so it is kept in the store, with a
stamp of all that it follows from. It is computed again when the stamp no longer fits.
"""

import hashlib
import logging
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db import UNAVAILABLE, Database, listings
from an2c.model.listings import KeptAdvice, Listing
from an2c.model.spelling import folded
from an2c.model.sweeps import SweepRecord
from an2c.model.values import JsonObject
from an2c.service.errors import Refused
from an2c.service.results.reader import Results
from an2c.service.schemas.analyses import Advice
from an2c.service.schemas.queries import Selection
from an2c.workers.versions import ROOT, code_digest

log = logging.getLogger(__name__)

DECIDING_FILES = (
    "analysis/*.py",
    "problems/data/*.csv",
    "service/results/*.py",
    "service/exports/as_python.py",
    "service/schemas/analyses.py",
)
"""These decide what advice follows from given runs, together with the workers' own code."""

RUNS_PER_SECOND = 100_000
"""About how quickly advice is computed."""

REST_PER_SECOND_OF_WORK = 20
"""So the advice of a running sweep, which is never current for long, takes at most 5% of a core."""

LONGEST_SAVE = 1.0  # seconds


class Best(NamedTuple):
    """What a list shows as a sweep's best result."""

    advice: Advice | None
    is_current: bool


class BestResults:
    """Finds the advice of many sweeps within a limit on time."""

    def __init__(self, database: Database, results: Results) -> None:
        self._database = database
        self._results = results
        self._saver = ThreadPoolExecutor(1, "an2c-keeping-advice")

    def of(
        self, records: Sequence[SweepRecord], listed: Mapping[int, Listing], patience: float
    ) -> dict[int, Best]:
        """Return each sweep's best result, spending about `patience` seconds on outdated ones."""
        with_runs = [record for record in records if record.done]
        stamps = self._stamps(with_runs, listed)
        kept = {record.id: listed[record.id].kept for record in with_runs}
        due = [sweep for sweep in with_runs if _is_due(sweep, kept[sweep.id], stamps, patience)]
        due.sort(key=lambda sweep: sweep.is_active)
        if due and patience:
            renewed = self._compute(due, stamps, patience)
            self._save(renewed)
            kept |= renewed
        found = {record.id: Best(None, is_current=True) for record in records}
        return found | {sweep_id: _best(kept[sweep_id], stamps[sweep_id]) for sweep_id in kept}

    def _stamps(
        self, records: Sequence[SweepRecord], listed: Mapping[int, Listing]
    ) -> dict[int, str]:
        """Return, by sweep, a text that changes whenever its advice may.

        Advice allows for earlier searches that tuned the same solvers, so those count too.
        """
        if not records:
            return {}
        with self._database.read() as connection:
            searches = listings.searches_before(connection, max(record.id for record in records))
        by_solver = defaultdict(list)
        for search in searches:
            for solver in search.solvers:
                by_solver[solver].append(search)
        runs_up_to = {
            solver: [0, *accumulate(search.done for search in own)]
            for solver, own in by_solver.items()
        }
        stamps = {}
        for record in records:
            solvers = by_solver.keys() & map(folded, listed[record.id].contents.variants)
            searched = 0
            for solver in solvers:
                earlier = bisect_left(by_solver[solver], record.id, key=lambda own: own.sweep_id)
                searched += runs_up_to[solver][earlier]
            progress = f"{record.state} {record.done} {record.total} {record.round}"
            stamps[record.id] = f"{_method_version()} {progress} {searched}"
        return stamps

    def _compute(
        self, due: Sequence[SweepRecord], stamps: Mapping[int, str], patience: float
    ) -> dict[int, KeptAdvice]:
        """Compute advice until the time is up.

        The clock starts after the first, so every request gets further, however large a sweep is.
        """
        renewed = {}
        deadline = None
        for sweep in due:
            started = time.monotonic()
            if deadline and started + sweep.done / RUNS_PER_SECOND > deadline:
                continue
            advice = self._advice_of(sweep.id)
            rest = REST_PER_SECOND_OF_WORK * (time.monotonic() - started)
            renewed[sweep.id] = KeptAdvice(advice, stamps[sweep.id], time.time() + rest)
            deadline = deadline or time.monotonic() + patience
        return renewed

    def _advice_of(self, sweep_id: int) -> JsonObject | None:
        """Return a sweep's advice, or None if its own page would give none."""
        try:
            return self._results.advice(sweep_id, Selection()).model_dump(mode="json")
        except Refused:  # it has been deleted, or its own page would ask for a choice
            return None
        except UNAVAILABLE:
            raise
        except Exception:  # one sweep must not take the list from everybody
            log.exception("the best result of sweep %d could not be worked out", sweep_id)
            return None

    def _save(self, renewed: Mapping[int, KeptAdvice]) -> None:
        """Store advice if the store soon lets us. A list must not wait behind another writer."""

        def save() -> None:
            try:
                with self._database.write(durable=False) as connection:
                    listings.keep_advice(connection, renewed)
            except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
                log.warning("the best results are not kept: %s", getattr(error, "orig", error))

        saving = self._saver.submit(save)
        wait([saving], LONGEST_SAVE)
        saving.cancel()  # which stops only one that still waits behind an earlier one


def _is_due(
    sweep: SweepRecord, kept: KeptAdvice | None, stamps: Mapping[int, str], patience: float
) -> bool:
    """Return whether to compute a sweep's advice now."""
    if kept and kept.stamp == stamps[sweep.id]:
        return False
    if not sweep.is_active:
        return True
    is_resting = kept is not None and time.time() < kept.due_at
    return not is_resting and sweep.done <= patience * RUNS_PER_SECOND


def _best(kept: KeptAdvice | None, stamp: str) -> Best:
    """Return kept advice, even if it is outdated, unless another release has written it."""
    if kept is None or not kept.stamp.startswith(_method_version()):
        return Best(None, is_current=False)
    advice = Advice.model_validate(kept.advice) if kept.advice else None
    return Best(advice, is_current=kept.stamp == stamp)


@cache
def _method_version() -> str:
    """Return a digest of the code and the data by which advice is computed."""
    digest = hashlib.sha256(code_digest().encode())
    for pattern in DECIDING_FILES:
        for path in sorted(ROOT.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
