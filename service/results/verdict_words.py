"""Puts a verdict in words: first the conclusion, then the evidence, then what limits it."""

from an2c.analysis.significance import fewest_families
from an2c.model.metrics import WEIGHTED
from an2c.model.numbers import rounded
from an2c.model.sweeps import SweepState
from an2c.service.results.ablation_steps import fewest_changes
from an2c.service.results.comparability import some_of
from an2c.service.results.comparison import Comparison
from an2c.service.results.verdict import Against, Duel, Verdict
from an2c.service.words import cost_in_words


def sentence(comparison: Comparison, verdict: Verdict | None) -> str:
    """Return the words for a comparison's verdict, or for why it has none."""
    is_finished = all(sweep.state == SweepState.FINISHED for sweep in comparison.sweeps.values())
    so_far = "" if is_finished else " so far"
    if not comparison.costs.size:
        return "No problem has been finished by every configuration yet."
    if verdict is None:
        return f"No configuration solved any problem{so_far}, so none can be recommended."
    if len(comparison.labels) == 1:
        parts = [_alone(comparison, so_far)]
    else:
        opening = "" if is_finished else "so far, "
        parts = [f"{_conclusion(verdict)}: {opening}{_reason(verdict)}.", *_remarks(verdict)]
    if comparison.tuning_warning and not verdict.is_from_holdout:
        parts.append(comparison.tuning_warning)
    return " ".join(parts)


def holdout_sentence(check: Verdict) -> str:
    """Return what a search's last check found, where the verdict rests on something else."""
    if check.challenger == check.baseline:
        return "The search found nothing better than the defaults."
    where = _unseen_problems(check.comparison)
    gain = _gain(check.evidence, "the defaults")
    return f"On {where}, its winner {gain}, {_trust(check)}."


def _alone(comparison: Comparison, so_far: str) -> str:
    (only,) = comparison.standings
    score = (
        f"π = {only.pi:.3f}" if comparison.by == "pi" else f"a mean cost of {rounded(only.mean)}"
    )
    solves = f"solves {only.solved_percent:.1f}% of {_problems(comparison)} with {score}"
    label = comparison.labels[0]
    if comparison.is_of_a_search and not comparison.query.config:
        return f"Keep the defaults: the search has found nothing better{so_far}. {label} {solves}."
    return f"{label} {solves}{so_far}; there is nothing to compare it with."


def _conclusion(verdict: Verdict) -> str:
    comparison = verdict.comparison
    label = comparison.labels[verdict.choice]
    if verdict.significant:
        return f"Use {label}"
    if verdict.against is Against.RIVAL:
        return "There is no clear winner"
    if verdict.against is Against.NAMED:
        return f"Keep {label}"
    chosen = comparison.configurations[verdict.choice]
    if comparison.is_default(chosen):
        return f"Keep the defaults of {chosen.variant}"
    return f"Keep the defaults of the parameters that vary, as in {label}"


def _reason(verdict: Verdict) -> str:
    comparison = verdict.comparison
    if verdict.challenger == verdict.baseline:
        them = "them" if verdict.against is Against.DEFAULTS else "it"
        reason = f"nothing that was tried beats {them} on {_problems(comparison)}"
        if comparison.test.has_enough_families:
            return reason
        return f"{reason}, though {_too_few(comparison)}"
    judged_on = verdict.evidence.comparison
    where = _unseen_problems(judged_on) if verdict.is_from_holdout else _problems(judged_on)
    subject = "it" if verdict.significant else comparison.labels[verdict.challenger]
    return f"on {where}, {subject} {_gain(verdict.evidence, _baseline(verdict))}, {_trust(verdict)}"


def _baseline(verdict: Verdict) -> str:
    """Return what to call the baseline."""
    compared = verdict.comparison.configurations
    baseline = compared[verdict.baseline]
    if verdict.against is not Against.DEFAULTS:
        return baseline.label
    if baseline.variant == compared[verdict.challenger].variant:
        return "the defaults"
    return f"the defaults of {baseline.variant}"


def _gain(duel: Duel, baseline: str) -> str:
    """Return words such as "needs 20.0% fewer iterations than the defaults (95% interval: …)"."""
    comparison = duel.comparison
    metric = comparison.metric
    less = "less" if metric in ("time", WEIGHTED.name) else "fewer"
    cost = "time" if metric == "time" else cost_in_words(metric)

    def share(saved: float) -> str:
        return f"{abs(saved):.1%} {less if saved >= 0 else 'more'}"

    saving = duel.saving()
    words = f"needs {share(saving.estimate)} {cost} than {baseline}"
    interval = f"{share(saving.low)} to {share(saving.high)}"
    if comparison.by == "pi":
        gain = duel.gain
        words += f" and {'gains' if gain.estimate >= 0 else 'loses'} {abs(gain.estimate):.3f} in π"
        interval = f"{gain.low:+.3f} to {gain.high:+.3f}"
    if comparison.test.has_enough_families and not duel.is_only_in_pi:
        words += f" (95% interval: {interval})"
    return words


