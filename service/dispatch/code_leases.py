"""Which pending sweeps this service may work on: those whose users' code it has, to the version."""

import time

from an2c.db import Database, queue, sweeps
from an2c.db.sweeps import Row
from an2c.workers.usercode.registry import Listing, Offer, Versions

ADVICE = "Restore that code and resume the sweep, or submit it again"
NONE_NEEDED = Listing()


class Holdings:
    def __init__(self, database: Database, offer: Offer) -> None:
        self.database, self.offer = database, offer
        self._versions: dict[int, Versions] = {}
        self._found: dict[int, tuple[float, Listing | str]] = {}  # with the lease that it was for

    def versions(self, sweep_id: int) -> Versions:
        if sweep_id not in self._versions:
            with self.database.read() as connection:
                self._versions[sweep_id] = sweeps.plan(connection, sweep_id).get("code", {})
        return self._versions[sweep_id]

    def listing(self, sweep: Row) -> Listing | str:
        """A sweep's code, or why it cannot be had. Files are read again once for each lease."""
        if sweep["held_until"] is None:
            return NONE_NEEDED
        lease, found = self._found.get(sweep["id"], (None, ""))
        if isinstance(found, str) and lease != sweep["held_until"]:
            versions = self.versions(sweep["id"])
            if isinstance(found := self.offer.held(versions), str):
                found = self.offer.held(versions, look_again=True)
            self._found[sweep["id"]] = sweep["held_until"], found
        return found

    def mind(self, only: int | None) -> None:
        """Renew the lease on code that is here, and fail the sweeps whose code nobody has."""
        with self.database.read() as connection:
            active = [
                s
                for s in queue.active_sweeps(connection)
                if s["held_until"] and only in (None, s["id"])
            ]
        now, ours, orphans = time.time(), [], {}
        for sweep in active:
            found = self.listing(sweep)
            if isinstance(found, str) and sweep["held_until"] < now:
                orphans[sweep["id"]] = f"its code is gone: {found}. {ADVICE}"
            elif (
                not isinstance(found, str) and sweep["held_until"] < now + 0.75 * sweeps.CODE_LEASE
            ):
                ours.append(sweep["id"])
        self._found = {s["id"]: self._found[s["id"]] for s in active if s["id"] in self._found}
        if ours or orphans:
            with self.database.write(durable=False) as connection:
                for sweep_id, error in orphans.items():
                    sweeps.stop(connection, sweep_id, "failed", error)
                sweeps.hold(connection, ours)
