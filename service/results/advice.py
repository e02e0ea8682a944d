"""Puts the decision that a sweep leads to in plain words, and as a line of Python."""

from an2c.analysis.significance import Gain
from an2c.model.sweeps import SweepKind
from an2c.service.exports.as_python import ChosenSolver, as_python
from an2c.service.results.ablation_steps import fewest_changes
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import Against, Verdict, decide
from an2c.service.results.verdict_words import sentence
from an2c.service.schemas.analyses import Advice


def advice(comparison: Comparison) -> Advice:
    """Say what to use, and what the best configuration gains."""
    verdict = decide(comparison)
    saving = _saving(verdict) if verdict else None
    has_baseline = verdict is not None and len(comparison.labels) > 1
    fewest = fewest_changes(verdict) if verdict else None
    return Advice(
        config=comparison.labels[verdict.choice] if verdict else None,
        sentence=sentence(comparison, verdict),
        significant=verdict.significant if verdict else False,
        baseline=comparison.labels[verdict.baseline] if verdict and has_baseline else None,
        gain=saving.estimate if saving else None,
        interval=saving.interval if saving else None,
        python=_python(comparison, verdict.choice) if verdict else None,
        fewest_changes=fewest.changes.of(fewest.made) if fewest else None,
    )


def _saving(verdict: Verdict) -> Gain | None:
    """Return the share of the mean cost that is saved, where there is one to state."""
    lacks_defaults = verdict.against is Against.RIVAL and verdict.comparison.varied_in_the_leader
    if lacks_defaults or verdict.challenger == verdict.baseline:
        return None
    if verdict.evidence.comparison.test.families < 2:
        return None
    return verdict.evidence.saving()


def _python(comparison: Comparison, column: int) -> str | None:
    """Return a line that uses a column, or None for an import, which has no code to call."""
    best = comparison.configurations[column]
    if comparison.sweeps[best.sweep_id].kind == SweepKind.IMPORT:
        return None
    chosen = ChosenSolver(
        name=best.variant,
        parameters=best.parameters,
        users_defaults=comparison.users_defaults.get((best.sweep_id, best.variant), {}),
        has_bounds=bool(comparison.plans[best.sweep_id].bounded),
        has_constraints=bool(comparison.constraints),
    )
    return as_python(chosen)
