"""How often the verdict takes luck for a gain, and finds a true one, in seeded simulations.

Each line gives the worst of its settings, and names it. `python -m benchmarks.verdicts [NAME ...]`
prints every setting.
"""

import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import count, islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import an2c
from an2c.analysis.statistics import RankBy
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import ranking
from benchmarks.common import row, table, timed
from tests.support import luck
from tests.support.luck import NOISES, Noise

SCORES: tuple[RankBy, ...] = ("pi", "mean")
GRIDS = (2, 5, 20, 100)
FAMILIES = (3, 5, 6, 8, 12, 20, 60, 100)
HOLDOUTS = (0.0, 0.3)
USUAL_NOISE, *UNKIND_NOISES = NOISES

MOST_FALSE_CLAIMS = 4
MOST_LOST_TIES = 7
LEAST_POWER = 85

SWEEPS = 500
SWEEPS_IF_CLOSE = 2000
"""A setting that comes near its target is simulated further, so that chance does not decide."""

SEARCHES = 200
"""A search takes far longer to simulate than a grid, so its settings begin with fewer sweeps."""

TIES = 500
"""How many configurations a setting follows, to see whether they keep their `=`."""

REAL_SEARCHES = 36


class Cell(NamedTuple):
    """How often something happened in the simulations of one setting."""

    setting: str
    percent: float


class Figure(NamedTuple):
    """Cells that share a target."""

    what: str
    cells: list[Cell]
    target: float
    is_least: bool = False


def _percent(shares: Iterable[float]) -> float:
    return 100 * float(np.mean(list(shares)))


