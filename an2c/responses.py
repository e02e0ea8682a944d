"""The JSON that `Client` and `Sweep` return, as types. At run time each is a plain dict.

A test holds them to the service's own schemas.
"""

from typing import Literal, TypeAlias, TypedDict

from an2c.keywords import ConditionsJson, Reference, SuccessTest
from an2c.model.values import Setting

Real: TypeAlias = float | Literal["Infinity", "-Infinity"] | None
"""A number that need not be finite. JSON spells ±∞ as text, and NaN as None."""


class ProgressJson(TypedDict):
    """How many of a sweep's runs have come how far."""

    total: int
    """The planned runs; a search's budget until it finishes."""

    done: int

    solved: int
    """The runs that met the sweep's tolerance. A ranking may use another test."""

    reused: int


class RevisionJson(TypedDict):
    """Where a user's solver stood in git when a sweep of it was submitted."""

    commit: str | None

    clean: bool | None
    """Whether every tracked file, and every file of the solver, was as in that commit."""

    subject: str | None

    committed_at: float | None
    """In seconds since the epoch."""

    remark: str | None
    """Why there is no commit, or why it may not be that of the code that ran."""


class TimeLeftJson(TypedDict):
    """The seconds within which a sweep is likely to end, if its share of the workers stays."""

    low: float
    high: float


class SweepJson(ConditionsJson):
    """A sweep as it was at one moment. Times are in ISO 8601."""

    id: int
    name: str
    kind: Literal["grid", "search", "import"]

    owner: str | None
    """Who may change it, besides the admins."""

    tags: list[str]
    notes: str
    priority: Literal["low", "normal", "high"]
    state: Literal["queued", "running", "finished", "cancelled", "failed"]
    progress: ProgressJson

    time_left: TimeLeftJson | None
    """None while it is unknown, and after the end."""

    seconds_left: float | None
    """At the pace so far, but within `time_left`, which is the better guide."""

    error: str | None
    """Why the sweep, or a solver in it, failed."""

    notice: str | None
    """Why it is waiting or cannot be reused, or what an import assumed."""

    reuse: bool

    imported_at: str | None
    """When it came from a file, if it did."""

    trusted: bool
    """Whether its own runs may stand in for new ones. An import's need an admin's word."""

    revisions: dict[str, RevisionJson]
    """For each of the users' solvers, by name."""

    created_at: str
    started_at: str | None
    finished_at: str | None

    duration: float | None
    """The seconds for which it has been running, without any pause before a resume."""

    core_hours: float | None
    """The sum of its runs' times. Reused runs cost nothing, and an imported table states none."""


class TroubleJson(TypedDict):
    """Something that keeps a service from working through its sweeps."""

    kind: Literal["database", "failing", "stuck", "disk", "losing", "scheduler", "workers"]
    cause: str

    since: str
    """In ISO 8601."""


class HealthJson(TypedDict):
    """Whether a service can work."""

    status: Literal["ok", "degraded", "stalled"]
    """It is degraded while it waits for its cluster, and stalled in other trouble."""

    version: str
    workers: int
    refused_workers: int
    troubles: list[TroubleJson]


class TokenJson(TypedDict):
    """What is known of a named token. Times are in ISO 8601."""

    name: str
    role: Literal["reader", "user", "admin"]
    created_at: str
    revoked_at: str | None


class NewTokenJson(TokenJson):
    """A token that has just been made."""

    token: str
    """The token itself, which cannot be shown again."""


class IdentityJson(TypedDict):
    """Who a service takes a client for."""

    name: str | None
    """None for `AN2C_TOKEN`, and where no token is needed."""

    role: Literal["reader", "user", "admin"]


class ConfigurationJson(TypedDict):
    """The solver and the parameters behind a run, a curve or a row of a ranking."""

    sweep_id: int

    config: str
    """The configuration's label."""

    variant: str
    parameters: dict[str, Setting]

    code: str | None
    """The version of the solver."""


class RunJson(ConfigurationJson, ConditionsJson):
    """A run. A count is None where it is unknown: after a crash, or inside an outside solver."""

    id: int
    problem: str

    n: int | None
    """The number of free variables."""

    repeat: int
    """Counted from 0."""

    status: str
    message: str | None
    f: Real
    gradient_norm: Real
    lambda_min: Real
    seconds: float | None
    reused: bool

    imported: bool
    """Whether it came from a file, or is a copy of a run that did."""

    host: str | None
    """The machine that computed it, if that was recorded."""

    source_id: int | None
    """The run that this one reuses."""

    iterations: int | None
    function_evaluations: int | None
    gradient_evaluations: int | None
    hessian_evaluations: int | None
    factorisations: int | None
    products: int | None
    eigenvalue_computations: int | None
    regularised_steps: int | None
    newton_steps: int | None
    curvature_steps: int | None
    second_order_steps: int | None
    subproblem_steps: int | None
    rejected_steps: int | None

    curvature_ratio: Real
    """The largest −λ_min/√(σ‖g‖) that was compared with κ_C."""

    iterations_returned: bool
    """Whether the iterations are the solver's own count, since it never called back."""

    recorded: dict[str, Real]
    """The last value that its solver recorded under each name."""

    m: int | None
    """The number of general constraints. This and the next three are None if there are none."""

    violation: Real
    """The largest violation of a constraint or a bound at the final point."""

    constraint_evaluations: int | None
    jacobian_evaluations: int | None


