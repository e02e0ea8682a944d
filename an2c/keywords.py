"""The keywords of `an2c.sweep`, and of the methods of `Sweep` and `Client`, as types.

Editors complete them, type checkers reject misspelt ones, and `help()` shows the description that
stands with each. They give each name in its usual spelling; at run time any case, and Greek, work
too. This module imports no inner package, so a test holds it to the service's own schemas.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

Item = TypeVar("Item")


class Array(Protocol):
    """A NumPy array or scalar, or a pandas series."""

    def tolist(self) -> object: ...


class DeclaredSolver(Protocol):
    """An `an2c.Variant`."""

    @property
    def summary(self) -> str: ...


class SolverObject(Protocol):
    """An object whose `solve` method is a solver."""

    @property
    def solve(self) -> object: ...


class SolverProgram(Protocol):
    """An `an2c.Program`."""

    @property
    def interpreter(self) -> str | None: ...


class ProblemObject(Protocol):
    """An object with `x0`, and with `fun(x)` and `grad(x)` or what can stand for them."""

    @property
    def x0(self) -> object: ...


class OpenedSweep(Protocol):
    """An `an2c.Sweep`."""

    @property
    def id(self) -> int: ...


class DaskConnection(Protocol):
    """A Dask `Client`, or a cluster such as a `SLURMCluster`."""

    @property
    def security(self) -> object: ...


FilePath: TypeAlias = str | os.PathLike[str]
Scheduler: TypeAlias = FilePath | DaskConnection
OneOrMany: TypeAlias = Item | Sequence[Item] | Array
Solver: TypeAlias = str | Callable[..., object] | DeclaredSolver | SolverObject | SolverProgram
OwnOrNamedProblem: TypeAlias = str | ProblemObject | Callable[..., ProblemObject]
Weights: TypeAlias = str | Mapping[str, float]
SuccessTest: TypeAlias = Literal["gradient", "objective"]
Reference: TypeAlias = Literal["best_known", "compared"]

ReferenceKeyword: TypeAlias = Annotated[
    Reference | None,
    "Whether the objective test's f_L counts any best known value (best_known, if unset), or only "
    "the runs that are compared (compared).",
]
SolverKeyword: TypeAlias = Annotated[
    OneOrMany[Solver] | Mapping[str, Solver],
    "The solvers: names such as AN2CX, or your own functions. A dict names them. AN2CER if unset.",
]


class LimitKeywords(TypedDict, total=False):
    """The limits on a run."""

    max_iterations: Annotated[int | None, "The most iterations of a run, accepted or not."]
    max_evaluations: Annotated[
        int | str | None, "The most values of f, and the most gradients: a number, or as 100(n+1)."
    ]
    max_simplex_gradients: Annotated[int | None, "The k of a limit of k(n + 1) evaluations."]
    time_limit: Annotated[float | None, "The most seconds of a run."]
    memory_limit: Annotated[float | None, "The most MB of the process that makes a run."]


class ConditionKeywords(LimitKeywords, total=False):
    """What must agree for two runs to be comparable."""

    tolerance: Annotated[float, "A run is solved at ‖g‖ ≤ tolerance; 1e-6 if unset."]
    stop: Annotated[
        Literal["gradient", "relative_gradient"],
        "Whether the tolerance bounds ‖g‖ (gradient), or ‖g‖/‖g₀‖ (relative_gradient).",
    ]
    norm: Annotated[float | Literal["inf"], "The norm of g in that rule: 2, or inf."]
    backend: Annotated[
        Literal["compiled", "pycutest"], "What evaluates CUTEst's problems: compiled or pycutest."
    ]
    start_scale: Annotated[float, "Runs start from this multiple of x₀."]
    start_perturbation: Annotated[
        float, "Each repeat moves each entry of x₀ at random, by about this share of its size."
    ]
    noise: Annotated[float, "The relative noise on the values and gradients that solvers see."]
    seed: Annotated[int, "The seed of the starts, of the noise and of random solvers."]


class ConditionsJson(TypedDict):
    """The same conditions as a stored sweep or run reports them. An import may leave them None."""

    max_iterations: int | None
    max_evaluations: int | None
    max_simplex_gradients: int | None
    time_limit: float | None
    memory_limit: float | None
    tolerance: float | None
    stop: str | None
    norm: float | Literal["Infinity"] | None
    backend: str | None
    start_scale: float | None
    start_perturbation: float | None
    noise: float | None
    seed: int | None


Clause: TypeAlias = Mapping[str, OneOrMany[float | str | None]]
"""A condition, which holds where each parameter that it names has one of the values."""


class ParameterKeywords(TypedDict, total=False):
    """The values of solvers' parameters. Each solver runs with every combination that it uses."""

    kappa_C: Annotated[OneOrMany[float | str], "The value of κ_C, or a list of values."]
    kappa_a: Annotated[OneOrMany[float | str], "The value of κ_a, or a list of values."]
    parameters: Annotated[  # what a value may be depends on the solver
        Mapping[str, Any], "Any other parameter of a solver, with a value or a list of values."
    ]
    forbidden: Annotated[
        Sequence[Clause], 'Conditions that no configuration may meet, such as {"method": ["cg"]}.'
    ]


