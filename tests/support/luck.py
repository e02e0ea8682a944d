"""Simulated sweeps whose configurations differ by luck alone, or by a known gain.

They become real `Comparison`s, and a search goes through the real budget, scores and screening, so
only the store and the solver are left out.
"""

import zlib
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

import an2c
from an2c.analysis.statistics import Scale
from an2c.model.configurations import Configuration, Repeats, Standing
from an2c.model.plans import Interval, PlannedProblem, SearchPlan, SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord, SweepState
from an2c.problems import family, problem_set
from an2c.service.planning.searches import hold_out
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.measures import CostMeasure
from an2c.service.results.verdict import decide
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Search
from an2c.service.search.budget import Budget, Stages
from an2c.service.search.candidates import Candidates
from an2c.service.search.judging import finalists, judge
from an2c.service.search.proposing import Proposals
from an2c.service.search.scoring import score
from an2c.solver.registry import find_variant

SCALE = Scale(floor=1.0, shift=10.0, failure=10_000.0)
SPREAD = 0.25
"""The standard deviation of the logarithm of a cost."""

SOLVER = find_variant("AN2CER")
RANGES = {"kappa_a": Interval(1, 1e3, "log"), "sigma_0": Interval(1e-3, 1e2, "log")}

RUNS_PER_START = 20
"""A search's budget, with which it tries about 45 configurations and keeps a quarter."""


@dataclass(frozen=True)
class Noise:
    """How the costs of equal configurations come to differ."""

    name: str

    failures: float = 0.0
    """The chance that a run fails."""

    unchanged: float = 0.0
    """The chance that a run costs exactly what is usual for its problem."""

    largest_family: int = 1
    """Every fifth family has up to so many problems, which share most of their luck."""

    repeats: int = 1
    """The repeats of a problem share most of their luck too."""

    skew: int = 0
    """1 for rare dear runs, and −1 for rare cheap ones."""


NOISES = (
    Noise("25% noise"),
    Noise("a fifth fail", failures=0.2),
    Noise("most fail", failures=0.8),
    Noise("most runs tie", unchanged=0.8),
    Noise("unequal families", largest_family=16),
    Noise("three repeats", repeats=3),
    Noise("rare dear runs", skew=1),
    Noise("rare cheap runs", skew=-1),
)


class Bench:
    """Random problems, on which it draws the costs of configurations."""

    def __init__(self, random, noise, families):
        self.random = random
        self.noise = noise
        sizes = np.ones(families, dtype=int)
        sizes[::5] = random.integers(1, noise.largest_family + 1, len(sizes[::5]))
        self.problems = [f"{_stem(k)}:{n}" for k, size in enumerate(sizes) for n in range(size)]
        self.starts = [(name, repeat) for name in self.problems for repeat in range(noise.repeats)]
        self.family_of_row = np.repeat(np.arange(families), sizes * noise.repeats)
        self.usual = np.exp(random.uniform(np.log(20), np.log(500), families))[self.family_of_row]

    def costs(self, columns):
        """Return the costs of so many equal configurations, with a row for each start."""
        noise = self.noise
        shape = (len(self.starts), columns)
        luck = self._luck(shape)
        if shape[0] > self.family_of_row[-1] + 1:
            luck = 0.44 * luck + 0.9 * self._luck(shape)[self.family_of_row]
        luck[self.random.random(shape) < noise.unchanged] = 0
        costs = np.round(self.usual[:, None] * np.exp(SPREAD * luck))
        costs[self.random.random(shape) < noise.failures] = np.inf
        return costs

    def costs_at(self, parameters):
        """Return the costs of one configuration, whose parameters only reseed the noise."""
        return self.costs(1)[:, 0]

    def propose(self, count, tried, scored):
        """Return new parameters. Where they only reseed the noise, any will do."""
        return [_parameters(number) for number in range(tried, tried + count)]

    def _luck(self, shape):
        if self.noise.skew:
            return self.noise.skew * (self.random.exponential(size=shape) - 1)
        return self.random.standard_normal(shape)