class RunDetailJson(RunJson):
    """A run with the parts that are too large for a list."""

    x: list[Real] | None
    versions: dict[str, str] | None
    traceback: str | None

    output: str | None
    """The end of what it printed, if it gave no result or its sweep keeps that."""


class HistoryJson(TypedDict):
    """A run's path. Item k is the state after iteration k, with that iteration's step."""

    f: list[Real]
    gradient_norm: list[Real]
    sigma: list[Real]
    rho: list[Real]
    kind: list[str | None]
    accepted: list[bool | None]

    violation: list[Real] | None
    """The largest violation at each iterate, or None if there are no general constraints."""

    recorded: dict[str, list[Real]]
    """What the solver recorded during each iteration; without a callback, in each call."""


class FailureJson(TypedDict):
    """The runs of one solver that ended in the same way, with the details of the first."""

    status: str
    variant: str

    cause: str | None
    """The error, and the line of the user's code."""

    runs: int
    problems: int
    run_id: int
    problem: str
    message: str | None
    traceback: str | None

    output: str | None
    """The end of what the run printed."""


class AnalysisJson(TypedDict):
    """What every analysis says of the runs that it compared."""

    metric: str

    problems: int
    """How many problems every configuration has finished."""

    problems_left_out: int
    """How many more some configuration has not."""

    constrained_problems: int
    """How many of the compared problems have general constraints."""

    by: Literal["pi", "mean"]
    test: SuccessTest

    tolerance: float | None
    """None for the sweep's own."""

    reference: Reference | None
    """Where the objective test takes f_L from."""

    runs: int
    """How many runs are compared."""

    runs_solved: int
    """How many of those pass the test."""

    repeats: int
    warnings: list[str]


class SideJson(TypedDict):
    """How one of two configurations fared on one problem."""

    run_id: int
    status: str

    cost: Real
    """For an unsolved run, what it had spent when it ended."""

    f: Real

    violation: Real
    """At the final point, or None if the problem has no general constraints."""

    feasible: bool
    """If false, its final f says nothing about a minimum."""


class BoutJson(TypedDict):
    """Two configurations on one problem from one start."""

    problem: str
    repeat: int
    first: SideJson
    second: SideJson
    winner: Literal["first", "second", "tie"]
    different_minima: bool


class HeadToHeadJson(AnalysisJson):
    """Two configurations, problem by problem."""

    first: str
    second: str
    first_wins: int
    second_wins: int
    ties: int
    different_minima: int
    items: list[BoutJson]


class VersionJson(TypedDict):
    """One version of a solver, with its scores and how they differ from the one before."""

    name: str
    """The start of its commit, or else of its code."""

    code: str
    revision: RevisionJson
    sweep_id: int
    config: str
    created_at: str
    solved_percent: float
    mean: float
    pi: float

    change: Literal["better", "worse", "same", "unclear"] | None
    """Against the version before. Only a significant change is better or worse."""

    newly_failed: list[str]
    newly_solved: list[str]


class UncomparedSweepJson(TypedDict):
    """A sweep of a solver that could not be compared with the others."""

    sweep_id: int
    reason: str

    is_whole: bool
    """Whether it finished the solver's runs, and so can be the sweep that others must be `like`."""


class VersionsJson(AnalysisJson):
    """A solver's versions, the oldest first."""

    variant: str
    config: str | None
    like: int
    items: list[VersionJson]
    left_out: list[UncomparedSweepJson]
    verdict: str


class ScoredJson(ConfigurationJson):
    """A configuration with its score."""

    pi: float
    """The area under its profile on [1, 10], divided by 9."""

    solved_percent: float


class CurveJson(ScoredJson):
    """One configuration's curve: the `fraction` of the problems solved within each `tau`."""

    tau: list[float]
    fraction: list[float]

    low: list[float] | None
    """The least fraction in any one repeat."""

    high: list[float] | None
    """The greatest fraction in any one repeat."""


class ProfileJson(AnalysisJson):
    """A performance, nested or data profile."""

    kind: Literal["performance", "nested", "data"]
    curves: list[CurveJson]

    defaults: str | None
    """The label of the winner's variant at its defaults, if it was tuned here."""


class RankedJson(ScoredJson):
    """A row of a ranking. Intervals are at the 95% level."""

    rank: int
    pi_interval: list[float]
    solved_interval: list[float]

    mean: float
    """The shifted geometric mean of its costs."""

    mean_interval: list[float]

    tied_with_best: bool
    """Whether it cannot be told from the best."""

    recommended: bool
    """Whether it is the one that the advice says to use."""


