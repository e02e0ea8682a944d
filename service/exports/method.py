"""A paragraph that says how a comparison was made. Mathematics in it stands in `Math` parts."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from an2c.analysis.problem_tables import markdown_text
from an2c.analysis.tables import latex_text
from an2c.db import runs, sweeps
from an2c.db.sweeps import Row
from an2c.problems import catalogue
from an2c.problems.names import bare_name
from an2c.service.planning.grids import shown
from an2c.service.results.comparison import Comparison
from an2c.service.words import cost_in_words
from an2c.workers.platforms import platform_of

PACKAGES = {
    "an2c": "an2c",
    "python": "Python",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "galahad-optrove": "GALAHAD",
    "pycutest": "PyCUTEst",
}


class Math(NamedTuple):
    plain: str
    latex: str


Parts = Iterator[str | Math]


def _number(value: float) -> Math:
    digits, _, power = (plain := shown(float(value))).partition("e")
    factor = "" if digits == "1" else rf"{digits}\cdot "
    return Math(plain, f"{factor}10^{{{power}}}" if power else digits)


def _listed(words: Iterable[str]) -> str:
    *first, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _subjects(comparison: Comparison, names: dict[str, str]) -> Parts:
    labels, problems = [names.get(k, k) for k in comparison.labels], set(comparison.problems)
    variants = _listed(config["variant"] for config in comparison.configs)
    many = f"{len(labels):,} configurations of {variants}"
    yield f"We {'compared' if labels[1:] else 'ran'} {many if labels[6:] else _listed(labels)}"
    known = sum(bare_name(problem) in catalogue() for problem in problems)
    noun = "CUTEst problem" if known == len(problems) else "problem"
    yield f" on {_counted(len(problems), noun)}"
    yield f" ({known} from CUTEst)" * (0 < known < len(problems))
    if len(sizes := comparison.sizes[np.isfinite(comparison.sizes)]):
        least, most = f"{sizes.min():,.0f}", f"{sizes.max():,.0f}"
        yield f" with {least if least == most else f'{least} to {most}'} variables"
    backends = {"compiled": "S2MPJ", "pycutest": "PyCUTEst"}
    if known and (used := [backends[b] for s in comparison.sweeps.values() if (b := s["backend"])]):
        yield f", taken from {_listed(used)}"
    yield ". "


def _starts(sweep: Row, repeats: int) -> Parts:
    if sweep["start_scale"] not in (None, 1):
        yield from (
            "The standard starting points were multiplied by ",
            _number(sweep["start_scale"]),
            ". ",
        )
    if sweep["start_perturbation"]:
        yield from (
            "Starting points had a random relative perturbation of ",
            _number(sweep["start_perturbation"]),
            ", the same for every solver. ",
        )
    if sweep["noise"]:
        yield from (
            "Solvers saw values and gradients with relative noise of ",
            _number(sweep["noise"]),
            ", and were judged without it. ",
        )
    if repeats > 1:
        yield f"Each problem was run {repeats} times (seed {sweep['seed']}). "


def _rule(sweep: Row, tolerance: float | None, has_bounds: bool, verb: str) -> Parts:
    if tolerance:
        kind = ("∞", r"_\infty") if sweep["norm"] == math.inf else ("₂", "_2")
        yield from (
            f"A run {verb} when ",
            Math(f"‖g‖{kind[0]} ≤ ", rf"\|g\|{kind[1]} \le "),
            _number(tolerance),
        )
        if sweep["stop"] == "relative_gradient":
            yield Math(f" ‖g₀‖{kind[0]}", rf"\,\|g_0\|{kind[1]}")
        if has_bounds:
            yield from (
                ", with ",
                Math("x − P(x − g)", "x - P(x - g)"),
                " for the gradient under bounds",
            )
        yield ". "
    units = {
        "max_iterations": "iterations",
        "max_evaluations": "evaluations",
        "time_limit": "seconds",
        "memory_limit": "MB",
    }
    if limits := [
        f"{sweep[k]:,.10g} {unit.removesuffix('s') if sweep[k] == 1 else unit}"
        for k, unit in units.items()
        if sweep[k]
    ]:
        yield f"Runs were limited to {_listed(limits)}. "


def _protocols(comparison: Comparison) -> Parts:
    """Once for all the sweeps that ran here under the same conditions."""
    alike: dict[tuple[object, ...], list[Row]] = {}
    for sweep in comparison.sweeps.values():
        own = _listed(c["variant"] for c in comparison.configs if c["sweep_id"] == sweep["id"])
        if sweep["kind"] != "import":
            alike.setdefault(tuple(sweep[name] for name in runs.CONDITIONS), []).append(
                sweep | {"own": own}
            )
        elif own:
            yield f"The results of {own} were imported, and not run here. "
    by_gradient = comparison.measure.test == "gradient"
    for group in alike.values():
        sweep, bounded = group[0], comparison.plans[group[0]["id"]].get("bounded", ())
        yield f"The following holds for {_listed(s['own'] for s in group)}. " * (len(alike) > 1)
        yield from _starts(sweep, len(set(comparison.repeats)))
        tolerance = (comparison.measure.tolerance if by_gradient else None) or sweep["tolerance"]
        has_bounds = bool({*bounded} & {*comparison.instances})
        yield from _rule(
            sweep, tolerance, has_bounds, "counted as solved" if by_gradient else "stopped"
        )
    if not by_gradient:
        yield "A run counted as solved by Moré and Wild's test, "
        yield Math("f ≤ f_L + τ(f₀ − f_L)", r"f \le f_L + \tau (f_0 - f_L)")
        yield from (", with ", Math("τ = ", r"\tau = "), _number(comparison.measure.tolerance or 0))
        yield from (" and ", Math("f_L", "f_L"), " the lowest value that any solver reached. ")


def _search(plan: Row, done: int) -> Parts:
    if search := plan.get("request", {}).get("search"):
        method = "TPE" if search["method"] == "tpe" else "Sobol"
        yield f"The values of {_listed(search['ranges'])} came from a {method} search"
        yield f" of {done:,} runs (seed {search['seed']})"
        held = len(plan.get("held_out", ()))
        yield f", which never saw another {held} problems. " if held else ". "


def _costs(comparison: Comparison) -> Parts:
    measure, scale = comparison.measure, comparison.scale
    terms = (
        f"{weight:g} times the {name.replace('_', ' ')}" for name, weight in measure.terms.items()
    )
    cost = (
        f"the sum of {_listed(terms)}"
        if measure.metric == "weighted"
        else f"counted in {cost_in_words(measure.metric)}"
    )
    yield from (f"Cost is {cost}. Means are geometric, shifted by ", _number(scale.shift))
    yield from (", and a failure counts as ", _number(float(f"{scale.failure:.6g}")), ". ")
    if comparison.query.same_minimum:
        yield "Only problems on which all solvers reached the same minimum are included. "


def _software(connection: sa.Connection, comparison: Comparison) -> Parts:
    used = [found for k in comparison.sweeps for found in sweeps.versions_of(connection, k)]
    needless = (
        set()
        if any(c["variant"].startswith("galahad") for c in comparison.configs)
        else {"galahad-optrove"}
    )
    needless |= (
        set()
        if any(s["backend"] == "pycutest" for s in comparison.sweeps.values())
        else {"pycutest"}
    )
    packages = [
        f"{name} {found[key]}"
        for key, name in PACKAGES.items()
        for found in used
        if key in found and key not in needless
    ]
    if packages:
        platforms = "; ".join(dict.fromkeys(filter(None, map(platform_of, used))))
        yield f"The runs used {_listed(packages)}, on one thread each"
        yield f" ({platforms})." if platforms else "."


def method(
    connection: sa.Connection, comparison: Comparison, names: dict[str, str], ending: str
) -> str:
    """As plain text (`txt`), Markdown (`md`) or LaTeX (`tex`)."""
    sweep = comparison.sweep
    parts = [
        *_subjects(comparison, names),
        *_search(comparison.plans[sweep["id"]], sweep["done"]),
        *_protocols(comparison),
        *_costs(comparison),
        *_software(connection, comparison),
    ]
    if ending != "tex":
        text = "".join(part.plain if isinstance(part, Math) else part for part in parts)
        return f"{markdown_text(text) if ending == 'md' else text.strip()}\n"
    spaced = (
        f"\0{p.latex}\0" if isinstance(p, Math) else latex_text(f".{p}.")[1:-1] for p in parts
    )
    return "".join(spaced).replace("\0\0", "").replace("\0", "$").strip() + "\n"
