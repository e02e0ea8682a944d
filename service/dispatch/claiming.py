"""Takes batches from the queue, and makes them ready for a worker."""

from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from an2c.db import Database, queue, recording, sweeps
from an2c.db.sweeps import ACTIVE, Row
from an2c.problems.names import bare_name
from an2c.service.dispatch import bundling
from an2c.service.dispatch.bundle import Claim
from an2c.service.dispatch.bundling import Pace
from an2c.service.settings import Settings
from an2c.solver import Limits
from an2c.solver.core.repeats import Chance
from an2c.workers.messages import Batch, Configuration, Source
from an2c.workers.node.admission import expected_memory
from an2c.workers.runner.reuse import REPEATABLE
from an2c.workers.usercode.registry import Listing

MOST_KNOWN = 30_000
MOST_FETCHED = 2000  # batches at a time
STATUSES = [status.value for status in REPEATABLE]

Claimed = list[tuple[Claim, Batch]]


def configuration(config: Row) -> Configuration:
    return Configuration(
        *(config[k] for k in ("id", "variant", "parameters", "family", "kappa_c", "repeat"))
    )


def batch_for(sweep: Row, configs: list[Row], settings: Settings, listing: Listing) -> Batch:
    """With no problem yet, and nothing to reuse."""
    names = {config["variant"] for config in configs}
    own = {name: p.code for (kind, name), p in listing.packed.items() if kind == "solvers"}
    return Batch(
        problem="",
        backend=sweep["backend"],
        start_scale=sweep["start_scale"],
        limits=Limits(
            sweep["tolerance"],
            sweep["max_iterations"],
            sweep["time_limit"],
            sweep["max_evaluations"] or Limits().max_evaluations,
            sweep["stop"] == "relative_gradient",
            sweep["norm"],
        ),
        chance=Chance(sweep["seed"], sweep["start_perturbation"], sweep["noise"]),
        memory_limit=sweep["memory_limit"],
        build_limit=settings.max_build_seconds,
        history=sweep["history"],
        configurations=[config.get("travelling") or configuration(config) for config in configs],
        sources=None,
        solvers={name: code for name, code in own.items() if name in names},
        sweep=f"{sweep['id']} {sweep.get('created_at')}",
    )


def on_problem(batch: Batch, where: Row, listing: Listing, plan: Row, **more: Any) -> Batch:
    """`where` has the problem and its instance. A user's problem may prove to have bounds."""
    problem = where["problem"]
    entry, bounded = listing.problems.get(bare_name(problem)), plan.get("bounded")
    may_prove = (
        entry and entry.n is None and bounded is not None and not plan["request"]["ignore_bounds"]
    )
    more["ignore_bounds"] = not (may_prove or where["instance"] in (bounded or ()))
    own = (entry, listing.packed["problems", entry.name].code) if entry else None
    memory = expected_memory(problem, {c.variant for c in batch.configurations})
    return replace(batch, problem=problem, own_problem=own, expected_memory=memory, **more)