class SmoothBench(Bench):
    """Each problem's luck is a smooth function of the parameters, which TPE learns and exploits."""

    def __init__(self, random, noise, families):
        super().__init__(random, noise, families)
        self._waves = random.normal(0, 0.5, (len(self.starts), len(RANGES)))
        self._phases = random.uniform(0, 2 * np.pi, len(self.starts))
        seed = int(random.integers(2**31))
        plan = SearchPlan(SOLVER.name, {}, RANGES, "tpe", 0, seed, "iterations", None, "gradient")
        self._proposals = Proposals(plan, SOLVER, [])

    def costs_at(self, parameters):
        point = np.log([parameters[name] for name in RANGES])
        luck = np.sqrt(2) * np.cos(self._waves @ point + self._phases)
        return np.round(self.usual * np.exp(SPREAD * luck))

    def propose(self, count, tried, scored):
        return [found.parameters for found in self._proposals.propose(count, tried, scored)]


def _stem(number):
    """Return a name of a family of its own."""
    return "Q" + "".join(chr(ord("A") + int(digit)) for digit in f"{number:04}")


def _parameters(number):
    """Return parameters that are further from the defaults the higher the number is."""
    return {"kappa_a": SOLVER.defaults["kappa_a"] + number}


def _stored(number, parameters, variant=SOLVER.name, standing=Standing.KEPT):
    label = f"{variant} kappa_a={parameters['kappa_a']:g}" if parameters else variant
    return Configuration(
        id=number,
        sweep_id=1,
        label=label,
        variant=variant,
        parameters=parameters,
        standing=standing,
        reuse_key="run here",
    )


def _compared(stored):
    return ComparedConfiguration(Repeats({0: stored}), stored.label, None)


@cache
def _grid_column(number):
    return _compared(_stored(number, _parameters(number)))


def sweep_record(kind=SweepKind.GRID, state=SweepState.FINISHED):
    """Return a sweep with only what a verdict reads."""
    blank = {field.name: None for field in fields(SweepRecord)}
    return SweepRecord(**blank | {"id": 1, "kind": kind, "state": state})


def comparison(costs, by="mean", starts=None, configurations=None, kind=SweepKind.GRID):
    """Return a comparison. Unless told, each row is a family and the first column the defaults."""
    costs = np.asarray(costs, dtype=float)
    starts = starts or [(_stem(row), 0) for row in range(len(costs))]
    problems = [problem for problem, _ in starts]
    return Comparison(
        query=Selection(),
        measure=CostMeasure("iterations"),
        scale=SCALE,
        by=by,
        costs=costs,
        configurations=configurations or [_grid_column(k) for k in range(costs.shape[1])],
        instances=problems,
        problems=problems,
        repeats=[repeat for _, repeat in starts],
        sizes=np.ones(len(starts)),
        left_out=0,
        warnings=[],
        unmeasured=frozenset(),
        sweeps={1: sweep_record(kind)},
        plans={1: SweepPlan()},
        users_defaults={},
        tried=None,
    )


def columns(*solvers):
    """Return a column for each pair of a solver's name and its parameters."""
    return [_compared(_stored(k, given, name)) for k, (name, given) in enumerate(solvers)]


def grid(random, noise, size, families, by, better=0):
    """Return a grid of equal configurations, but that the last `better` ones save a fifth."""
    bench = Bench(random, noise, families)
    costs = bench.costs(size)
    costs[:, size - better :] *= 0.8
    return comparison(costs, by, bench.starts)


def as_rivals(compared):
    """Return the same costs as those of different solvers."""
    solvers = [(f"solver{k}", {}) for k in range(len(compared.labels))]
    return replace(compared, configurations=columns(*solvers))