def _trust(verdict: Verdict) -> str:
    """Return the end of a sentence, which says whether the gain can be told from luck."""
    duel = verdict.evidence
    test = duel.comparison.test
    if verdict.significant:
        if verdict.against is Against.RIVAL:
            return "so it is clearly ahead of the rest"
        return "so the gain is unlikely to be luck"
    if not test.has_enough_families:
        return f"but {_too_few(duel.comparison)}"
    if duel.is_only_in_pi:
        return "but the mean cost does not bear out its lead in π, so the gain may be luck"
    differing = test.families_that_differ(duel.challenger, duel.baseline)
    if not differing:
        return "since they tie on every family"
    if duel.gain.estimate <= 0:
        return "which is no gain"
    if differing < fewest_families(test.level):
        return f"which may be luck, since they differ on only {_families(differing)}"
    return "which may be luck"


def _too_few(comparison: Comparison) -> str:
    test = comparison.test
    verb = "is" if test.families == 1 else "are"
    return (
        f"{_families(test.families)} of problems {verb} too few to tell any gain from luck; "
        f"that takes at least {fewest_families(test.level)}"
    )


def _remarks(verdict: Verdict) -> list[str]:
    """Return the sentences that follow the first."""
    remarks = [_successes(verdict), _passed_over(verdict), _other_solvers(verdict)]
    if fewest := fewest_changes(verdict):
        remarks.append(fewest.in_words())
    if verdict.against is Against.RIVAL and verdict.comparison.varied_in_the_leader:
        ran_here = verdict.comparison.configurations[verdict.choice].ran_here
        why = "did not run here" if ran_here else "are not marked in the import"
        remarks.append(f"Its solver's defaults {why}, so the gain over them is not known.")
    return [remark for remark in remarks if remark]


def _successes(verdict: Verdict) -> str | None:
    """Say how many the two solve, on the problems of the evidence."""
    duel = verdict.evidence
    solved = duel.comparison.solved_percent
    if duel.challenger == duel.baseline:
        subject = "They solve" if verdict.against is Against.DEFAULTS else "It solves"
        return f"{subject} {solved[duel.baseline]:.1f}%."
    return (
        f"It solves {solved[duel.challenger]:.1f}%, and {_baseline(verdict)} "
        f"{solved[duel.baseline]:.1f}%."
    )


def _passed_over(verdict: Verdict) -> str | None:
    """Say why the configuration that ranks first is not the one that is put forward."""
    comparison = verdict.comparison
    leader = comparison.best_first[0]
    if leader == verdict.challenger:
        return None
    compared = comparison.configurations
    is_equal = comparison.test.close_to(leader)[verdict.challenger]
    is_nearer = comparison.distances[verdict.challenger] < comparison.distances[leader]
    is_same_solver = compared[leader].variant == compared[verdict.challenger].variant
    if verdict.is_from_holdout:
        why = "but is not the winner that the search checked"
    elif is_equal and is_nearer and is_same_solver:
        why = "by less than a standard error, but is further from the defaults"
    else:
        why = "but its gain is too uneven to tell from luck"
    return f"{comparison.labels[leader]} ranks first, {why}."


def _other_solvers(verdict: Verdict) -> str | None:
    """Say how the solvers fare that the conclusion is not about."""
    comparison = verdict.comparison
    compared = comparison.configurations
    judged = {compared[verdict.challenger].variant, compared[verdict.baseline].variant}
    if verdict.against is not Against.DEFAULTS or all(one.variant in judged for one in compared):
        return None
    tied = {compared[one.column].variant for one in comparison.standings if one.tied_with_best}
    if others := sorted(tied - judged):
        return f"Of the other solvers, {some_of(others)} cannot be told from the best."
    return "The other solvers are clearly behind the best."


def _unseen_problems(holdout: Comparison) -> str:
    return f"{_problems(holdout)} that the search never saw"


def _problems(comparison: Comparison) -> str:
    count = len(set(comparison.instances))
    return "1 problem" if count == 1 else f"{count} problems"


def _families(count: int) -> str:
    return "1 family" if count == 1 else f"{count} families"
