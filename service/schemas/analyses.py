"""Rankings, profiles and the other analyses as the API shows them."""

from collections import Counter
from typing import Literal

from pydantic import BaseModel, Field

from an2c.analysis.statistics import RankBy
from an2c.model.plans import Reference, SuccessTest
from an2c.service.schemas.fields import MetricName, Real, Value
from an2c.service.schemas.queries import ProfileKind


class Report(BaseModel):
    """What every analysis says about the runs that it compared."""

    metric: MetricName = Field(description="What a run's cost is counted in.")
    problems: int = Field(description="How many problems every configuration has finished.")
    problems_left_out: int = Field(description="How many more some configuration has not.")
    constrained_problems: int = Field(description="How many of the compared have constraints.")
    by: RankBy = Field(description="What ranks: π, or the shifted geometric mean.")
    test: SuccessTest = Field(description="What counts as solved.")
    tolerance: float | None = Field(description="That of the test, if not the sweep's own.")
    reference: Reference | None = Field(description="Where the objective test takes f_L from.")
    runs: int = Field(description="How many runs are compared.")
    runs_solved: int = Field(description="How many of those pass the test.")
    repeats: int = Field(description="How many runs of each configuration count on each problem.")
    warnings: list[str]


class Scored(BaseModel):
    """A configuration with its main scores."""

    config: str = Field(description="Its label.")
    variant: str = Field(description="The name of its solver.")
    parameters: dict[str, Value]
    sweep_id: int
    code: str | None = Field(description="The version of the solver.")
    pi: float = Field(description="The area under the profile on [1, 10], divided by 9.")
    solved_percent: float


class Curve(Scored):
    """One configuration's profile, which is a step function."""

    tau: list[float] = Field(description="The ratios or budgets at which the curve steps up.")
    fraction: list[float] = Field(description="The share of the problems solved within each τ.")
    low: list[float] | None = Field(None, description="The least fraction in any one repeat.")
    high: list[float] | None = Field(None, description="The greatest fraction in any one repeat.")


class Profile(Report):
    """A curve for each configuration, the best first."""

    kind: ProfileKind
    curves: list[Curve]
    defaults: str | None = Field(description="The winner's variant at its defaults, if tuned here.")


class Ranked(Scored):
    """A row of a ranking. Each interval is 95%, for that score alone, and compares nothing."""

    rank: int = Field(description="Counted from 1.")
    pi_interval: list[float]
    solved_interval: list[float]
    mean: float = Field(description="The shifted geometric mean of the costs.")
    mean_interval: list[float]
    tied_with_best: bool = Field(description="No other is significantly better than it.")
    recommended: bool = Field(description="It is the one that the advice says to use.")


class Ranking(Report):
    """The configurations, the best first."""

    items: list[Ranked]
    failure_cost: float = Field(description="The cost of an unsolved run in the mean.")
    shift: float = Field(description="The shift of the geometric mean.")
    rule: str = Field(description="How the scores were computed, in words.")
    recommendation: str = Field(description="The verdict, as in the advice.")

    def in_two_versions(self) -> set[str]:
        """Return the solvers that stand here in more than one version."""
        versions = {(item.variant, item.code) for item in self.items}
        counts = Counter(variant for variant, _ in versions)
        return {variant for variant, count in counts.items() if count > 1}


class Holdout(BaseModel):
    """A search's winner against the defaults, on families that the search never saw."""

    problems: list[str]
    winner: str
    baseline: str = Field(description="The label of the defaults.")
    winner_mean: float
    baseline_mean: float
    gain: float = Field(description="The share by which the shifted mean falls.")
    interval: list[float] = Field(description="The 95% interval of the gain.")
    verdict: str


class Validation(Report):
    """How much of the winner's gain holds when each family of problems is left out in turn.

    A gain is a difference in π, or the share by which the shifted mean falls.
    """

    winner: str = Field(description="The label with the best case against the baseline.")
    baseline: str = Field(description="The label against which gains are measured.")
    families: int = Field(description="How many families of related problems there are.")
    gain: float = Field(description="On the problems that chose the winner.")
    held_out_gain: float = Field(
        description="On each family, of the winner on all the others; or on a search's holdout."
    )
    held_out_interval: list[float] = Field(
        description="The 95% interval of the gain on unseen problems, which allows for the "
        "choice of the winner. It is above zero exactly if the gain is significant."
    )
    retained: float | None = Field(description="The held-out gain over the gain.")
    times_chosen: dict[str, int] = Field(
        description="For each label, how often it won with one family left out."
    )
    holdout: Holdout | None = Field(None, description="A search's last check, once it is done.")
    significant: bool = Field(description="Whether the winner's gain is unlikely to be luck.")
    verdict: str = Field(description="That of the advice, unless another baseline is named.")


