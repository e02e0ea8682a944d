"""Where a search looks next."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from scipy.stats import qmc


@dataclass(frozen=True)
class Span:
    low: float
    high: float
    scale: str

    def _warped(self, value: float) -> float:
        return math.log(value) if self.scale == "log" else value

    def share(self, value: float) -> float:
        low = self._warped(self.low)
        return (self._warped(value) - low) / (self._warped(self.high) - low)

    def at(self, share: float) -> float:
        """Rounded to the few digits that tell points of this range apart, for a readable label."""
        value = (1 - share) * self._warped(self.low) + share * self._warped(self.high)
        value = math.exp(value) if self.scale == "log" else value
        digits = 3 + max(0, round(math.log10(abs(value) / (self.high - self.low) + 1e-9)))
        return min(max(float(f"{value:.{digits}g}"), self.low), self.high)


def sobol_points(
    spans: Mapping[str, Span], seed: int, skip: int, count: int
) -> list[dict[str, float]]:
    sequence = qmc.Sobol(len(spans), rng=seed).random_base2((skip + count).bit_length())
    return [
        {name: span.at(share) for (name, span), share in zip(spans.items(), shares, strict=True)}
        for shares in sequence[skip : skip + count].tolist()
    ]


def tpe_points(
    spans: Mapping[str, Span],
    tried: Sequence[Mapping[str, Any]],
    scores: Sequence[float],
    seed: Sequence[int],
    count: int,
) -> list[dict[str, float]]:
    """Optuna's proposals, from a study that is rebuilt from what was tried. Lower is better."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    unit: dict[str, Any] = dict.fromkeys(spans, optuna.distributions.FloatDistribution(0, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        state = int(np.random.SeedSequence(seed).generate_state(1)[0])
        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(multivariate=True, seed=state)
        )
        for point, score in zip(tried, scores, strict=True):
            if all(point[k] is not None and s.low <= point[k] <= s.high for k, s in spans.items()):
                shares = {name: span.share(point[name]) for name, span in spans.items()}
                study.add_trial(
                    optuna.trial.create_trial(params=shares, distributions=unit, value=score)
                )
        proposals = [study.ask(unit).params for _ in range(count)]
    return [{name: span.at(shares[name]) for name, span in spans.items()} for shares in proposals]
