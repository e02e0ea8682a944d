"""Whether the runs of some sweeps can be compared, and what to warn of if they are."""

import math
from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from an2c.db import runs, sweeps
from an2c.db.sweeps import Row
from an2c.model.spelling import folded
from an2c.service.errors import Conflict
from an2c.solver.registry import BUILT_IN
from an2c.workers.platforms import platform_of
from an2c.workers.usercode.registry import Offer


def differences(chosen: list[Row], mixed: bool, is_loosened: bool) -> list[str]:
    """At a looser tolerance their own do not matter; nor does a seed that nothing uses."""
    found, is_random = [], any(s["start_perturbation"] or s["noise"] for s in chosen)
    for name in runs.CONDITIONS:
        is_moot = (name == "tolerance" and is_loosened) or (name == "seed" and not is_random)
        if len({sweep[name] for sweep in chosen}) > 1 and not is_moot:
            blank = "unset" if name == "max_evaluations" else "unknown"
            values = (f"{blank if s[name] is None else s[name]} in sweep {s['id']}" for s in chosen)
            found.append(f"{name} is {', '.join(values)}")
    if found and not mixed:
        message = f"the sweeps differ: {'; '.join(found)}. Set mixed=true to compare them anyway"
        raise Conflict(message, "query", "beside")
    return [f"The sweeps differ: {difference}." for difference in found]


def differently_bounded(plans: Iterable[Row]) -> set[str]:
    """The instances whose bounds one sweep keeps and another ignores."""
    kept, ignored = set[str](), set[str]()
    for plan in plans:
        kept |= (own := set(plan.get("bounded", ())))
        ignored |= {target[1] for target in plan.get("targets", ())} - own
    return kept & ignored


def code_warnings(
    connection: sa.Connection, plans: Iterable[Row], configs: list[Row]
) -> Iterator[str]:
    """Also gives each configuration the version of its solver, where one made all its runs."""
    made_by: dict[tuple[int, str], set[str]] = {}
    for config in (config for config in configs if not config["code"]):
        if (key := (config["sweep_id"], config["variant"])) not in made_by:
            made_by[key] = runs.versions_of(connection, config["id"])
            if len(made_by[key]) > 1:
                yield f"an2c changed during sweep {key[0]}, so it has two versions of {key[1]}."
        config["code"] = min(made_by[key]) if len(made_by[key]) == 1 else None
    seen: dict[str, str] = {}
    for plan in plans:
        for name, version in plan.get("code", {}).get("problems", {}).items():
            if seen.setdefault(name, version) != version:
                yield f"The problem {name} was edited between these sweeps."


def platform_warnings(connection: sa.Connection, ids: list[int]) -> Iterator[str]:
    used = (found for sweep_id in ids for found in sweeps.versions_of(connection, sweep_id))
    if len(platforms := sorted({platform_of(found) for found in used})) > 1:
        yield f"These times mix platforms: {'; '.join(platforms[:4])}."


def defaults_of(
    plans: dict[int, Row], configs: list[Row], offer: Offer
) -> dict[tuple[int, str], Row]:
    """As each sweep stored them; where an old one did not, as the plugin has them."""
    found = {}
    for sweep_id, name in {(c["sweep_id"], c["variant"]) for c in configs if c["family"]}:
        if (stored := plans[sweep_id].get("defaults", {}).get(name)) is not None:
            found[sweep_id, name] = {
                k: math.inf if v == "Infinity" else v for k, v in stored.items()
            }
        elif folded(name) not in BUILT_IN and (plugin := offer.now().variants.get(folded(name))):
            found[sweep_id, name] = dict(plugin.defaults)
    return found
