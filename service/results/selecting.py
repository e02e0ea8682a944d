"""From a query to a comparison: which sweeps, configurations, problems and measure it means."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.db import runs, sweeps
from an2c.db.sweeps import Row
from an2c.model.spelling import folded
from an2c.service.errors import Conflict, Invalid, Missing
from an2c.service.results import provenance
from an2c.service.results.comparison import Comparison, unknown, with_repeats
from an2c.service.results.costs import Costs, Key, at_other_minima, costs_of
from an2c.service.results.measures import USUAL_SHARE, Measure
from an2c.service.results.run_filters import subset_filter
from an2c.service.schemas.queries import Selection
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode.registry import Offer


def _configs(stored: list[Row], wanted: dict[str, Any]) -> list[Row]:
    """A label that two sweeps share gets its sweep's number."""
    configs = with_repeats([c for c in stored if c["standing"] == "kept"])
    uses = Counter(config["label"] for config in configs)
    for config in configs:
        config["own_label"] = config["label"]
        if uses[config["label"]] > 1:
            config["label"] += f" #{config['sweep_id']}"
    for field, keys in (("variant", ["variant"]), ("config", ["label", "own_label"])):
        if given := set(wanted[f"{field}s"]):
            known = {config[key] for config in configs for key in keys}
            if missing := given - known:
                raise unknown(min(missing), known, field)
            configs = [c for c in configs if any(c[key] in given for key in keys)]
    return configs


def _is_wanted(instance: str, wanted: dict[str, Any]) -> bool:
    name = instance.partition(":")[0]
    named = name in wanted["names"] or instance in wanted["instances"]
    named = named or any(fnmatchcase(name, pattern) for pattern in wanted["patterns"])
    in_set = not wanted["members"] or instance in wanted["members"]
    return in_set and (named or not (wanted["names"] or wanted["instances"]))


def _named(configs: list[Row], columns: set[int]) -> str:
    return ", ".join(configs[j]["label"] for j in sorted(columns)[:5])


