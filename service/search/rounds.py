"""A search, one round at a time.

New configurations are screened on part of the problems, and only the promising ones run on the
rest. The score is the shifted geometric mean. Rounds overlap: round k waits for, and looks at,
only what the rounds up to k − lag queued. So each follows from the seed and the stored runs alone,
and a search comes out the same whatever the timing, and goes on after a restart.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from an2c.analysis.sampling import Choices, Proposer, Span
from an2c.db import UNAVAILABLE, Database, queue, runs, sweeps
from an2c.db.sweeps import Row
from an2c.service.planning.grids import Config, configure
from an2c.service.planning.plan import Target, screening_size
from an2c.service.planning.submission import add_configs, config_rows, enqueue
from an2c.service.results.comparison import with_repeats
from an2c.service.results.costs import costs_of
from an2c.service.results.failures import finish
from an2c.service.results.measures import Measure
from an2c.solver import Parameter, ParameterError, find_variant
from an2c.workers.usercode.registry import Listing

log = logging.getLogger(__name__)

GENERATION = 12
SOBOL_POINTS = 24  # before TPE takes over
KEPT_SHARE = 0.25


def _span(stored: Row, parameter: Parameter) -> Span | Choices:
    if "choices" in stored:
        return Choices([parameter.check(choice) for choice in stored["choices"]])
    return Span(**stored, whole=parameter.whole)


def _key(parameters: Row) -> tuple[Any, ...]:
    return tuple(sorted(parameters.items()))


class Search:
    """It keeps what it has read, for as long as no other service takes a round."""

    def __init__(self, database: Database, sweep_id: int, listing: Listing) -> None:
        self.database, self.sweep_id, self.listing = database, sweep_id, listing
        self.round: int | None = None  # the one that `configs` is good for

    def _load(self, connection: sa.Connection) -> None:
        plan = sweeps.plan(connection, self.sweep_id)
        self.search, self.grid = plan["request"]["search"], plan["request"]["grids"][0]
        is_own = self.grid["variant"] in plan.get("code", {}).get("solvers", ())
        self.variant = find_variant(self.grid["variant"], self.listing.variants if is_own else None)
        ranges, self.lag = self.search["ranges"].items(), plan.get("lag", 1)
        self.spans = {name: _span(span, self.variant.declared[name]) for name, span in ranges}
        order = np.random.default_rng(self.search["seed"]).permutation(len(plan["targets"]))
        targets, unseen = (
            [Target(*plan["targets"][k]) for k in order],
            set(plan.get("held_out", ())),
        )
        self.held_out = [target for target in targets if target.instance in unseen]
        targets = [target for target in targets if target.instance not in unseen]
        cut, self.repeats = screening_size(len(targets)), plan["request"].get("repeats", 1)
        self.screen, self.rest = targets[:cut], targets[cut:]
        self.keys = [(target.instance, k) for target in targets for k in range(self.repeats)]
        self.rows = {row["id"]: row for row in sweeps.configs_of(connection, [self.sweep_id])}
        self.configs = with_repeats(list(self.rows.values()))
        self.seen = {_key(config["parameters"]) for config in self.configs}
        self.measure = Measure(
            self.search["metric"], self.search.get("weights"), self.search.get("test", "gradient")
        )
        self.proposer = Proposer(self.spans, self.search["seed"])

    def _age(self, config: Row, now: int) -> float:
        """In lags. At one its screening is known, and at two the rest, if it was kept."""
        return np.inf if config["round"] is None else (now - config["round"]) / self.lag

    def _read_costs(self, connection: sa.Connection, sweep: Row) -> None:
        """Give each configuration the `costs` that this round may look at. Under the objective
        test a new result can lower the bar for all, so all are read."""
        wanted, is_relative = [], self.measure.test == "objective"
        for config in self.configs:
            age = self._age(config, sweep["round"])
            count = self.repeats * (
                len(self.screen) + (config["standing"] == "kept" and age >= 2) * len(self.rest)
            )
            if age >= 1 and (is_relative or len(config.get("costs", ())) < count):
                wanted.append((config, count))
        shown = {
            k: {key[0] for key in self.keys[:count]}
            for config, count in wanted
            for k in config["ids"].values()
        }
        ids, found = list(shown), []
        for k in range(0, len(ids), 1000):
            part = runs.costs(connection, [self.sweep_id], self.measure.columns, ids[k : k + 1000])
            found += [row for row in part if row[1] in shown[row[0]]]
        costs = costs_of(
            found, [config for config, _ in wanted], self.measure, {self.sweep_id: sweep}
        )
        if costs.unmeasured and self.measure.metric == "iterations":  # it never called back
            self.measure = replace(self.measure, metric="evaluations")
            for config in self.configs:
                config.pop("costs", None)
            return self._read_costs(connection, sweep)
        for column, (config, count) in zip(costs.array(self.keys).T, wanted, strict=True):
            config["costs"] = column[:count].copy()
        return None

    def _score(self, sweep: Row) -> list[Row]:
        """Those that are known, each with its `screened` score and an estimated `full` one."""
        known, cut = (
            [config for config in self.configs if "costs" in config],
            len(self.screen) * self.repeats,
        )
        if not known:
            return []
        scale = self.measure.scale(
            np.concatenate([c["costs"] for c in known]), sweep["max_iterations"]
        )
        screened = scale.logs([config["costs"][:cut] for config in known]).mean(axis=1)
        whole = [j for j, config in enumerate(known) if len(config["costs"]) > cut]
        full = (
            scale.logs([known[j]["costs"] for j in whole]).mean(axis=1) if whole else screened[:0]
        )
        estimates = screened + ((full - screened[whole]).mean() if whole else 0)
        estimates[whole] = full
        for config, first, estimate in zip(known, screened, estimates, strict=True):
            config.update(screened=float(first), full=float(estimate))
        return known

    def _left(self) -> int:
        """Of the budget for one repeat, after all that is queued and the last check."""
        kept = sum(config["standing"] == "kept" for config in self.configs)
        spent = len(self.configs) * len(self.screen) + kept * len(self.rest)
        return int(self.search["budget"] // self.repeats - spent - 2 * len(self.held_out))

    def _judge(self, known: list[Row]) -> tuple[list[Row], list[Row]]:
        """Keep those among the best quarter of all so far, and the first: the defaults."""
        if not (judged := [config for config in known if config["standing"] == "screening"]):
            return [], []
        bar, first = (
            np.quantile([config["screened"] for config in known], KEPT_SHARE),
            self.configs[0],
        )
        hopeful = [config for config in judged if config is first or config["screened"] <= bar]
        hopeful.sort(key=lambda config: (config is not first, config["screened"]))
        kept = hopeful[: self._left() // len(self.rest) if self.rest else None]
        for config in judged:
            config["standing"] = "dropped"
        for config in kept:
            config["standing"] = "kept"
        return kept, [config for config in judged if config["standing"] == "dropped"]

    def _newcomers(self, known: list[Row]) -> list[Config]:
        """Among whole numbers and choices all proposals may be old; Sobol points then fill in."""
        undecided = sum(config["standing"] == "screening" for config in self.configs)
        spare = self._left() - len(self.rest) * (1 + int(KEPT_SHARE * undecided))
        if (count := min(GENERATION, spare // len(self.screen))) <= 0:
            return []
        if self.search["method"] == "sobol" or len(known) < SOBOL_POINTS:
            points = self.proposer.sobol(len(self.configs), count)
        else:
            tried = [(config["parameters"], config["full"]) for config in known]
            points = self.proposer.tpe(tried, len(self.configs), count)
        if new := list(self._unseen(points if self.configs else [{}, *points[:-1]])):
            return new
        return list(islice(self._unseen(self.proposer.sobol(0, 4 * len(self.configs) + 64)), count))

    def _unseen(self, points: list[Row]) -> Iterator[Config]:
        for point in points:
            with suppress(ParameterError):  # such as η₁ above η₂
                config = configure(self.variant, self.grid["parameters"] | point, list(self.spans))
                if (key := _key(config.parameters)) not in self.seen:
                    self.seen.add(key)
                    yield config

    def _rows_of(self, configs: list[Row]) -> list[Row]:
        return [self.rows[k] for config in configs for k in config["ids"].values()]

    def _end(self, connection: sa.Connection, sweep: Row, known: list[Row]) -> None:
        """Finish, once the defaults and the winner have run on the problems that were held out."""
        kept = [config for config in known if config["standing"] == "kept"]
        if not (self.held_out and kept) or self.held_out[0].instance in runs.of_config(
            connection, kept[0]["id"]
        ):
            finish(connection, self.sweep_id)
        elif all(len(config["costs"]) == len(self.keys) for config in kept):
            winner = min(kept, key=lambda config: config["full"])
            pair = [kept[0]] if winner is kept[0] else [kept[0], winner]
            enqueue(connection, sweep, self._rows_of(pair), self.held_out, sweep["round"])

    def _advance(self) -> bool:
        with self.database.read() as connection:
            sweep, oldest = (
                sweeps.get(connection, self.sweep_id),
                queue.oldest_round(connection, self.sweep_id),
            )
            if sweep is None:
                return False
            if (now := sweep["round"]) != self.round:
                self._load(connection)
            self.round = now
            if oldest is not None and oldest <= now - self.lag:
                return False
            self._read_costs(connection, sweep)
        known, self.round = self._score(sweep), None
        kept, dropped = self._judge(known)
        new = [
            row | {"round": now}
            for c in self._newcomers(known)
            for row in config_rows(c, sweep, self.repeats, "screening")
        ]
        is_over = not (
            new or kept or dropped or any(c["standing"] == "screening" for c in self.configs)
        )
        with self.database.write(durable=False) as connection:  # a lost round comes out the same
            latest = sweeps.get(connection, self.sweep_id, lock=True)
            if not latest or latest["round"] != now or latest["state"] not in sweeps.ACTIVE:
                return False  # another service was first, or the search is cancelled
            sweeps.change(connection, self.sweep_id, round=now + 1)
            for standing, configs in (("kept", kept), ("dropped", dropped)):
                sweeps.set_standing(
                    connection, [row["id"] for row in self._rows_of(configs)], standing
                )
            enqueue(connection, sweep, self._rows_of(kept), self.rest, now)
            new = add_configs(connection, self.sweep_id, new) if new else []
            self.rows |= {row["id"]: row for row in new}
            self.configs += with_repeats([row | {"sweep_id": self.sweep_id} for row in new])
            enqueue(connection, sweep, new, self.screen, now)
            if is_over and queue.is_empty(connection, self.sweep_id):
                self._end(connection, sweep, known)
        self.round = now + 1
        return True

    def advance(self) -> bool:
        """Take the next round if it is due, and say so."""
        try:
            return self._advance()
        except UNAVAILABLE:
            self.round = None
            raise
        except Exception as error:  # it would fail again, and hold up every other sweep
            log.exception("sweep %d: the search failed", self.sweep_id)
            with self.database.write() as connection:
                sweeps.stop(connection, self.sweep_id, "failed", f"the search failed: {error!r}")
            return False
