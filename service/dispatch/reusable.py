"""Finds the stored runs that a batch may reuse. The worker decides, since it knows its code."""

from collections.abc import Iterable

import sqlalchemy as sa

from an2c.db import reuse
from an2c.db.reuse import Equivalent
from an2c.model.sweeps import SweepRecord
from an2c.service.dispatch.in_flight import Claim
from an2c.workers.messages import ReusableRun


class ReusableRuns:
    """Looks runs up for one sweep. It keeps the stored configurations of each reuse key."""

    def __init__(self) -> None:
        self._equivalents: dict[str, list[Equivalent]] = {}

    def forget_all(self) -> None:
        """Have every reuse key looked up again."""
        self._equivalents = {}

    def forget(self, reuse_key: str) -> None:
        """Have one reuse key looked up again, as when a new configuration has it."""
        self._equivalents.pop(reuse_key, None)

    def learn(
        self, connection: sa.Connection, sweep: SweepRecord, reuse_keys: Iterable[str]
    ) -> None:
        """Read the stored configurations of those of these keys that are not known."""
        unknown = set(reuse_keys) - self._equivalents.keys()
        for found in reuse.equivalents(connection, unknown, sweep.conditions):
            self._equivalents.setdefault(found.reuse_key, []).append(found)

    def of(self, connection: sa.Connection, sweep: SweepRecord, claim: Claim) -> list[ReusableRun]:
        """Return the earliest of each set of equal runs that could serve a claimed batch."""
        reuse_keys = {configuration.reuse_key for configuration in claim.configurations}
        others = {
            equivalent.config_id: equivalent
            for reuse_key in reuse_keys
            for equivalent in self._equivalents.get(reuse_key, ())
        }
        for configuration in claim.configurations:  # these have no run on this problem yet
            others.pop(configuration.id, None)
        if not others:
            return []
        earliest: dict[ReusableRun, int] = {}
        for run in reuse.candidates(connection, claim.batch.instance, others, sweep.history):
            made_by = others[run.config_id]
            alike = ReusableRun(
                made_by.reuse_key, run.identity, made_by.kappa_C, run.curvature_ratio
            )
            earliest.setdefault(alike, run.run_id)
        return [alike._replace(run_id=run_id) for alike, run_id in earliest.items()]