def search(seed, noise, families, holdout=0.0, kind_of_bench=Bench):
    """Run a search among equal configurations, one round at a time, and return its comparison."""
    bench = kind_of_bench(np.random.default_rng([seed, families]), noise, families)
    planned = [PlannedProblem(name, name, 1.0) for name in bench.problems]
    ranges = {"kappa_a": {"low": 1, "high": 1e3}}
    held_out = hold_out(Search(budget=100, ranges=ranges, seed=seed, holdout=holdout), planned)
    plan = SweepPlan(request={"repeats": noise.repeats}, problems=planned, held_out=held_out)
    stages = Stages.of(plan, seed)
    candidates, scored, costs = _take_rounds(bench, stages)

    def compare(chosen, starts):
        rows = [bench.starts.index(start) for start in starts]
        table = np.column_stack([costs[found.number][rows] for found in chosen])
        compared = [_compared(found.stored.first) for found in chosen]
        return comparison(table, "mean", starts, compared, SweepKind.SEARCH)

    kept = [entry for entry in scored if entry.candidate.standing is Standing.KEPT]
    seen = compare([entry.candidate for entry in kept], stages.starts)
    unseen = [start for start in bench.starts if start[0] in held_out]
    last_check = compare(finalists(kept), unseen) if unseen else None
    return replace(seen, not_shown=len(candidates) - len(kept), read_holdout=lambda: last_check)


def _take_rounds(bench, stages):
    """Return the candidates, their last scores, and the costs of each on all the starts."""
    rows = [bench.starts.index(start) for start in stages.starts]
    candidates = Candidates()
    costs = []

    def budget():
        counts = candidates.count(Standing.KEPT), candidates.count(Standing.SCREENING)
        return Budget(RUNS_PER_START * len(bench.starts), stages, len(candidates), *counts)

    def known(candidate):
        is_kept = candidate.standing is Standing.KEPT
        return costs[candidate.number][rows if is_kept else rows[: stages.screening_runs]]

    while True:
        tried = list(candidates)
        visible = [known(candidate) for candidate in tried]
        scored = score(tried, visible, stages.screening_runs, SCALE) if tried else []
        verdict = judge(scored, budget().most_to_keep)
        candidates.move(verdict.kept, Standing.KEPT)
        candidates.move(verdict.dropped, Standing.DROPPED)
        proposed = bench.propose(budget().most_to_propose, len(tried), scored)
        if not (proposed or verdict.kept or verdict.dropped):
            return candidates, scored, costs
        for parameters in proposed:
            candidates.add([_stored(len(costs), parameters, standing=Standing.SCREENING)])
            costs.append(bench.costs_at(parameters))


def ranked_by(compared, by):
    """Return a comparison, and its holdout, with another score to rank by."""
    holdout = compared.holdout and replace(compared.holdout, by=by)
    return replace(compared, by=by, read_holdout=lambda: holdout)


def claims_a_gain(compared):
    verdict = decide(compared)
    return verdict is not None and verdict.significant


def choice(compared):
    return decide(compared).choice


def share_parted(compared, equals):
    """Return the share of these columns that have no `=`."""
    if not compared.solves_anything:
        return 0.0
    tied = {standing.column for standing in compared.standings if standing.tied_with_best}
    return len(set(equals) - tied) / len(equals)


def one_of_each_family(count):
    """Return the names of small problems that are not related."""
    labels = [spec.label for spec in problem_set("small")]
    return list({family(label): label for label in labels}.values())[:count]


def reseeded(fun, x0, jac, hess, callback, a=1.0, b=1.0, draw=0):
    """A solver whose parameters only reseed the noise in how long it idles before it solves."""
    seed = zlib.crc32(repr((a, b, draw, x0.tolist(), fun(x0))).encode())
    for _ in range(round(50 * np.exp(SPREAD * np.random.default_rng(seed).standard_normal()))):
        callback(x0)
    return an2c.minimize(fun, x0, jac=jac, hess=hess, variant="AN2CX").x
