"""A search with a fifth of the runs, against the full grid on a space of four parameters."""

import tempfile
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.common import row
from tests.support.processes import Service

SPACE = {"kappa_a": (1, 1e3), "sigma_0": (1e-3, 1e2), "gamma_1": (0.03, 0.8), "gamma_2": (2, 100)}
LEVELS, SEEDS = 5, 10


def measure() -> Iterator[str]:
    common = {"variant": "AN2CER", "problem_set": "small", "timeout": 3600}
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:

        def best(sweep: dict[str, object]) -> float:
            return float(service.client.ranking(sweep, by="mean")["items"][0]["mean"])

        values = {name: np.geomspace(*ends, LEVELS) for name, ends in SPACE.items()}
        grid = service.finish(parameters=values, **common)
        ranges = {name: {"low": low, "high": high} for name, (low, high) in SPACE.items()}
        search = {"budget": grid["progress"]["total"] // 5, "ranges": ranges}
        found = [best(service.finish(search=search | {"seed": s}, **common)) for s in range(SEEDS)]
        ratios = sorted(score / best(grid) for score in found)
    what = (
        f"A search's best mean over a {grid['progress']['total']:,}-run grid's, median of ten seeds"
    )
    yield row(what, median(ratios), 1.02, note=f"from {ratios[0]:.3f} to {ratios[-1]:.3f}")