class Claimer:
    """For one sweep. It keeps what it has read, since each is needed once for every problem."""

    def __init__(self, database: Database, sweep_id: int, settings: Settings) -> None:
        self.database, self.sweep_id, self.settings, self.pace = (
            database,
            sweep_id,
            settings,
            Pace(),
        )
        self._plan: Row = {}
        self._configs: dict[int, Row] = {}
        self._families: dict[str, dict[int, float | None]] = {}  # the κ_C of each member, by id

    def forget_relatives(self) -> None:
        """Another sweep has come, whose runs this one may reuse."""
        self._families = {}

    def _read(self, connection: sa.Connection, sweep: Row, free: list[Row]) -> None:
        if len(self._configs) > MOST_KNOWN:
            self._configs, self._families = {}, {}
        wanted = {config_id for batch in free for config_id in batch["config_ids"]}
        missing = list(wanted - self._configs.keys())
        for k in range(0, len(missing), 5000):
            for config in sweeps.configs_by_id(connection, missing[k : k + 5000]):
                self._configs[config["id"]] = config | {"travelling": configuration(config)}
                self._families.pop(config["family"], None)
        if sweep["reuse"]:
            new = {self._configs[k]["family"] for k in wanted} - self._families.keys()
            for family, config_id, kappa_c in recording.relatives(connection, new, sweep):
                self._families.setdefault(family, {})[config_id] = kappa_c

    def _sources(self, connection: sa.Connection, claim: Claim) -> list[Source]:
        """One for each distinct run. Only relatives from outside the batch can have any."""
        families = {config["family"] for config in claim.configs}
        others = {k: (f, kappa) for f in families for k, kappa in self._families.get(f, {}).items()}
        for config in claim.configs:
            others.pop(config["id"], None)
        wanted = claim.row["instance"], others, STATUSES, claim.sweep["history"]
        distinct: dict[tuple[str, str, float | None, float], int] = {}
        for config_id, identity, ratio, run_id in (
            recording.sources(connection, *wanted) if others else ()
        ):
            family, kappa_c = others[config_id]
            distinct.setdefault((family, identity, kappa_c, ratio), run_id)
        return [Source(*known, run_id) for known, run_id in distinct.items()]

    def _cut(
        self, connection: sa.Connection, sweep: Row, count: int, most: bundling.Portion
    ) -> list[list[Row]]:
        def kin(batch: Row, cut: int) -> int:
            ids = batch["config_ids"]
            family = self._configs[ids[cut - 1]]["family"]
            is_quick = self.pace.each(batch) < most.seconds  # else they would keep others waiting
            while (
                sweep["reuse"]
                and is_quick
                and cut < len(ids)
                and self._configs[ids[cut]]["family"] == family
            ):
                cut += 1
            return cut

        for limit in (
            count,
            min(count * most.batches, MOST_FETCHED),
        ):  # long lists are slow to read
            free = queue.next_up(connection, sweep, limit)
            expected = sum(self.pace.each(batch) * len(batch["config_ids"]) for batch in free)
            if len(free) < limit or expected >= count * most.seconds:
                break
        if expected < count * most.seconds:  # all go now, so their order delays none
            free = bundling.by_problem(free)
        self._read(connection, sweep, free)
        made, left = bundling.bundles(free, count, most, self.pace, kin)
        pieces = [piece | {"is_wanted": True} for bundle in made for piece in bundle]
        rows = iter(
            queue.claim(
                connection, sweep, pieces + [piece | {"is_wanted": False} for piece in left]
            )
        )
        return [[row for _, row in zip(bundle, rows, strict=False) if row] for bundle in made]

    def claim(
        self, count: int = 1, threads: int = 1, idle: int = 0, listing: Listing | None = None
    ) -> list[Claimed]:
        """Up to `count` bundles, in one transaction, for `threads` of which `idle` have no work."""
        listing, claimed = listing or Listing(), list[Claimed]()
        with self.database.write(durable=False) as connection:  # a lost claim is only made again
            sweep = sweeps.get(connection, self.sweep_id, lock=True)
            if sweep is None or sweep["state"] not in ACTIVE:
                return []
            self._plan = self._plan or sweeps.plan(connection, self.sweep_id)
            waiting = queue.backlog(connection, self.sweep_id)[0]
            most = self.pace.portion(waiting, threads, idle, sweep["kind"] == "search")
            stopped = sweeps.stopped_configs(connection, self.sweep_id) if sweep["error"] else ()
            for rows in filter(None, self._cut(connection, sweep, count, most) if waiting else ()):
                claimed.append([])
                for row in rows:
                    configs = [self._configs[k] for k in row["config_ids"] if k not in stopped]
                    claim, batch = (
                        Claim(sweep, row, configs),
                        batch_for(sweep, configs, self.settings, listing),
                    )
                    sources = self._sources(connection, claim) if sweep["reuse"] else None
                    more = {"sources": sources, "slice": bundling.OVERRUN * most.seconds}
                    claimed[-1].append((claim, on_problem(batch, row, listing, self._plan, **more)))
        return claimed