class GridKeywords(ParameterKeywords, total=False):
    """An item of `grids`."""

    variant: SolverKeyword


class RangeKeywords(TypedDict, total=False):
    """Where a search looks for one parameter. An empty range is the one that it declares."""

    low: Annotated[float, "The least value of a number."]
    high: Annotated[float, "The greatest value of a number."]
    scale: Annotated[Literal["log", "linear"], "How numbers are sampled; log if unset."]
    choices: Annotated[Sequence[float | str | None], "The values of a choice or a boolean."]
    when: Annotated[Clause | None, "The condition under which the parameter is active."]


class SearchKeywords(TypedDict, total=False):
    """The value of `search`."""

    # A range that is built apart from the call is a plain dict to a type checker, hence `Any`.
    ranges: Annotated[Mapping[str, RangeKeywords | Any], "By parameter; else those declared."]
    forbidden: Annotated[Sequence[Clause], "Conditions that no configuration may meet."]
    budget: Annotated[int | None, "The most runs to spend, reused ones included."]
    core_seconds: Annotated[float | None, "The seconds that its runs may take in all."]
    method: Annotated[Literal["model", "sobol", "tpe"], "How configurations are proposed."]
    capping: Annotated[bool | None, "Cut hopeless runs short; wherever possible, if unset."]
    start_from: Annotated[OneOrMany[int], "The ids of earlier sweeps to learn from."]
    metric: Annotated[str, "The cost to lower; iterations if unset."]
    weights: Annotated[Weights | None, "A sum of metrics as the cost."]
    test: Annotated[SuccessTest | None, "What counts as solved."]
    reference: ReferenceKeyword
    holdout: Annotated[float, "The share of the problems to keep for a last check; True is 0.3."]
    seed: Annotated[int, "The same seed gives the same trials."]


class _DetailKeywords(TypedDict, total=False):
    """What describes a sweep, and changes none of its runs."""

    name: Annotated[str, "What the sweep is called in lists and reports."]
    owner: Annotated[str | None, "Whose it is. On a service, only an admin may name another."]
    tags: Annotated[OneOrMany[str] | None, "Labels by which the list of sweeps finds it."]
    notes: Annotated[str | None, "Text that is shown with it, and is searched."]
    priority: Annotated[
        Literal["low", "normal", "high"], "How urgent it is among its owner's: low, normal or high."
    ]


class UpdateKeywords(_DetailKeywords, total=False):
    """A change of a stored sweep. What is left out stays, and None clears a field."""


