"""Writes a paragraph, fit for a paper, that says how a comparison was made."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from an2c.analysis.statistics import Scale
from an2c.model.conditions import Conditions
from an2c.model.metrics import WEIGHTED
from an2c.model.plans import SuccessTest, SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.problems import catalogue
from an2c.problems.names import bare_name
from an2c.service.exports.prose import Math, Part, counted, listed, number, paragraph
from an2c.service.words import cost_in_words
from an2c.solver.registry import RIVAL_PACKAGES
from an2c.workers.platforms import platform_of

MOST_NAMED = 6
"""With more configurations than this, the paragraph names only their solvers."""

COMMON_PACKAGES = {"an2c": "an2c", "python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
"""The titles of the packages that every run uses, by their keys in an environment."""

PROBLEM_SOURCES = {"compiled": "S2MPJ", "pycutest": "PyCUTEst"}
"""Where each back end takes CUTEst's problems from."""


@dataclass(frozen=True, kw_only=True)
class ComparedSweep:
    """One of the sweeps in a comparison."""

    record: SweepRecord
    plan: SweepPlan

    variants: Sequence[str]
    """The solver of each of its configurations that is compared."""


@dataclass(frozen=True, kw_only=True)
class MethodFacts:
    """All that the paragraph says."""

    names: Sequence[str]
    """What to call each configuration."""

    variants: Sequence[str]
    """The solver of each configuration."""

    problems: AbstractSet[str]
    instances: AbstractSet[str]

    sizes: Sequence[float]
    """The problems' numbers of variables, where they are known."""

    repeats: int

    sweeps: Sequence[ComparedSweep]
    """The one that was asked for comes first."""

    metric: str

    terms: Mapping[str, float]
    """The weight of each column of a run that counts towards its cost."""

    test: SuccessTest

    tolerance: float | None
    """That of the test, if it is not the sweeps' own."""

    scale: Scale

    same_minimum: bool
    """Whether only problems count on which all reached one minimum."""

    environments: Sequence[Mapping[str, str]]
    """The versions and the platform of each environment that made any of the runs."""


def method_paragraph(facts: MethodFacts, ending: str) -> str:
    """Return the paragraph as plain text (`txt`), Markdown (`md`) or LaTeX (`tex`)."""
    parts = [
        *_solvers(facts),
        *_problems(facts),
        *_search(facts.sweeps[0]),
        *_imports(facts),
        *_protocols(facts),
        *_objective_test(facts),
        *_costs(facts),
        *_software(facts),
    ]
    return paragraph(parts, ending)


def _solvers(facts: MethodFacts) -> Iterator[Part]:
    verb = "compared" if len(facts.names) > 1 else "ran"
    if len(facts.names) > MOST_NAMED:
        yield f"We {verb} {len(facts.names):,} configurations of {listed(facts.variants)}"
    else:
        yield f"We {verb} {listed(facts.names)}"


def _problems(facts: MethodFacts) -> Iterator[Part]:
    """End the first sentence with the number, the sizes and the source of the problems."""
    count = len(facts.problems)
    from_cutest = sum(bare_name(problem) in catalogue() for problem in facts.problems)
    yield f" on {counted(count, 'CUTEst problem' if from_cutest == count else 'problem')}"
    if 0 < from_cutest < count:
        yield f" ({from_cutest} from CUTEst)"
    if facts.sizes:
        least = f"{min(facts.sizes):,.0f}"
        most = f"{max(facts.sizes):,.0f}"
        sizes = least if least == most else f"{least} to {most}"
        yield f" with {sizes} variables"
    sources = [PROBLEM_SOURCES[backend] for backend in _backends(facts)]
    if from_cutest and sources:
        yield f", taken from {listed(sources)}"
    yield ". "


def _backends(facts: MethodFacts) -> list[str]:
    stated = (sweep.record.conditions["backend"] for sweep in facts.sweeps)
    return [str(backend) for backend in stated if backend]


def _search(sweep: ComparedSweep) -> Iterator[Part]:
    search = sweep.plan.search
    if not search:
        return
    method = "TPE" if search.method == "tpe" else "Sobol"
    yield f"The values of {listed(search.ranges)} came from a {method} search"
    yield f" of {sweep.record.done:,} runs (seed {search.seed})"
    if sweep.plan.held_out:
        yield f", which never saw another {len(sweep.plan.held_out)} problems"
    yield ". "


def _imports(facts: MethodFacts) -> Iterator[Part]:
    for sweep in facts.sweeps:
        if sweep.record.kind == SweepKind.IMPORT and sweep.variants:
            yield f"The results of {listed(sweep.variants)} were imported, and not run here. "