def _false_claims(all_claims: Iterator[bool], sample: int) -> float:
    claims = list(islice(all_claims, sample))
    if _percent(claims) > MOST_FALSE_CLAIMS - 0.5:
        claims += islice(all_claims, sample * SWEEPS_IF_CLOSE // SWEEPS - sample)
    return _percent(claims)


def _lost_ties(sweeps: Iterator[Comparison], best: int | None = None) -> float:
    """Return how many of the last `best` columns, or of all, have no `=`, in percent."""

    def parted(sweep: Comparison) -> float:
        size = len(sweep.labels)
        return luck.share_parted(sweep, range(size - (best or size), size))

    first = next(sweeps)
    wanted = max(20, TIES // (best or len(first.labels)))
    shares = [parted(first), *map(parted, islice(sweeps, wanted - 1))]
    if _percent(shares) > MOST_LOST_TIES - 2:
        shares += map(parted, islice(sweeps, 4 * wanted))
    return _percent(shares)


def _grids(
    noise: Noise, size: int, families: int, by: RankBy, better: int = 0
) -> Iterator[Comparison]:
    random = np.random.default_rng([size, families, NOISES.index(noise)])
    while True:
        yield luck.grid(random, noise, size, families, by, better)


_search = lru_cache(SWEEPS_IF_CLOSE)(luck.search)  # for the two scores in turn


def _searches(
    noise: Noise, families: int, holdout: float, by: RankBy, bench: type[luck.Bench] = luck.Bench
) -> Iterator[Comparison]:
    for seed in count():
        yield luck.ranked_by(_search(seed, noise, families, holdout, bench), by)


def _errors(
    what: str, settings: dict[str, Iterator[Comparison]], sample: int = SWEEPS
) -> Iterator[Figure]:
    """Yield the false claims and the lost ties, in sweeps whose configurations are all equal."""
    claims = []
    losses = []
    for setting, sweeps in settings.items():
        claims.append(Cell(setting, _false_claims(map(luck.claims_a_gain, sweeps), sample)))
        losses.append(Cell(setting, _lost_ties(sweeps)))
    yield Figure(f"False claims, {what}", claims, MOST_FALSE_CLAIMS)
    yield Figure(f"A true best without its `=`, {what}", losses, MOST_LOST_TIES)


def _grid_settings(
    noises: Iterable[Noise], sizes: Iterable[int], counts: Iterable[int]
) -> dict[str, Iterator[Comparison]]:
    return {
        f"{noise.name}, {size} on {families} families, by {by}": _grids(noise, size, families, by)
        for noise, size, families, by in product(noises, sizes, counts, SCORES)
    }


def _search_settings(
    noises: Iterable[Noise], counts: Iterable[int]
) -> dict[str, Iterator[Comparison]]:
    settings = {}
    for noise, families, holdout, by in product(noises, counts, HOLDOUTS, SCORES):
        name = f"{noise.name}, {families} families, holdout {holdout}, by {by}"
        settings[name] = _searches(noise, families, holdout, by)
    return settings


def grids() -> Iterator[Figure]:
    return _errors("grids", _grid_settings([USUAL_NOISE], GRIDS, FAMILIES))


def unkind_grids() -> Iterator[Figure]:
    settings = _grid_settings(UNKIND_NOISES, (2, 20, 100), (12, 60))
    return _errors("grids with unkind noise", settings)


def rivals() -> Iterator[Figure]:
    settings = _grid_settings([USUAL_NOISE], (2, 3), (3, 7, 20, 100))
    renamed = {setting: map(luck.as_rivals, sweeps) for setting, sweeps in settings.items()}
    return _errors("solvers with no defaults", dict(renamed))


def true_gains() -> Iterator[Figure]:
    found = []
    for by in SCORES:
        sweeps = islice(_grids(USUAL_NOISE, 20, 60, by, better=1), SWEEPS_IF_CLOSE)
        found.append(Cell(f"by {by}", _percent(luck.choice(sweep) == 19 for sweep in sweeps)))
    what = "A gain of a fifth is found, among 20 on 60 families"
    yield Figure(what, found, LEAST_POWER, is_least=True)

    losses = []
    for best, families, by in product((2, 10), (8, 20, 60), SCORES):
        percent = _lost_ties(_grids(USUAL_NOISE, 20, families, by, best), best)
        losses.append(Cell(f"{best} of 20 on {families} families, by {by}", percent))
    yield Figure("A true best without its `=`, among worse ones", losses, MOST_LOST_TIES)


def searches() -> Iterator[Figure]:
    return _errors("searches", _search_settings([USUAL_NOISE], (3, 12, 20, 60, 100)), SEARCHES)


def unkind_searches() -> Iterator[Figure]:
    return _errors("searches with unkind noise", _search_settings(UNKIND_NOISES, (30,)), SEARCHES)


def smooth_searches() -> Iterator[Figure]:
    cells = []
    for families, by in product((20, 60), SCORES):
        sweeps = _searches(USUAL_NOISE, families, 0.0, by, luck.SmoothBench)
        percent = _false_claims(map(luck.claims_a_gain, sweeps), SEARCHES)
        cells.append(Cell(f"{families} families, no holdout, by {by}", percent))
    yield Figure("False claims, searches that can learn the noise", cells, MOST_FALSE_CLAIMS)


_continued_search = lru_cache(SWEEPS_IF_CLOSE)(luck.continued_search)


def _ever_claims(bench: type[luck.Bench], holdout: float, by: RankBy) -> Iterator[bool]:
    """Yield whether a search, its extension, or a search that starts from that, claims a gain."""
    for seed in count():
        looks = _continued_search(seed, USUAL_NOISE, 30, holdout, bench)
        yield any(luck.claims_a_gain(luck.ranked_by(look, by)) for look in looks)


def continued_searches() -> Iterator[Figure]:
    benches = {"reseeded": luck.Bench, "smooth": luck.SmoothBench}
    cells = []
    for (name, bench), holdout, by in product(benches.items(), HOLDOUTS, SCORES):
        percent = _false_claims(_ever_claims(bench, holdout, by), SEARCHES)
        cells.append(Cell(f"{name} noise, 30 families, holdout {holdout}, by {by}", percent))
    what = "False claims, at any of three looks with extend and start_from"
    yield Figure(what, cells, MOST_FALSE_CLAIMS)


def real_searches() -> str:
    """Run searches through the store and the workers, with a solver whose parameters reseed."""
    problems = luck.one_of_each_family(60)
    ranges = {name: {"low": 0.1, "high": 10} for name in ("a", "b")}
    claims = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(REAL_SEARCHES):
            sweep = an2c.sweep(
                variant=luck.reseeded,
                parameters={"draw": seed},
                problems=problems,
                search={"budget": 900, "ranges": ranges, "seed": seed},
                db=Path(folder, f"{seed}.db"),
                progress=False,
            )
            claims += sweep.validation()["significant"]
    what = f"False claims, {REAL_SEARCHES} real searches with no holdout"
    return row(what, 100 * claims / REAL_SEARCHES, MOST_FALSE_CLAIMS, "%", f"{claims} of them")


def speed() -> str:
    """Time a ranking in which many configurations are in doubt, which is the most work."""
    large = luck.grid(np.random.default_rng(0), USUAL_NOISE, 1000, 104, "pi")
    seconds = timed(partial(ranking, large))
    return row("The ranking and verdict of 1,000 configurations on 104 families", seconds, 1, " s")


SIMULATIONS: tuple[Callable[[], Iterator[Figure]], ...] = (
    grids,
    unkind_grids,
    rivals,
    true_gains,
    searches,
    unkind_searches,
    smooth_searches,
    continued_searches,
)


def _worst(figure: Figure) -> str:
    pick = min if figure.is_least else max
    worst = pick(figure.cells, key=lambda cell: cell.percent)
    average = np.mean([cell.percent for cell in figure.cells])
    note = f"{worst.setting}; {average:.1f}% over all {len(figure.cells)} settings"
    return row(figure.what, worst.percent, figure.target, "%", note, least=figure.is_least)


def measure() -> Iterator[str]:
    for simulation in SIMULATIONS:
        yield from map(_worst, simulation())
    yield speed()
    yield real_searches()


def main(names: list[str]) -> None:
    by_name = {simulation.__name__: simulation for simulation in SIMULATIONS}
    for name in names or by_name:
        for figure in by_name[name]():
            cells = [(cell.setting, f"{cell.percent:.1f}") for cell in figure.cells]
            table([figure.what, "%"], cells)
            print(_worst(figure), end="\n\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