class _RequestKeywords(_DetailKeywords, ConditionKeywords, ParameterKeywords, total=False):
    """The fields that a sweep has wherever it runs."""

    grids: Annotated[
        Sequence[GridKeywords | Any],  # as for a search's ranges
        "More grids to run, each a dict with variant, kappa_C, kappa_a and parameters.",
    ]
    search: Annotated[
        SearchKeywords | None,
        "Ranges to search, in place of lists of values: a dict with a budget or core_seconds, and "
        "optionally ranges, forbidden, method, metric, weights, test, reference, holdout, capping, "
        "start_from and seed.",
    ]
    problem_set: Annotated[OneOrMany[str] | None, "A set of problems such as small, or several."]
    exclude: Annotated[OneOrMany[str] | None, "Names, patterns and sets of problems to leave out."]
    n_min: Annotated[int | None, "Only problems with at least so many free variables."]
    n_max: Annotated[int | None, "Only problems with at most so many free variables."]
    m_min: Annotated[int | None, "Only problems with at least so many general constraints."]
    m_max: Annotated[int | None, "Only problems with at most so many general constraints."]
    constraints: Annotated[
        OneOrMany[str] | None,
        "Only problems that fit all these words: any, none, bounds, general, linear, nonlinear, "
        "equality, inequality, no_equality or no_bounds. With this, m_min or m_max, patterns match "
        "problems that have general constraints too.",
    ]
    classification: Annotated[
        OneOrMany[str] | None, "Only problems whose CUTEst code starts so, such as S or ?UR2."
    ]
    ignore_bounds: Annotated[bool, "Run bounded problems without their bounds."]
    repeats: Annotated[int, "How often each configuration runs on each problem."]
    reuse: Annotated[bool, "Let stored runs stand in for new ones; True if unset."]
    history: Annotated[bool, "Store each run's history, so that it need not be replayed."]
    keep_output: Annotated[bool, "Keep the end of what each run prints, as a crashed run does."]
    versions: Annotated[
        Sequence[Mapping[str, str]], "The versions in an exported sweep.json. They are not read."
    ]


class SubmitKeywords(_RequestKeywords, total=False):
    """The fields of a sweep for a service, which knows solvers and problems only by name."""

    variant: Annotated[OneOrMany[str], "The name of a solver, or a list. AN2CER if unset."]
    problems: Annotated[OneOrMany[str] | None, "Names of problems, and patterns such as DIXMAAN*."]


class SweepKeywords(_RequestKeywords, total=False):
    """The fields of a sweep that runs in this program, and so may hold its code."""

    variant: SolverKeyword
    problems: Annotated[
        OneOrMany[OwnOrNamedProblem] | Mapping[str, OwnOrNamedProblem] | None,
        "Names of problems, patterns such as DIXMAAN*, or your own objects. A dict names them.",
    ]
    load: Annotated[
        OneOrMany[FilePath] | None,
        "Your own code: Python files, m-files, Julia files and executables.",
    ]
    depends: Annotated[
        OneOrMany[FilePath] | None,
        "Files and folders that your own code reads. Once one changes, no earlier run is reused.",
    ]


class _PageKeywords(TypedDict, total=False):
    """How a long list is fetched."""

    limit: Annotated[int, "How many to fetch at a time. All pages are read, whatever their size."]
    cursor: Annotated[str | None, "Where to start: the `next` of an earlier page."]


class SweepsKeywords(_PageKeywords, total=False):
    """Which sweeps to list, and in which order. Case does not matter."""

    q: Annotated[str, "Words to find in a sweep's name, notes, tags, owner, solvers or problems."]
    tag: Annotated[OneOrMany[str] | None, "Only sweeps with all of these tags."]
    owner: Annotated[OneOrMany[str] | None, "Only sweeps of one of these owners."]
    variant: Annotated[OneOrMany[str] | None, "Only sweeps with one of these solvers."]
    problem: Annotated[OneOrMany[str] | None, "Only sweeps with one of these problems."]
    kind: Annotated[Literal["grid", "search", "import"] | None, "Only sweeps of this kind."]
    sort: Annotated[str, "id, name, owner or runs; a minus sign descends. -id if unset."]
    patience: Annotated[
        float, "The seconds to spend, for each page, on best results that are not current."
    ]
    state: Annotated[
        Literal["queued", "running", "finished", "cancelled", "failed"] | None,
        "Only sweeps that are queued, running, finished, cancelled or failed.",
    ]


