"""Workers are shared between owners first, and then between each owner's sweeps."""

import heapq
from collections import Counter
from itertools import count

import pytest

from an2c.db import tables
from an2c.db.queue import ActiveSweep
from an2c.service.dispatch.shares import Holding, Shares
from tests.support.processes import until
from tests.support.store import record_of


class Workers:
    """Threads that take bundles as `Shares` allots them, on a clock of their own."""

    def __init__(self, threads):
        self.threads = threads
        self.active = []
        self._shares = Shares()
        self._bundle_seconds = {}
        self._out = []  # when each bundle ends, when it began, and its sweep
        self._now = 0.0
        self._ids = count(1)

    def submit(self, owner=None, priority="normal", bundle_seconds=0.8):
        sweep = ActiveSweep(next(self._ids), "grid", owner, priority, None, 0, True)
        self.active.append(sweep)
        self._bundle_seconds[sweep.id] = bundle_seconds
        return sweep.id

    def work(self, seconds):
        """Goes on for about so long, and returns the share of that time which each sweep had."""
        had = Counter()
        end = self._now + seconds
        while self._now < end:
            waiting = {sweep.id for sweep in self.active}
            holdings = [Holding(sweep, self._now - began) for _, began, sweep in self._out]
            self._shares.review(self.active, waiting, holdings)
            for sweep in self._shares.allot(self.threads - len(self._out), waiting).elements():
                ends = self._now + self._bundle_seconds[sweep]
                heapq.heappush(self._out, (ends, self._now, sweep))
            self._now, began, sweep = heapq.heappop(self._out)
            self._shares.charge(sweep, self._now - began)
            had[sweep] += self._now - began
        return Counter({sweep: time / had.total() for sweep, time in had.items()})


@pytest.mark.parametrize("threads", [1, 8])
def test_twenty_urgent_sweeps_of_one_owner_leave_another_half_of_the_time(threads):
    workers = Workers(threads)
    for _ in range(20):
        workers.submit("ada", "high")
    only = workers.submit("ben", "low")
    assert workers.work(100)[only] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("threads", [1, 8])
def test_one_owners_sweeps_share_by_priority(threads):
    workers = Workers(threads)
    sweeps = [workers.submit("ada", priority) for priority in ("low", "normal", "high")]
    had = workers.work(200)
    assert [had[sweep] for sweep in sweeps] == pytest.approx([1 / 13, 3 / 13, 9 / 13], abs=0.01)


def test_long_runs_win_no_more_time_than_short_ones():
    workers = Workers(2)
    slow = workers.submit("ada", bundle_seconds=20)
    workers.submit("ben", bundle_seconds=0.2)
    assert workers.work(600)[slow] == pytest.approx(0.5, abs=0.03)


def test_time_on_workers_that_nobody_else_wanted_is_not_held_against_an_owner():
    workers = Workers(2)
    early = workers.submit("ada")
    workers.work(500)
    workers.submit("ben")
    assert workers.work(20)[early] == pytest.approx(0.5, abs=0.05)


def test_a_low_priority_does_not_starve_behind_ever_new_urgent_sweeps():
    workers = Workers(1)
    low = workers.submit(priority="low")
    shares = []
    for _ in range(100):
        del workers.active[1:]
        workers.submit(priority="high")
        shares.append(workers.work(4)[low])
    assert sum(shares[50:]) / 50 > 0.02


def test_a_service_shares_its_workers_by_owner_and_then_by_priority(serve, store):
    def submit(owner, priority):
        fields = {"kappa_a": list(range(1, 200)), "problems": ["SLOW:2,3"], "reuse": False}
        sweep = service.client.submit(fields)["id"]
        with store.write() as connection:
            this_one = tables.sweeps.update().where(tables.sweeps.c.id == sweep)
            connection.execute(this_one.values(owner=owner, priority=priority))
        return sweep

    def done(sweeps):
        return sum(record_of(store, sweep).done for sweep in sweeps)

    service = serve("--workers", 2)
    service.finish(kappa_a=[1, 2, 3, 4], problems=["SLOW:2,3"])  # its children are warm from here
    rivals = [submit("ada", "low") for _ in range(9)], [submit("ada", "high")]
    only = submit("ben", "low")
    before = [done(sweeps) for sweeps in rivals]
    until(lambda: done([only]) >= 150)
    low, high = (done(sweeps) - start for sweeps, start in zip(rivals, before, strict=True))
    assert 75 <= low + high <= 300  # it would be 1,500 if sweeps shared alike
    assert low > 0
    assert high > 2 * low / 9
