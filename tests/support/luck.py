"""Simulated sweeps whose configurations differ by luck alone, or by a known gain.

They become real `Comparison`s, and a search goes through the real engine, so only the store and
the solver are left out.
"""

import zlib
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

import an2c
from an2c.analysis.statistics import Scale
from an2c.model.configurations import Configuration, Repeats
from an2c.model.plans import PlannedProblem, SweepPlan
from an2c.model.ranges import Interval, SearchedVariant
from an2c.model.sweeps import SweepKind, SweepRecord, SweepState
from an2c.problems import family, problem_set
from an2c.service.planning.holdout import hold_out
from an2c.service.planning.lessons import MOST_TRIALS
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.measures import CostMeasure
from an2c.service.results.verdict import decide
from an2c.service.schemas.queries import Selection
from an2c.service.search.budget import Budget
from an2c.service.search.earlier import EarlierCosts
from an2c.service.search.engine import Setup
from an2c.service.search.offline import OfflineSearch
from an2c.service.search.space import Space
from an2c.solver.registry import find_variant

SCALE = Scale(floor=1.0, shift=10.0, failure=10_000.0)
SPREAD = 0.25
"""The standard deviation of the logarithm of a cost."""

SOLVER = find_variant("AN2CER")
RANGES = {
    "kappa_a": Interval(1, 1e3, "log"),
    "sigma_0": Interval(1e-3, 1e2, "log"),
    "kappa_C": Interval(1e2, 1e9, "log"),
    "gamma_1": Interval(0.01, 0.9, "log"),
    "gamma_2": Interval(1.5, 100, "log"),
    "sigma_min": Interval(1e-12, 1e-4, "log"),
}
SPACE = Space([SearchedVariant(SOLVER.name, {}, RANGES)], {SOLVER.name: SOLVER})

RUNS_PER_START = 20
"""A search's budget."""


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

    def _luck(self, shape):
        if self.noise.skew:
            return self.noise.skew * (self.random.exponential(size=shape) - 1)
        return self.random.standard_normal(shape)


class SmoothBench(Bench):
    """Each problem's luck is a smooth function of the parameters, which a search can learn."""

    def __init__(self, random, noise, families):
        super().__init__(random, noise, families)
        self._waves = random.normal(0, 1.5, (len(self.starts), len(RANGES)))
        self._phases = random.uniform(0, 2 * np.pi, len(self.starts))

    def costs_at(self, parameters):
        point = SPACE.encode(SOLVER.name, parameters)
        luck = np.sqrt(2) * np.cos(self._waves @ point + self._phases)
        return np.round(self.usual * np.exp(SPREAD * luck))


def _stem(number):
    """Return a name of a family of its own."""
    return "Q" + "".join(chr(ord("A") + int(digit)) for digit in f"{number:04}")


def _parameters(number):
    """Return parameters that are further from the defaults the higher the number is."""
    return {"kappa_a": SOLVER.defaults["kappa_a"] + number}


def _stored(number, parameters, variant=SOLVER.name):
    label = f"{variant} kappa_a={parameters['kappa_a']:g}" if parameters else variant
    return Configuration(
        id=number,
        sweep_id=1,
        label=label,
        variant=variant,
        parameters=parameters,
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


class SimulatedSearch:
    """A search among equal configurations, which may start from an `earlier` one."""

    def __init__(self, bench, seed, holdout, earlier=None):
        self.bench = bench
        planned = [PlannedProblem(name, name, 1.0) for name in bench.problems]
        seen = {family(problem) for problem, _ in earlier.starts} if earlier else ()
        held_out = hold_out(planned, holdout, seed, seen)
        self.starts = [start for start in bench.starts if start[0] not in held_out]
        self.unseen = [start for start in bench.starts if start[0] in held_out]
        self.checks = 1 + earlier.checks if earlier else 1
        self._tried_earlier = len(earlier.offline.tried) if earlier else 0
        self._costs = earlier._costs if earlier else {}
        self._rows = {start: row for row, start in enumerate(bench.starts)}
        setup = Setup(
            space=SPACE,
            families=[family(problem) for problem, _ in self.starts],
            repeats=bench.noise.repeats,
            budget=Budget(RUNS_PER_START * len(bench.starts), None, 2 * len(self.unseen)),
            seed=seed,
            earlier=earlier and earlier._as_earlier(self.starts),
        )
        self.offline = OfflineSearch(setup, self._cost, SCALE)
        self.offline.run()

    def extend(self):
        """Go on for half of the first budget."""
        engine = self.offline.engine
        runs, _, reserved = engine.setup.budget
        more = RUNS_PER_START // 2 * len(self.bench.starts)
        budget = Budget(runs + more, None, reserved + len(self.unseen))
        engine.setup = replace(engine.setup, budget=budget)
        self.checks += 1
        self.offline.run()

    def comparison(self):
        engine = self.offline.engine
        kept = engine.history.complete.tolist()
        last_check = None
        if self.unseen:
            finalists = sorted({0, engine.winner(SCALE)})
            last_check = replace(self._compare(finalists, self.unseen), checks=self.checks)
        not_shown = len(self.offline.tried) - len(kept) + self._tried_earlier
        seen = self._compare(kept, self.starts)
        return replace(seen, not_shown=not_shown, is_steered=True, read_holdout=lambda: last_check)

    def _all_costs(self, configured):
        if configured.label not in self._costs:
            self._costs[configured.label] = self.bench.costs_at(configured.parameters)
        return self._costs[configured.label]

    def _cost(self, configured, start):
        return self._all_costs(configured)[self._rows[self.starts[start]]]

    def _compare(self, numbers, starts):
        rows = [self._rows[start] for start in starts]
        tried = self.offline.tried
        table = np.column_stack([self._all_costs(tried[number])[rows] for number in numbers])
        compared = [_compared(_stored(number, tried[number].parameters)) for number in numbers]
        return comparison(table, "mean", starts, compared, SweepKind.SEARCH)

    def _as_earlier(self, starts):
        """Return its trials with the most runs, and the best of them first, for a later search."""
        history = self.offline.engine.history
        scores = np.nanmean(history.logs(np.arange(len(history)), SCALE), axis=1)
        best = np.lexsort([scores, -history.known])[:MOST_TRIALS]
        costs = np.full((len(best), len(starts)), np.nan)
        costs[:, [starts.index(start) for start in self.starts]] = history.costs[best]
        return EarlierCosts(history.points[best], costs)


def _first_search(seed, noise, families, holdout, kind_of_bench):
    bench = kind_of_bench(np.random.default_rng([seed, families]), noise, families)
    return SimulatedSearch(bench, seed, holdout)


def search(seed, noise, families, holdout=0.0, kind_of_bench=Bench):
    """Run a search among equal configurations, and return its comparison."""
    return _first_search(seed, noise, families, holdout, kind_of_bench).comparison()


def continued_search(seed, noise, families, holdout=0.0, kind_of_bench=Bench):
    """Return the comparisons of a search, of its extension, and of one that starts from that."""
    first = _first_search(seed, noise, families, holdout, kind_of_bench)
    comparisons = [first.comparison()]
    first.extend()
    comparisons.append(first.comparison())
    second = SimulatedSearch(first.bench, seed + 1, holdout, earlier=first)
    return [*comparisons, second.comparison()]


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
