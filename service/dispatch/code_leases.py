"""Which pending sweeps this service may work on: those whose users' code it has, to the version.

Code is never stored, so a sweep that needs some can run only on a service that has loaded it. Such
a service renews a lease on the sweep. If the lease runs out, then no service has the code, and the
first to notice fails the sweep.
"""

import time
from collections.abc import Sequence

from an2c.db import Database, sweeps
from an2c.db.queue import ActiveSweep
from an2c.model.plans import CodeVersions
from an2c.service.dispatch.transitions import Transitions
from an2c.workers.usercode.registry import Available, CodeRegistry, CodeUnavailable

ADVICE = "Restore that code and resume the sweep, or submit it again"

RENEWAL = 0.75
"""A lease is renewed once less than this share of it is left."""

_BUILT_IN_ONLY = Available()


class CodeLeases:
    """Finds the users' code of pending sweeps in a registry, and keeps the leases on it."""

    def __init__(self, database: Database, code: CodeRegistry, transitions: Transitions) -> None:
        self.database = database
        self.code = code
        self.transitions = transitions
        self._versions: dict[int, CodeVersions] = {}
        self._found: dict[int, Available] = {}
        self._missing: dict[int, tuple[float, str]] = {}  # the lease at the last look, and why
        self._in_touch_since = time.monotonic()
        self._last_in_touch = self._in_touch_since

    def code_of(self, sweep: ActiveSweep) -> Available | None:
        """Return the code that a sweep began with, or None if this service lacks some of it.

        The users' files are read again in search of missing code, but only once for each lease.
        """
        if sweep.held_until is None:
            return _BUILT_IN_ONLY
        has_looked = sweep.id in self._missing and self._missing[sweep.id][0] == sweep.held_until
        if sweep.id not in self._found and not has_looked:
            try:
                self._found[sweep.id] = self._find(self._versions_of(sweep.id))
            except CodeUnavailable as error:
                self._missing[sweep.id] = sweep.held_until, str(error)
        return self._found.get(sweep.id)

    def renew(self, active: Sequence[ActiveSweep]) -> None:
        """Renew the leases on the code that is here, and fail the sweeps whose code nobody has."""
        has_watched_a_whole_lease = self._seconds_in_touch() >= sweeps.CODE_LEASE
        due = []
        abandoned = []
        for sweep in active:
            if sweep.held_until is None:
                continue
            if self.code_of(sweep) is None:
                if sweep.held_until < sweep.now and has_watched_a_whole_lease:
                    abandoned.append(sweep.id)
            elif sweep.held_until < sweep.now + RENEWAL * sweeps.CODE_LEASE:
                due.append(sweep.id)
        if due or abandoned:
            with self.database.write(durable=False) as connection:
                for sweep_id in abandoned:
                    error = f"its code is gone: {self._missing[sweep_id][1]}. {ADVICE}"
                    self.transitions.fail(connection, sweep_id, error)
                sweeps.renew_code_leases(connection, due)
        self._forget_all_but({sweep.id for sweep in active})

    def notice(self, sweep_id: int) -> str | None:
        """Say that this service lacks a sweep's code, or that the code has been edited since."""
        versions = self._versions_of(sweep_id)
        try:
            self.code.at_versions(versions)
        except CodeUnavailable as error:
            return f"this service runs none of it: {error}"
        if edited := self.code.edited(versions):
            return f"{edited[0]} has changed; this sweep keeps the version that it began with"
        return None

    def _seconds_in_touch(self) -> float:
        """Return for how long this service has been reading the leases without a break.

        After a break the database itself may have been away, and then nobody could renew a lease.
        """
        now = time.monotonic()
        if now - self._last_in_touch > RENEWAL * sweeps.CODE_LEASE:
            self._in_touch_since = now
        self._last_in_touch = now
        return now - self._in_touch_since

    def _versions_of(self, sweep_id: int) -> CodeVersions:
        if sweep_id not in self._versions:
            with self.database.read() as connection:
                self._versions[sweep_id] = sweeps.plan(connection, sweep_id).code or CodeVersions()
        return self._versions[sweep_id]

    def _find(self, versions: CodeVersions) -> Available:
        try:
            return self.code.at_versions(versions)
        except CodeUnavailable:
            return self.code.at_versions(versions, reread=True)

    def _forget_all_but(self, sweep_ids: set[int]) -> None:
        for ended in self._found.keys() - sweep_ids:
            del self._found[ended]
        for ended in self._missing.keys() - sweep_ids:
            del self._missing[ended]