class _SubsetKeywords(TypedDict, total=False):
    """Which of a sweep's runs count."""

    variant: Annotated[OneOrMany[str] | None, "Only these solvers."]
    config: Annotated[OneOrMany[str] | None, "Only the configurations with these labels."]
    problem: Annotated[OneOrMany[str] | None, "Only these problems. A bare name is any size."]
    problem_set: Annotated[str | None, "Only the problems of this set."]
    n_min: Annotated[int | None, "Only problems with at least so many free variables."]
    n_max: Annotated[int | None, "Only problems with at most so many free variables."]
    m_min: Annotated[int | None, "Only problems with at least so many general constraints."]
    m_max: Annotated[int | None, "Only problems with at most so many general constraints."]


class FilterKeywords(_SubsetKeywords, total=False):
    """Which runs count."""

    status: Annotated[OneOrMany[str] | None, "Only runs that ended so, such as solved."]
    parameter: Annotated[
        OneOrMany[str] | None, "Tests that must all hold, such as kappa_a:50 or kappa_C:100..1e5."
    ]
    repeat: Annotated[OneOrMany[int] | None, "Only these repeats, counted from 0."]


class RunsKeywords(FilterKeywords, _PageKeywords, total=False):
    """Which runs to list, and in which order."""

    sort: Annotated[
        str, "id, problem, n, m, iterations, seconds, f, gradient_norm or violation; -n descends."
    ]
    violation_min: Annotated[float | None, "Only constrained runs with at least this violation."]
    violation_max: Annotated[float | None, "Only constrained runs with at most this violation."]


class ScoringKeywords(_SubsetKeywords, total=False):
    """What each run costs in an analysis, and how the costs rank."""

    metric: Annotated[str | None, "The cost of a run: iterations, time, a recorded name or others."]
    weights: Annotated[Weights | None, "A sum of metrics as the cost: evaluations:1,gradients:3."]
    test: Annotated[SuccessTest | None, "What counts as solved: gradient or objective."]
    reference: ReferenceKeyword
    tolerance: Annotated[
        float | None, "A looser power of ten than the sweep's; or τ of the objective test."
    ]
    by: Annotated[Literal["pi", "mean"] | None, "What ranks: pi, or mean (a search's default)."]
    shift: Annotated[float | None, "The shift of the geometric mean."]
    failure_cost: Annotated[float | None, "The cost of an unsolved run in that mean."]
    same_minimum: Annotated[bool, "Only the problems on which all reach the same minimum."]
    seed: Annotated[int, "The seed of the bootstrap and of the sign flips."]


class SelectionKeywords(ScoringKeywords, total=False):
    """Which runs an analysis compares, and what each costs."""

    beside: Annotated[OneOrMany[int | OpenedSweep] | None, "Other sweeps to include."]
    mixed: Annotated[bool, "Compare those even if their tolerances or limits differ."]


class ValidationKeywords(SelectionKeywords, total=False):
    """What a cross-validation compares."""

    baseline: Annotated[str | None, "The label to compare with; the winner's defaults if unset."]


class HeadToHeadKeywords(SelectionKeywords, total=False):
    """Which two configurations meet."""

    first: Annotated[str | None, "A label; the best configuration if unset."]
    second: Annotated[str | None, "A label; the best of the others if unset."]