def _protocols(facts: MethodFacts) -> Iterator[Part]:
    """Describe the conditions, once for all the sweeps that ran here under the same ones."""
    alike: dict[Conditions, list[ComparedSweep]] = defaultdict(list)
    for sweep in facts.sweeps:
        if sweep.record.kind != SweepKind.IMPORT:
            alike[sweep.record.conditions.complete()].append(sweep)
    for conditions, sweeps in alike.items():
        if len(alike) > 1:
            yield f"The following holds for {listed(listed(sweep.variants) for sweep in sweeps)}. "
        has_bounds = not facts.instances.isdisjoint(sweeps[0].plan.bounded or ())
        yield from _starts(conditions, facts.repeats)
        yield from _stopping_rule(conditions, facts, has_bounds)
        yield from _limits(conditions)


def _starts(conditions: Conditions, repeats: int) -> Iterator[Part]:
    if conditions.start_scale != 1:
        yield "The standard starting points were multiplied by "
        yield number(conditions.start_scale)
        yield ". "
    if conditions.start_perturbation:
        yield "Starting points had a random relative perturbation of "
        yield number(conditions.start_perturbation)
        yield ", the same for every solver. "
    if conditions.noise:
        yield "Solvers saw values and gradients with relative noise of "
        yield number(conditions.noise)
        yield ", and were judged without it. "
    if repeats > 1:
        yield f"Each problem was run {repeats} times (seed {conditions.seed}). "


def _stopping_rule(conditions: Conditions, facts: MethodFacts, has_bounds: bool) -> Iterator[Part]:
    if facts.test == "gradient":
        yield "A run counted as solved when "
        tolerance = facts.tolerance or conditions.tolerance
    else:
        yield "A run stopped when "
        tolerance = conditions.tolerance
    norm = Math("∞", r"_\infty") if conditions.norm == math.inf else Math("₂", "_2")
    yield Math(f"‖g‖{norm.plain} ≤ ", rf"\|g\|{norm.latex} \le ")
    yield number(tolerance)
    if conditions.stop == "relative_gradient":
        yield Math(f" ‖g₀‖{norm.plain}", rf"\,\|g_0\|{norm.latex}")
    if has_bounds:
        yield ", with "
        yield Math("x − P(x − g)", "x - P(x - g)")
        yield " for the gradient under bounds"
    yield ". "


def _limits(conditions: Conditions) -> Iterator[Part]:
    by_unit = {
        "iterations": conditions.max_iterations,
        "evaluations": conditions.max_evaluations,
        "seconds": conditions.time_limit,
        "MB": conditions.memory_limit,
    }
    limits = [
        f"{limit:,.10g} {unit.removesuffix('s') if limit == 1 else unit}"
        for unit, limit in by_unit.items()
        if limit
    ]
    if limits:
        yield f"Runs were limited to {listed(limits)}. "


def _objective_test(facts: MethodFacts) -> Iterator[Part]:
    if facts.test != "objective":
        return
    yield "A run counted as solved by Moré and Wild's test, "
    yield Math("f ≤ f_L + τ(f₀ − f_L)", r"f \le f_L + \tau (f_0 - f_L)")
    yield ", with "
    yield Math("τ = ", r"\tau = ")
    yield number(facts.tolerance or 0)
    yield " and "
    yield Math("f_L", "f_L")
    yield " the lowest value that any solver reached. "


def _costs(facts: MethodFacts) -> Iterator[Part]:
    if facts.metric == WEIGHTED.name:
        terms = listed(
            f"{weight:g} times the {column.replace('_', ' ')}"
            for column, weight in facts.terms.items()
        )
        yield f"Cost is the sum of {terms}. "
    else:
        yield f"Cost is counted in {cost_in_words(facts.metric)}. "
    yield "Means are geometric, shifted by "
    yield number(facts.scale.shift)
    yield ", and a failure counts as "
    yield number(float(f"{facts.scale.failure:.6g}"))
    yield ". "
    if facts.same_minimum:
        yield "Only problems on which all solvers reached the same minimum are included. "


def _software(facts: MethodFacts) -> Iterator[Part]:
    packages = [
        f"{title} {versions[key]}"
        for key, title in _packages_used(facts).items()
        for versions in facts.environments
        if key in versions
    ]
    if not packages:
        return
    yield f"The runs used {listed(packages)}, on one thread each"
    platforms = dict.fromkeys(filter(None, map(platform_of, facts.environments)))
    if platforms:
        yield f" ({'; '.join(platforms)})"
    yield "."


def _packages_used(facts: MethodFacts) -> dict[str, str]:
    """Return the packages that these runs needed. An environment lists all that were installed."""
    titles = dict(COMMON_PACKAGES)
    for package in RIVAL_PACKAGES:
        if any(package.provides(variant) for variant in facts.variants):
            titles[package.distribution] = package.title
    if "pycutest" in _backends(facts):
        titles["pycutest"] = PROBLEM_SOURCES["pycutest"]
    return titles