class _Selected:
    """The sweeps and configurations of a query, before any cost is read."""

    def __init__(
        self, connection: sa.Connection, sweep: Row, query: Selection, offer: Offer
    ) -> None:
        self.connection, self.sweep, self.query, self.offer = connection, sweep, query, offer
        self.sweeps = {sweep["id"]: sweep}
        for other in query.beside:
            if (found := sweeps.get(connection, other)) is None:
                raise Missing(f"there is no sweep {other}", "query", "beside")
            self.sweeps[other] = found
        self.ids, self.wanted = list(self.sweeps), subset_filter(query, offer)
        self.stored = sweeps.configs_of(connection, self.ids)
        self.configs = _configs(self.stored, self.wanted)
        self.wanted["patterns"] = [name for name in self.wanted["names"] if {*name} & {*"*?"}]
        self.plans = {sweep_id: sweeps.plan(connection, sweep_id) for sweep_id in self.ids}
        self.notes = list(provenance.code_warnings(connection, self.plans.values(), self.configs))
        self.held_out = set(self.plans[sweep["id"]].get("held_out", ()))

    def _without_derivatives(self) -> list[str]:
        def has_none(config: Row) -> bool:
            if variant := BUILT_IN.get(folded(config["variant"])):
                return variant.needs == "fun"
            return bool(config["family"]) and runs.uses_only_values(self.connection, config["id"])

        return [
            name
            for name, config in {c["variant"]: c for c in self.configs}.items()
            if has_none(config)
        ]

    def measure(self) -> Measure:
        """What is not asked for is as the search had it, or as suits the solvers."""
        query, search = (
            self.query,
            self.plans[self.sweep["id"]].get("request", {}).get("search") or {},
        )
        test = query.test or search.get("test")
        if not test and (names := self._without_derivatives()):
            self.notes.append(
                f"Judged by the fall in f, since {', '.join(names[:5])} uses no derivatives."
            )
            test = "objective"
        usual = search.get("metric") or ("evaluations" if test == "objective" else "iterations")
        metric = query.metric or ("weighted" if query.weights else usual)
        weights, tolerance = query.weights or search.get("weights"), query.tolerance
        if metric == "weighted" and not weights:
            raise Invalid(
                "the weighted metric needs them, such as evaluations:1,gradients:3",
                "query",
                "weights",
            )
        if test == "objective":
            return Measure(metric, weights, test, tolerance or USUAL_SHARE)
        own = [sweep["tolerance"] for sweep in self.sweeps.values()]
        if tolerance and any(tolerance < (theirs or 0) for theirs in own):
            raise Invalid(
                f"it cannot be tighter than the sweep's own, {max(filter(None, own)):g}",
                "query",
                "tolerance",
            )
        if (
            tolerance
            and set(own) != {tolerance}
            and tolerance != float(f"1e{round(math.log10(tolerance))}")
        ):
            raise Invalid(
                "runs keep their counts at powers of ten, such as 1e-3", "query", "tolerance"
            )
        return Measure(metric, weights, "gradient", tolerance)

    def _warnings(self, measure: Measure, found: Costs, unlike: set[str]) -> list[str]:
        chosen, configs = list(self.sweeps.values()), self.configs
        said = (
            provenance.differences(chosen, self.query.mixed, measure.tolerance is not None)
            + self.notes
        )
        if found.unmarked:
            why = "imported runs and older ones have no record of other tolerances, or of f"
            if len(found.unmarked) == len(configs):
                raise Conflict(why, "query", "test" if measure.test == "objective" else "tolerance")
            said.append(f"Left out, since {why}: {_named(configs, found.unmarked)}.")
        if names := _named(configs, found.unmeasured):
            said.append(f"Left out, since their {measure.metric} are not known: {names}.")
        if found.killed:
            said.append(
                f"{found.killed} killed runs have no record of this test, and count as failures."
            )
        if (
            measure.test == "gradient"
            and measure.tolerance
            and any("epsilon_2" in c["parameters"] for c in configs)
        ):
            said.append(
                "At a looser tolerance a second-order variant is judged by its gradient alone."
            )
        if names := ", ".join(sorted(unlike)[:5]):
            said.append(f"Left out, since their runs differ in size or bounds: {names}.")
        if "seconds" in measure.terms:
            said += provenance.platform_warnings(self.connection, self.ids)
        return said

    def _is_of_size(self, n: float) -> bool:
        least, most = self.query.n_min, self.query.n_max
        return (least is None or n >= least) and (most is None or n <= most)

    def _tried(
        self, rows: Sequence[Any], measure: Measure, keys: list[Key]
    ) -> tuple[list[Row], Array]:
        configs = with_repeats([c for c in self.stored if c["sweep_id"] == self.sweep["id"]])
        return configs, costs_of(rows, configs, measure, self.sweeps).array(keys)

    def compared(self, measure: Measure, unseen: bool = False) -> Comparison:
        """On the problems that a search saw, or on the `unseen` ones."""
        query, configs = self.query, self.configs
        rows = runs.costs(self.connection, self.ids, measure.columns)
        found = costs_of(rows, configs, measure, self.sweeps)
        unlike = found.resized | provenance.differently_bounded(self.plans.values())
        warnings = self._warnings(measure, found, unlike)
        kept = [j for j in range(len(configs)) if j not in found.unmeasured | found.unmarked]
        planned = {target[1] for plan in self.plans.values() for target in plan.get("targets", ())}
        candidates = [
            instance
            for instance in sorted(planned.union(found.about) - unlike)
            if _is_wanted(instance, self.wanted)
            and (instance in self.held_out) == unseen
            and self._is_of_size(found.about.get(instance, ("", math.nan))[1])
        ]
        repeats = sorted(set.intersection(*(set(configs[j]["ids"]) for j in kept))) if kept else []
        every = [(i, k) for i in candidates for k in repeats]
        costs = found.array(every)[:, kept]
        is_done = ~np.isnan(costs).reshape(len(candidates), len(repeats) * len(kept)).any(
            axis=1
        ) & bool(repeats)
        keys = [(candidates[i], k) for i in np.flatnonzero(is_done) for k in repeats]
        costs = costs[is_done.repeat(len(repeats))]
        if query.same_minimum:
            others = at_other_minima(
                runs.costs(self.connection, self.ids, ["f"]), [configs[j] for j in kept]
            )
            is_same = np.isfinite(costs).all(axis=1) & np.array(
                [key not in others for key in keys], bool
            )
            warnings.append(
                f"Only {is_same.sum()} of {len(keys)} count: those with one minimum for all."
            )
            keys, costs = (
                [key for key, same in zip(keys, is_same, strict=True) if same],
                costs[is_same],
            )
        scale = measure.scale(
            costs, max(sweep["max_iterations"] or 0 for sweep in self.sweeps.values())
        )
        return Comparison(
            query=query,
            measure=measure,
            by=query.by or ("mean" if self.sweep["kind"] == "search" else "pi"),
            configs=[configs[j] for j in kept],
            instances=[instance for instance, _ in keys],
            problems=[found.about[instance][0] for instance, _ in keys],
            repeats=[repeat for _, repeat in keys],
            sizes=np.array([found.about[instance][1] for instance, _ in keys]),
            costs=costs,
            scale=replace(
                scale, shift=query.shift or scale.shift, failure=query.failure_cost or scale.failure
            ),
            left_out=len(candidates) - int(is_done.sum()),
            warnings=warnings,
            unmeasured={configs[j]["variant"] for j in found.unmeasured},
            defaults=provenance.defaults_of(self.plans, configs, self.offer),
            sweeps=self.sweeps,
            plans=self.plans,
            tried=partial(self._tried, rows, measure, keys if query.same_minimum else every),
        )

    def compared_by_what_is_known(self, unseen: bool = False) -> Comparison:
        """With no metric given, by iterations; but by evaluations if some solver counts none."""
        found = self.compared(measure := self.measure(), unseen)
        if self.query.metric or measure.metric != "iterations" or not found.unmeasured:
            return found
        other = self.compared(replace(measure, metric="evaluations"), unseen)
        if not other.unmeasured & found.unmeasured and len(other.configs) > len(found.configs):
            why = f"{', '.join(sorted(found.unmeasured)[:5])} has no iteration count"
            why += ", which comes from callback" * (self.sweep["kind"] != "import")
            other.warnings.insert(0, f"Ranked by evaluations: {why}.")
            return other
        return found if found.configs else self.compared(replace(measure, metric="time"), unseen)


def compare(connection: sa.Connection, sweep: Row, query: Selection, offer: Offer) -> Comparison:
    return _Selected(connection, sweep, query, offer).compared_by_what_is_known()


def held_out_comparison(
    connection: sa.Connection, sweep: Row, query: Selection, offer: Offer
) -> Comparison | None:
    """A finished search's defaults and its winner, on the problems that it held out."""
    if sweep["kind"] != "search" or sweep["state"] != "finished":
        return None
    selected = _Selected(connection, sweep, query.model_copy(update={"beside": []}), offer)
    if not selected.held_out:
        return None
    checked = {
        row[0] for row in runs.costs(connection, [sweep["id"]], []) if row[1] in selected.held_out
    }
    selected.configs = [config for config in selected.configs if config["id"] in checked]
    found = selected.compared_by_what_is_known(unseen=True)
    return found if found.problems else None