class VersionsKeywords(TypedDict, total=False):
    """How the versions of a solver are scored."""

    config: Annotated[str | None, "The label to follow; if unset, each version's own defaults."]
    like: Annotated[int | None, "The sweep whose conditions and problems count."]
    problem: Annotated[OneOrMany[str] | None, "Only these problems. A bare name is any size."]
    problem_set: Annotated[str | None, "Only the problems of this set."]
    metric: Annotated[str | None, "The cost of a run, such as iterations or a recorded name."]
    weights: Annotated[Weights | None, "A sum of metrics as the cost: evaluations:1,gradients:3."]
    test: Annotated[SuccessTest | None, "What counts as solved: gradient or objective."]
    reference: ReferenceKeyword
    tolerance: Annotated[
        float | None, "A looser power of ten than the sweeps'; or τ of the objective test."
    ]


class ProfileKeywords(SelectionKeywords, total=False):
    """Which profile to compute."""

    kind: Annotated[Literal["performance", "nested", "data"], "performance, nested or data."]


class FigureKeywords(ProfileKeywords, total=False):
    """How a profile is drawn."""

    legend: Annotated[
        OneOrMany[str] | Mapping[str, str],
        "Names to show for labels: a dict, texts such as `LABEL as NAME`, or one for each config.",
    ]
    tau_min: Annotated[float | None, "Where the axis of τ starts."]
    tau_max: Annotated[float | None, "Where the axis of τ ends."]
    width: Annotated[float, "The figure's width in inches."]
    height: Annotated[float, "The figure's height in inches."]
    style: Annotated[Literal["colour", "color", "bw"], "colour, or bw for dashes and markers."]


class ExportKeywords(FigureKeywords, total=False):
    """All that an export may take. Each takes the part that concerns it."""

    columns: Annotated[
        OneOrMany[str], "What a table shows of a solver: metrics, f, gradient_norm, violation."
    ]


class ImportKeywords(TypedDict, total=False):
    """How to read another solver's results."""

    name: Annotated[str, "The name of the new sweep; if unset a table's, or an archive's own."]
    trust: Annotated[bool, "Whether the runs of a `sweep.an2c` may stand in for new ones."]
    solver: Annotated[str | None, "The solver of a file that names none; the file's name if unset."]
    metric: Annotated[str | None, "What a bare cost measures; iterations, or for perprof time."]
    like: Annotated[int | None, "A sweep whose limits these runs had too."]
    tolerance: Annotated[float | None, "The tolerance that these runs had."]
    max_iterations: Annotated[int | None, "The iteration limit that these runs had."]
    max_evaluations: Annotated[int | None, "The limit on function evaluations that these runs had."]
    time_limit: Annotated[float | None, "The limit in seconds that these runs had."]
    column: Annotated[
        Mapping[str, str] | OneOrMany[str] | None,
        "What columns hold, as in {'Optimizer': 'solver'} or 'Optimizer=solver'.",
    ]
    failure_cost: Annotated[OneOrMany[float] | None, "A cost that the file writes for a failure."]
    encoding: Annotated[str | None, "The file's encoding, such as cp1251; detected if unset."]
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark; detected if unset."]
    solved: Annotated[OneOrMany[str] | None, "The statuses that mean success."]


class ChangesKeywords(TypedDict, total=False):
    """How a comparison of two sweeps counts costs, and how much worse the new one may be."""

    metric: Annotated[str | None, "The cost of a run; if unset, as in a ranking."]
    weights: Annotated[Weights | None, "A sum of metrics as the cost: evaluations:1,gradients:3."]
    test: Annotated[SuccessTest | None, "What counts as solved: gradient or objective."]
    tolerance: Annotated[
        float | None, "A looser power of ten than the sweeps'; or τ of the objective test."
    ]
    dearer: Annotated[float, "A problem is much dearer if its cost grows by this factor; 2."]
    margin: Annotated[float | None, "The share by which the mean may grow; 0.1, or 1 for time."]
    allow: Annotated[int, "How many problems each configuration may lose or find much dearer."]
    mixed: Annotated[bool, "Compare even if conditions differ, or your own problems were edited."]
