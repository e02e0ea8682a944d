"""Writes a paragraph, fit for a paper, that says how a comparison was made."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from an2c.model.conditions import Conditions
from an2c.model.metrics import WEIGHTED
from an2c.model.sweeps import SweepKind
from an2c.problems import catalogue
from an2c.problems.names import bare_name
from an2c.service.exports.method_facts import ComparedSweep, MethodFacts
from an2c.service.exports.prose import Math, Part, counted, listed, number, paragraph
from an2c.service.words import cost_in_words, in_words
from an2c.solver.registry import RIVAL_PACKAGES, is_ours
from an2c.workers.platforms import platform_of

MOST_NAMED = 6
"""With more configurations than this, the paragraph names only their solvers."""

COMMON_PACKAGES = {"an2c": "an2c", "python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
"""The titles of the packages that every run uses, by their keys in an environment."""

PROBLEM_SOURCES = {"compiled": "S2MPJ", "pycutest": "PyCUTEst"}
"""Where each back end takes CUTEst's problems from."""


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
        *_approximations(facts),
        *_software(facts),
        *_commits(facts),
        *(f"{caveat} " for caveat in facts.caveats),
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
        yield f" with {_span(facts.sizes)} variables"
    yield from _constraints(facts)
    sources = [PROBLEM_SOURCES[backend] for backend in _backends(facts)]
    if from_cutest and sources:
        yield f", taken from {listed(sources)}"
    yield ". "


def _span(sizes: Sequence[float]) -> str:
    least = f"{min(sizes):,.0f}"
    most = f"{max(sizes):,.0f}"
    return least if least == most else f"{least} to {most}"


def _constraints(facts: MethodFacts) -> Iterator[Part]:
    if not facts.constraints:
        return
    known = [m for m in facts.constraints.values() if m]
    how_many = f"{_span(known)} " if len(known) == len(facts.constraints) else ""
    words = f"{how_many}general constraint{'' if how_many == '1 ' else 's'}"
    if facts.has_unconstrained:
        yield f", {len(facts.constraints):,} of them with {words}"
    else:
        yield f" {'and' if facts.sizes else 'with'} {words}"


def _backends(facts: MethodFacts) -> list[str]:
    stated = (sweep.record.conditions["backend"] for sweep in facts.sweeps)
    return [str(backend) for backend in stated if backend]


def _search(sweep: ComparedSweep) -> Iterator[Part]:
    search = sweep.plan.search
    if not search:
        return
    method = "Sobol" if search.method == "sobol" else "model-based"
    if search.method == "tpe" and "numpy" not in sweep.plan.versions:  # of an earlier release
        method = "TPE"
    names = dict.fromkeys(name for searched in search.variants for name in searched.ranges)
    yield f"The values of {listed(names)} came from a {method} search"
    yield f" of {sweep.record.done:,} runs (seed {search.seed})"
    if sweep.plan.lessons.tried:
        yield f" that built on {sweep.plan.lessons.tried:,} configurations tried earlier"
    if sweep.plan.held_out:
        yield f", which never saw another {len(sweep.plan.held_out)} problems"
    yield ". "


def _imports(facts: MethodFacts) -> Iterator[Part]:
    for sweep in facts.sweeps:
        if sweep.record.kind == SweepKind.IMPORT and sweep.variants:
            yield f"The results of {facts.called(sweep.variants)} were imported, and not run here. "


def _protocols(facts: MethodFacts) -> Iterator[Part]:
    """Describe the conditions, once for all the sweeps that ran here under the same ones."""
    alike: dict[Conditions, list[ComparedSweep]] = defaultdict(list)
    for sweep in facts.sweeps:
        if sweep.record.kind != SweepKind.IMPORT:
            alike[sweep.record.conditions.complete()].append(sweep)
    for conditions, sweeps in alike.items():
        if len(alike) > 1:
            yield f"The following holds for {listed(listed(sweep.variants) for sweep in sweeps)}. "
        yield from _starts(conditions, facts.repeats)
        yield from _stopping_rule(conditions, facts, sweeps)
        yield from _limits(conditions, facts, sweeps)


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


def _stopping_rule(
    conditions: Conditions, facts: MethodFacts, sweeps: Sequence[ComparedSweep]
) -> Iterator[Part]:
    """Say what ended the runs, and under the gradient test which of them counted as solved."""
    unwatched = [name for sweep in sweeps for name in sweep.unwatched]
    watched = [name for sweep in sweeps for name in sweep.variants if name not in unwatched]
    unconstrained = facts.instances - facts.constraints.keys()
    has_bounds = not unconstrained.isdisjoint(sweeps[0].plan.bounded or ())

    def rule(tolerance: float) -> Iterator[Part]:
        if facts.has_unconstrained:
            yield from _gradient_test(conditions, tolerance, has_bounds)
        if facts.has_unconstrained and facts.constraints:
            yield "Under general constraints it did so when "
        if facts.constraints:
            yield from _constrained_test(tolerance)

    if facts.test == "gradient":
        yield "A run counted as solved when "
        yield from rule(facts.tolerance or conditions.tolerance)
    elif watched:
        yield f"Runs of {facts.called(watched)} stopped" if unwatched else "A run stopped"
        has_own_problems = any(sweep.plan.code and sweep.plan.code.problems for sweep in sweeps)
        yield ", if the problem had a gradient, when " if has_own_problems else " when "
        yield from rule(conditions.tolerance)
    second_order = [name for sweep in sweeps for name in sweep.second_order]
    if second_order and not sweeps[0].is_judged_by_checkpoints:
        yield f"For {facts.called(second_order)} it also had to hold that "
        yield Math("λ_min ≥ −ε₂", r"\lambda_{\min} \ge -\epsilon_2")
        yield ". "
    if unwatched:
        yield f"Runs of {facts.called(unwatched)} ended by the solver's own rule or at a limit"
        yield ", and only their last points were tested. " if facts.test == "gradient" else ". "