class Advice(BaseModel):
    """What to use, and what the best configuration gains over the defaults or its closest rival."""

    config: str | None = Field(
        description="The label to use: the defaults, unless another gains significantly over "
        "them. Null if nothing was solved."
    )
    sentence: str = Field(description="The verdict, which starts with its conclusion.")
    significant: bool = Field(description="Whether the gain is unlikely to be luck.")
    baseline: str | None = Field(description="The label against which the gain is measured.")
    gain: float | None = Field(description="The share of the baseline's mean cost that is saved.")
    interval: list[float] | None = Field(
        description="The 95% interval of the gain, which allows for the choice of the best. "
        "It is above zero exactly if the gain is significant."
    )
    python: str | None = Field(description="A line of Python that uses `config`.")
    fewest_changes: dict[str, Value] | None = Field(
        description="The fewest of its changes from the defaults whose runs cannot be told from "
        "its own. Null unless the gain is significant and such runs are stored."
    )


class Trial(BaseModel):
    """A configuration that was tried, with its score."""

    config: str = Field(description="Its label.")
    variant: str
    parameters: dict[str, Value]
    standing: Literal["screening", "kept", "dropped", "stopped"] = Field(
        description="Only a kept one runs on all problems. A search races (screening) and drops; "
        "a solver that only crashes is stopped."
    )
    runs: int = Field(description="How many runs it has.")
    runs_cut: int = Field(description="Those of its runs that a search cut short.")
    runs_spent: int = Field(description="By this trial and all before it.")
    score: float = Field(description="π or the shifted geometric mean, as `by` says.")
    estimated: bool = Field(description="From the part of the problems that it ran on, to the end.")
    is_default: bool = Field(description="Whether its parameters are its solver's defaults.")


class Trials(Report):
    """The configurations in the order of trying."""

    items: list[Trial]


class Weight(BaseModel):
    """How much one parameter matters."""

    parameter: str
    importance: float = Field(description="Those of one variant add up to 1, or are all 0.")
    variant: str


class Importance(Report):
    """The parameters that vary, the most important first."""

    items: list[Weight]


class Level(BaseModel):
    """The scores at one value of a parameter, or in one bin of its values."""

    value: Value
    configurations: int = Field(description="How many have this value.")
    average: float = Field(description="Their average score.")
    best: float = Field(description="Their best score.")


class Effect(BaseModel):
    """How the score depends on one parameter."""

    variant: str
    code: str | None = Field(description="The version of the solver.")
    parameter: str
    spread: float = Field(description="Between the best and the worst level's average.")
    levels: list[Level]


class Effects(Report):
    """The parameters that vary, the one with the widest spread first."""

    items: list[Effect]


class HeatMap(Report):
    """The best score for each pair of values of two parameters."""

    x_parameter: str
    y_parameter: str
    x: list[Value]
    y: list[Value]
    best: list[list[float | None]] = Field(description="A row for each y; best over the rest.")


class Side(BaseModel):
    """How one of two configurations fared on one problem."""

    run_id: int
    status: str = Field(description="By the comparison's test, which need not be the sweep's.")
    cost: Real = Field(description="For an unsolved run, what it had spent when it ended.")
    f: Real = Field(description="The final value of the objective.")
    violation: Real = Field(description="At the final point, if the problem has constraints.")
    feasible: bool = Field(description="If false, its final f says nothing about a minimum.")


class Bout(BaseModel):
    """Two configurations on one problem from one start."""

    problem: str
    repeat: int = Field(description="Counted from 0.")
    first: Side
    second: Side
    winner: Literal["first", "second", "tie"]
    different_minima: bool = Field(
        description="Both solved it, and ended at feasible points whose f differ."
    )


class HeadToHead(Report):
    """Two configurations, problem by problem."""

    first: str
    second: str
    first_wins: int
    second_wins: int
    ties: int
    different_minima: int = Field(description="How often the two ended at different minima.")
    items: list[Bout]
