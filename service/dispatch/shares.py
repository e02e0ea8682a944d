"""Whose turn it is: workers are shared between owners first, and then between each one's sweeps.

Each owner, and each sweep, has an account of the seconds for which it has held threads. The next
bundle goes to the owner who has had least, and then to that owner's sweep that has had least. This
is fair queueing by virtual time. It counts seconds and not bundles, so it holds on one thread too,
and however long the runs are.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from an2c.db.queue import ActiveSweep
from an2c.model.sweeps import Priority

Key = TypeVar("Key", bound=Hashable)

Owner: TypeAlias = str | None
"""All sweeps that have no owner count as those of one."""

WEIGHTS: dict[str, int] = {Priority.LOW: 1, Priority.NORMAL: 3, Priority.HIGH: 9}
"""An owner's sweeps get time in these proportions, so none of them ever starves."""

ASSUMED_SECONDS = 0.5
"""What a bundle counts for at least, until it is back and its time is known."""


class Holding(NamedTuple):
    """A bundle that is out on a worker."""

    sweep_id: int

    seconds: float
    """For how long it is known to have held a thread."""


class _Accounts(Generic[Key]):
    """The time that each of some rivals has had: the owners, or the sweeps of one owner."""

    def __init__(self) -> None:
        self.settled: dict[Key, float] = {}
        """For the bundles that are back."""

        self.pending: dict[Key, float] = {}
        """For those that are out."""

        self._waiting: Set[Key] = set()

    def total(self, key: Key) -> float:
        return self.settled[key] + self.pending[key]

    def review(self, pending: dict[Key, float], waiting: Set[Key]) -> None:
        """Keep accounts for the keys of `pending` alone, and bring level those that begin to wait.

        Time in which one wanted no threads thus earns it no credit, and costs the others nothing.
        """
        self.pending = pending
        self.settled = {key: self.settled.get(key, 0.0) for key in pending}
        if still_waiting := waiting & self._waiting:
            level = min(map(self.total, still_waiting))
        else:
            level = max(map(self.total, pending), default=0.0)
        for key in waiting - self._waiting:
            self.settled[key] = max(self.settled[key], level - pending[key])
        self._waiting = waiting

    def turn(self, key: Key) -> tuple[float, float]:
        """Return what orders the rivals. A newcomer is level with one, but has no bundle out."""
        return self.total(key), self.pending[key]


class Shares:
    """One service's accounts. Services that share a store each share their own workers so."""

    def __init__(self) -> None:
        self._active: Mapping[int, ActiveSweep] = {}
        self._owners: _Accounts[Owner] = _Accounts()
        self._sweeps: dict[Owner, _Accounts[int]] = {}

    def review(
        self, active: Sequence[ActiveSweep], waiting: Set[int], holdings: Iterable[Holding]
    ) -> None:
        """Take in the sweeps, the ids of those that have work to give out, and their bundles."""
        self._active = {sweep.id: sweep for sweep in active}
        held: dict[Owner, dict[int, float]] = {}
        for sweep in active:
            held.setdefault(sweep.owner, {})[sweep.id] = 0.0
        for sweep_id, seconds in holdings:
            if sweep_id in self._active:
                held[self.owner_of(sweep_id)][sweep_id] += max(seconds, ASSUMED_SECONDS)

        by_owner = {owner: sum(by_sweep.values()) for owner, by_sweep in held.items()}
        self._owners.review(by_owner, {self.owner_of(sweep_id) for sweep_id in waiting})
        self._sweeps = {owner: self._sweeps.get(owner) or _Accounts() for owner in held}
        for owner, by_sweep in held.items():
            weighted = {id_: seconds / self._weight(id_) for id_, seconds in by_sweep.items()}
            self._sweeps[owner].review(weighted, by_sweep.keys() & waiting)

    def owner_of(self, sweep_id: int) -> Owner:
        """Return the owner of an active sweep, and None for any other."""
        return self._active[sweep_id].owner if sweep_id in self._active else None

    def next_of(self, candidates: Collection[int]) -> int:
        """Return the sweep among these whose turn it is."""

        def turn(sweep_id: int) -> tuple[float, ...]:
            owner = self.owner_of(sweep_id)
            among_sweeps = self._sweeps[owner].turn(sweep_id)
            return *self._owners.turn(owner), *among_sweeps, -self._weight(sweep_id), sweep_id

        return min(candidates, key=turn)

    def allot(self, places: int, candidates: Collection[int]) -> Counter[int]:
        """Give so many places for bundles to these sweeps in turn, and return each one's number."""
        allotted: Counter[int] = Counter()
        for _ in range(places):
            sweep_id = self.next_of(candidates)
            allotted[sweep_id] += 1
            self._add_pending(sweep_id, ASSUMED_SECONDS)
        return allotted

    def give_back(self, sweep_id: int, places: int) -> None:
        """Note that a sweep has no work for so many of the places that it was allotted."""
        self._add_pending(sweep_id, -places * ASSUMED_SECONDS)

    def charge(self, sweep_id: int, seconds: float) -> None:
        """Note for how long some batches that are back have held a thread."""
        if sweep_id in self._active:
            owner = self.owner_of(sweep_id)
            self._owners.settled[owner] += seconds
            self._sweeps[owner].settled[sweep_id] += seconds / self._weight(sweep_id)

    def _add_pending(self, sweep_id: int, seconds: float) -> None:
        owner = self.owner_of(sweep_id)
        self._owners.pending[owner] += seconds
        self._sweeps[owner].pending[sweep_id] += seconds / self._weight(sweep_id)

    def _weight(self, sweep_id: int) -> int:
        return WEIGHTS[self._active[sweep_id].priority]