class RankingJson(AnalysisJson):
    """The configurations from the best down, and what to conclude from them."""

    items: list[RankedJson]
    failure_cost: float
    shift: float
    rule: str
    recommendation: str


class AdviceJson(TypedDict):
    """Which configuration to use."""

    config: str | None
    """Its label, which is that of the defaults unless the gain is significant."""

    sentence: str

    significant: bool
    """Whether the winner's gain is too large to be luck, allowing for its having been chosen."""

    baseline: str | None
    """The label that the gain is measured against."""

    gain: float | None
    interval: list[float] | None

    python: str | None
    """Code that uses it."""

    fewest_changes: dict[str, Setting] | None
    """The fewest of its changes whose stored runs cannot be told from its own, if there are any."""


class AblationStepJson(TypedDict):
    """A step from the defaults to the winner. If it has not been run, its results are None."""

    step: str
    changes: dict[str, Setting]
    config: str | None
    mean: float | None
    solved_percent: float | None

    share: float | None
    """The share of the winner's gain that it adds to the step before."""

    share_so_far: float | None
    tied_with_winner: bool | None


class AblationJson(AnalysisJson):
    """Which of a winner's changes from the defaults carry its gain."""

    winner: str
    significant: bool
    items: list[AblationStepJson]

    missing: int
    """How many of the steps have not been run."""

    steps_sweep: int | None
    """The newest sweep that runs the steps."""

    fewest_changes: dict[str, Setting] | None
    sentence: str


class HoldoutJson(TypedDict):
    """A search's winner against the defaults, on families that the search never saw."""

    problems: list[str]
    winner: str
    baseline: str
    winner_mean: float
    baseline_mean: float

    gain: float
    """The share by which the shifted mean falls."""

    interval: list[float]
    verdict: str


class ValidationJson(AnalysisJson):
    """How much of the winner's gain holds on unseen families of problems."""

    winner: str
    baseline: str
    families: int

    gain: float
    """A difference in π, or the share by which the shifted mean falls."""

    held_out_gain: float
    held_out_interval: list[float]

    retained: float | None
    """The held-out gain over the gain."""

    times_chosen: dict[str, int]
    holdout: HoldoutJson | None

    significant: bool
    """Whether the winner's gain is unlikely to be luck."""

    verdict: str


class TrialJson(TypedDict):
    """A configuration that was tried, with its score."""

    config: str
    variant: str
    parameters: dict[str, Setting]

    standing: Literal["screening", "kept", "dropped", "stopped"]
    """Only a kept one has run on all the problems. One that is still racing is `screening`."""

    runs: int

    runs_cut: int
    """How many of its runs a search cut short."""

    runs_spent: int
    """How many runs this trial and all before it have."""

    score: float
    """π or the shifted geometric mean, as `by` says."""

    estimated: bool
    """Whether the score is estimated from only some of the problems."""

    is_default: bool


class TrialsJson(AnalysisJson):
    """The configurations in the order in which they were tried."""

    items: list[TrialJson]


class ParameterImportanceJson(TypedDict):
    """How much one parameter matters."""

    parameter: str

    importance: float
    """Those of one variant add up to 1, or are all 0."""

    variant: str


class ImportanceJson(AnalysisJson):
    """The parameters that vary, the most important first."""

    items: list[ParameterImportanceJson]


class ListedSweepJson(SweepJson):
    """A sweep with its solvers, its problems and its best result."""

    variants: list[str]

    problems: int
    """How many it has."""

    problem_set: str | None
    """The set that has exactly its problems, if any does."""

    first_problems: list[str]

    best: AdviceJson | None
    """Its own advice; None if it has nothing to compare, or this is not worked out yet."""

    best_is_current: bool
    """If false, `best` is missing or from before the last change."""


class SweepsPageJson(TypedDict):
    """A part of the list of sweeps."""

    items: list[ListedSweepJson]

    next: str | None
    """The `cursor` of the next page, if there is one."""

    total: int
    """How many sweeps match, on all pages."""


class ProblemChangeJson(TypedDict):
    """One problem on which a configuration has changed."""

    problem: str

    old: str
    """Its cost, or how it failed, in words."""

    new: str

    is_beyond_noise: bool
    """Whether it is worse, and that is not noise."""


class ConfigurationChangeJson(TypedDict):
    """One configuration in an old and a new sweep. The means are of the runs that both solve."""

    config: str
    old_config: str
    runs: int
    old_solved: int
    new_solved: int
    old_mean: Real
    new_mean: Real
    newly_failed: list[ProblemChangeJson]
    newly_solved: list[ProblemChangeJson]
    much_dearer: list[ProblemChangeJson]

    regressions: list[str]
    """Each way in which it is worse beyond noise."""

    doubts: list[str]
    """Each way in which it is worse, perhaps by noise alone."""


class ChangesJson(TypedDict):
    """What a later sweep has lost and gained."""

    regressed: bool
    metric: str
    problems: int
    items: list[ConfigurationChangeJson]

    warnings: list[str]
    """What differs between the sweeps, or was left out."""

    markdown: str