def _gradient_test(conditions: Conditions, tolerance: float, has_bounds: bool) -> Iterator[Part]:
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


def _constrained_test(tolerance: float) -> Iterator[Part]:
    yield "the largest violation of the constraints and bounds was at most "
    yield number(tolerance)
    yield ", and so were the largest errors in stationarity and complementarity, divided by "
    yield Math("max(1, ‖∇f‖∞)", r"\max(1, \|\nabla f\|_\infty)")
    yield ". The multipliers for this test were fitted by nonnegative least squares, in the same "
    yield "way for every solver. "


def _limits(
    conditions: Conditions, facts: MethodFacts, sweeps: Sequence[ComparedSweep]
) -> Iterator[Part]:
    exempt = [name for sweep in sweeps for name in sweep.without_iterations]
    any_iterates = any(name not in exempt for sweep in sweeps for name in sweep.variants)
    by_unit = {
        "iterations": conditions.max_iterations if any_iterates else None,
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
    if multiple := conditions.max_simplex_gradients:
        yield "A run on "
        yield Math("n", "n")
        yield " variables had a budget of "
        yield Math(f"{multiple}(n + 1)", f"{multiple}(n + 1)")
        yield " evaluations. "
    returning = [
        name
        for sweep in sweeps
        for name in sweep.without_iterations
        if sweep.users[name].returns_count
    ]
    if returning:
        yield f"The iterations of {facts.called(returning)} are the solver's own count, "
        yield "up to its own stop. "
    silent = [name for name in exempt if name not in returning]
    if silent and any_iterates:
        yield f"The iterations of {facts.called(silent)} were not reported, and so not limited. "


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
    yield " the lowest value that any solver reached"
    if facts.constraints:
        yield " at a feasible point"
    with_value = len(facts.instances) - facts.without_best_known
    if facts.reference == "best_known" and with_value:
        yield ", or an2c's best known value if that was lower"
        if facts.without_best_known:
            yield f" (it has one for {with_value} of the problems)"
    yield ". "
    if facts.constraints:
        yield "Only a point whose violation met the tolerance could pass. "
        yield "From an infeasible start, "
        yield Math("max(1, |f_L|)", r"\max(1, |f_L|)")
        yield " took the place of "
        yield Math("f₀ − f_L", "f_0 - f_L")
        yield ". "


def _costs(facts: MethodFacts) -> Iterator[Part]:
    if facts.metric == WEIGHTED.name:
        terms = listed(
            f"{weight:g} times the {in_words(column)}" for column, weight in facts.terms.items()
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


def _approximations(facts: MethodFacts) -> Iterator[Part]:
    """Say where a cost is not exactly what its name says."""
    if facts.test == "objective":
        solvers = [name for sweep in facts.sweeps for name in sweep.variants]
        levels = []
        if outside := [name for name in solvers if not is_ours(name)]:
            levels.append(f"eight levels a decade for {facts.called(outside)}")
        if ours := [name for name in solvers if is_ours(name)]:
            levels.append(f"one level a decade for {facts.called(ours)}")
        yield f"Costs are approximate: the fall of f was recorded at {' and at '.join(levels)}, "
        yield "and a run is charged up to the first record that passes the test. "
    if "seconds" in facts.terms and any(sweep.is_judged_by_checkpoints for sweep in facts.sweeps):
        yield "The time at which a run passed the test is known to about 2%. "
    with_gradients = [
        name
        for sweep in facts.sweeps
        for name, habits in sweep.users.items()
        if habits.evaluates_gradients
    ]
    if facts.metric == "evaluations" and with_gradients:
        yield f"For {facts.called(with_gradients)} the evaluations are those of f or of its "
        yield "gradient, whichever were more. "


def _software(facts: MethodFacts) -> Iterator[Part]:
    packages = [
        f"{title} {versions[key]}"
        for key, title in _packages_used(facts).items()
        for versions in facts.environments
        if key in versions
    ]
    if not packages:
        return
    packages += _libraries(facts)
    yield f"The runs used {listed(packages)}, on one thread each"
    platforms = dict.fromkeys(filter(None, map(platform_of, facts.environments)))
    if platforms:
        yield f" ({'; '.join(platforms)})"
    yield ". "


def _commits(facts: MethodFacts) -> Iterator[Part]:
    for sweep in facts.sweeps:
        for solver in sweep.users:
            revision = sweep.record.revisions.get(solver)
            if revision and revision.commit:
                yield f"The code of {facts.called([solver])} was at {revision.in_words()}. "


def _libraries(facts: MethodFacts) -> Iterator[str]:
    """Yield each further library that a compared user's solver reaches, with its version."""
    named = _packages_used(facts)
    for sweep in facts.sweeps:
        for solver in sweep.users:
            for library, version in sorted(sweep.plan.libraries.get(solver, {}).items()):
                if library.lower() not in named:
                    yield f"{library} {version}"


def _packages_used(facts: MethodFacts) -> dict[str, str]:
    """Return the packages that these runs needed. An environment lists all that were installed."""
    titles = dict(COMMON_PACKAGES)
    for package in RIVAL_PACKAGES:
        if any(package.provides(variant) for variant in facts.variants):
            titles[package.distribution] = package.title
    if "pycutest" in _backends(facts):
        titles["pycutest"] = PROBLEM_SOURCES["pycutest"]
    return titles
