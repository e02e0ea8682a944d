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
    "Where the objective test takes its lowest value f_L from: the compared runs together "
    "with the problem's best known value (`best_known`), or those runs alone (`compared`). "
    "The default is `best_known`, but the analyses of a search follow that search's choice.",
]
MetricKeyword: TypeAlias = Annotated[
    str | None,
    "The cost by which runs are compared, such as `iterations`, `gradients`, `time` or a "
    "number that your solver records. The default is `iterations`, or `evaluations` if a "
    "solver does not count its iterations.",
]
WeightsKeyword: TypeAlias = Annotated[
    Weights | None,
    "Count the cost of a run as a weighted sum of metrics, such as `evaluations:1,gradients:3`.",
]
TestKeyword: TypeAlias = Annotated[
    SuccessTest | None,
    "Which runs count as solved: those that met the sweep's stopping rule (`gradient`), or "
    "those that lowered f far enough by Moré and Wild's test (`objective`). The default is "
    "`gradient`, unless a solver uses no derivatives.",
]
ToleranceKeyword: TypeAlias = Annotated[
    float | None,
    "Judge the runs by this tolerance, which must be a power of ten and no tighter than the "
    "one they ran to. Under the objective test it is instead that test's τ, which is 1e-3 by "
    "default.",
]
ProblemKeyword: TypeAlias = Annotated[
    OneOrMany[str] | None,
    "Use only these problems, given as names or as patterns such as `DIX*`. A name without a "
    "size matches every size.",
]
ProfileKindKeyword: TypeAlias = Annotated[
    Literal["performance", "nested", "data"],
    "The kind of profile. `performance`, the default, divides each cost by the least cost on "
    "that problem. `nested` averages such profiles as the best configurations are removed in "
    "turn. `data` measures costs in units of n + 1.",
]
SolverKeyword: TypeAlias = Annotated[
    OneOrMany[Solver] | Mapping[str, Solver],
    "The solver to run, or a list of solvers. Each is a name such as AN2CX, or your own "
    "function, class or program. In a dict, the keys give them names. The default is AN2CER.",
]


class LimitKeywords(TypedDict, total=False):
    """The limits on a run."""

    max_iterations: Annotated[
        int | None,
        "The limit on the iterations of each run, counting those whose step is rejected. A new "
        "sweep's default is 5000.",
    ]
    max_evaluations: Annotated[
        int | str | None,
        "The limit on the evaluations of f in each run, which applies separately to those of the "
        "gradient. Give a number, or text such as `100(n+1)`. A new sweep has no limit by "
        "default.",
    ]
    max_simplex_gradients: Annotated[
        int | None, "A number k that limits each run on n variables to k(n + 1) evaluations."
    ]
    time_limit: Annotated[
        float | None, "The time limit of each run, in seconds. A new sweep's default is 3600."
    ]
    memory_limit: Annotated[
        float | None, "The limit, in MB, on the memory of the process that makes a run."
    ]


class ConditionKeywords(LimitKeywords, total=False):
    """What must agree for two runs to be comparable."""

    tolerance: Annotated[
        float,
        "A run is solved when the norm of the gradient g is at most this. Under general "
        "constraints it bounds the violation, the stationarity and the complementarity. The "
        "default is 1e-6.",
    ]
    stop: Annotated[
        Literal["gradient", "relative_gradient"],
        "Whether `tolerance` applies to ‖g‖ itself (`gradient`, the default), or to ‖g‖ divided "
        "by its value at the starting point (`relative_gradient`).",
    ]
    norm: Annotated[
        float | Literal["inf"],
        "The norm in which the stopping rule measures the gradient: 2 (the default) or `inf`.",
    ]
    backend: Annotated[
        Literal["compiled", "pycutest"],
        "The code that evaluates CUTEst's problems: an2c's compiled version of S2MPJ "
        "(`compiled`, the default), or the original Fortran (`pycutest`).",
    ]
    start_scale: Annotated[
        float,
        "Runs start from this multiple of the problem's standard starting point. The default is 1.",
    ]
    start_perturbation: Annotated[
        float,
        "In each repeat, every entry of the starting point moves at random by about this "
        "fraction of its size. The default is 0.",
    ]
    noise: Annotated[
        float,
        "The relative size of the random noise in the values and gradients that solvers are "
        "given. The default is 0.",
    ]
    seed: Annotated[
        int,
        "The seed for perturbed starting points, for the noise and for random solvers. The "
        "default is 0.",
    ]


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

    kappa_C: Annotated[
        OneOrMany[float | str],
        "A value, or a list of values, of the AN2C methods' parameter κ_C. The larger it is, the "
        "more negative the curvature must be before a step follows it.",
    ]
    kappa_a: Annotated[
        OneOrMany[float | str],
        "A value, or a list of values, of the AN2C methods' parameter κ_a. The regularised "
        "Newton step adds √(κ_a·σ‖g‖) to the Hessian's diagonal.",
    ]
    parameters: Annotated[  # what a value may be depends on the solver
        Mapping[str, Any],
        "A dict that gives a value, or a list of values, for any other parameters of the "
        "solvers. Each solver runs with every combination of the values of its own parameters.",
    ]
    forbidden: Annotated[
        Sequence[Clause],
        'Combinations of values that must not run. Each is a dict such as `{"method": ["cg"], '
        '"memory": [5]}`, which rules out the configurations that match all its entries.',
    ]


class GridKeywords(ParameterKeywords, total=False):
    """An item of `grids`."""

    variant: SolverKeyword


class RangeKeywords(TypedDict, total=False):
    """Where a search looks for one parameter. An empty range is the one that it declares."""

    low: Annotated[float, "The lowest value to try."]
    high: Annotated[float, "The highest value to try."]
    scale: Annotated[
        Literal["log", "linear"],
        "The scale on which the values are spread evenly. The default is `log`.",
    ]
    choices: Annotated[
        Sequence[float | str | None], "The values to try, in place of `low` and `high`."
    ]
    when: Annotated[
        Clause | None, "The values that other parameters must have for this one to be varied."
    ]


class SearchKeywords(TypedDict, total=False):
    """The value of `search`."""

    # A range that is built apart from the call is a plain dict to a type checker, hence `Any`.
    ranges: Annotated[
        Mapping[str, RangeKeywords | Any],
        "The range of each parameter to vary. The default is the ranges that the solvers declare.",
    ]
    forbidden: Annotated[Sequence[Clause], "Combinations of values that must not be tried."]
    budget: Annotated[
        int | None, "The limit on the number of runs, counting those that are reused."
    ]
    core_seconds: Annotated[float | None, "The total time, in seconds, that the runs may take."]
    method: Annotated[
        Literal["model", "sobol", "tpe"],
        "Whether a model of the results so far proposes the configurations (`model`, the "
        "default), or Sobol points fill the ranges (`sobol`). `tpe` is an older name for "
        "`model`.",
    ]
    capping: Annotated[
        bool | None,
        "Whether to cut a run short once it has cost so much that its configuration will be "
        "dropped. By default that is done wherever the cost can be counted during a run.",
    ]
    start_from: Annotated[OneOrMany[int], "The ids of earlier sweeps to learn from."]
    metric: Annotated[
        str,
        "The cost whose mean the search minimises. The default is `iterations`, or `evaluations` "
        "under the objective test and for a solver that counts no iterations.",
    ]
    weights: WeightsKeyword
    test: TestKeyword
    reference: ReferenceKeyword
    holdout: Annotated[
        float,
        "The fraction of the problems that is kept out of the tuning, to test the winner on. The "
        "default is 0, and True stands for 0.3.",
    ]
    seed: Annotated[
        int, "The seed of the search. With the same seed, it tries the same configurations."
    ]


class _DetailKeywords(TypedDict, total=False):
    """What describes a sweep, and changes none of its runs."""

    name: Annotated[str, "The name under which lists and reports show the sweep."]
    owner: Annotated[
        str | None,
        "The name of the sweep's owner. On a service, only an admin may name someone else.",
    ]
    tags: Annotated[OneOrMany[str] | None, "Labels by which you can find the sweep later."]
    notes: Annotated[
        str | None,
        "Free text that is shown with the sweep. You can find a sweep by words in its notes.",
    ]
    priority: Annotated[
        Literal["low", "normal", "high"],
        "The sweep's priority among the sweeps of the same owner: `low`, `normal` or `high`. A "
        "new sweep's default is `normal`.",
    ]


class UpdateKeywords(_DetailKeywords, total=False):
    """A change of a stored sweep. What is left out stays, and None clears a field."""


class _SizeKeywords(TypedDict, total=False):
    """Limits on the size of the problems that are run or compared."""

    n_min: Annotated[int | None, "Use only problems with at least this many free variables."]
    n_max: Annotated[int | None, "Use only problems with at most this many free variables."]
    m_min: Annotated[
        int | None, "Use only problems with at least this many constraints other than bounds."
    ]
    m_max: Annotated[
        int | None, "Use only problems with at most this many constraints other than bounds."
    ]


class _RequestKeywords(
    _DetailKeywords, ConditionKeywords, ParameterKeywords, _SizeKeywords, total=False
):
    """The fields that a sweep has wherever it runs."""

    grids: Annotated[
        Sequence[GridKeywords | Any],  # as for a search's ranges
        "Further grids to run in the same sweep. Each is a dict with its own `variant`, "
        "`kappa_C`, `kappa_a`, `parameters` and `forbidden`.",
    ]
    search: Annotated[
        SearchKeywords | None,
        "Let an2c choose the parameters' values within ranges, instead of running a grid. This "
        "is a dict with `budget` or `core_seconds`, and optionally `ranges`, `forbidden`, "
        "`method`, `metric`, `weights`, `test`, `reference`, `holdout`, `capping`, `start_from` "
        "and `seed`.",
    ]
    problem_set: Annotated[
        OneOrMany[str] | None,
        "The name of a set of problems to run, such as `small`, or a list of such names.",
    ]
    exclude: Annotated[
        OneOrMany[str] | None, "The problems to leave out, given as names, patterns or sets."
    ]
    constraints: Annotated[
        OneOrMany[str] | None,
        "Use only problems whose constraints are of all the kinds given here. The kinds are "
        "`any`, `none`, `bounds`, `general`, `linear`, `nonlinear`, `equality`, `inequality`, "
        "`no_equality` and `no_bounds`. A pattern in `problems` matches problems with general "
        "constraints only if you give this, `m_min` or `m_max`.",
    ]
    classification: Annotated[
        OneOrMany[str] | None,
        "Use only problems whose CUTEst classification starts with this text, such as `S` for "
        "sums of squares, or `?UR2`, in which `?` matches any character.",
    ]
    ignore_bounds: Annotated[bool, "If true, problems that have bounds are run without them."]
    repeats: Annotated[
        int, "How many times each configuration runs on each problem. The default is 1."
    ]
    reuse: Annotated[
        bool, "If true, which is the default, a run that is already stored is not computed again."
    ]
    history: Annotated[
        bool,
        "If true, the iterations of each run are stored. By default, a run is computed again "
        "when you ask for its history.",
    ]
    keep_output: Annotated[
        bool,
        "If true, the last part of what each run prints is stored. By default, that is done only "
        "for runs that crash.",
    ]
    versions: Annotated[
        Sequence[Mapping[str, str]],
        "The versions of packages that an exported `sweep.json` lists. The field has no effect, "
        "and is accepted so that such a file can be submitted again.",
    ]


class SubmitKeywords(_RequestKeywords, total=False):
    """The fields of a sweep for a service, which knows solvers and problems only by name."""

    variant: Annotated[
        OneOrMany[str], "The name of the solver to run, or a list of names. The default is AN2CER."
    ]
    problems: Annotated[
        OneOrMany[str] | None,
        "The problems to run, given as names or as patterns such as `DIXMAAN*`.",
    ]


class SweepKeywords(_RequestKeywords, total=False):
    """The fields of a sweep that runs in this program, and so may hold its code."""

    variant: SolverKeyword
    problems: Annotated[
        OneOrMany[OwnOrNamedProblem] | Mapping[str, OwnOrNamedProblem] | None,
        "The problems to run, given as names, as patterns such as `DIXMAAN*`, or as your own "
        "objects. In a dict, the keys give them names.",
    ]
    load: Annotated[
        OneOrMany[FilePath] | None,
        "The files that hold your own solvers and problems. They may be Python files, m-files, "
        "Julia files or executables.",
    ]
    depends: Annotated[
        OneOrMany[FilePath] | None,
        "The files and folders that your own code reads. If one of them changes, the earlier "
        "runs of that code are not reused.",
    ]


class _PageKeywords(TypedDict, total=False):
    """How a long list is fetched."""

    limit: Annotated[
        int,
        "How many items each request fetches. Only `page_of_sweeps` stops there; the other "
        "methods go on until they have all the items.",
    ]
    cursor: Annotated[
        str | None, "The value of `next` in an earlier page, from which the list then continues."
    ]


class SweepsKeywords(_PageKeywords, total=False):
    """Which sweeps to list, and in which order. Case does not matter."""

    q: Annotated[
        str,
        "Words that must each occur in a sweep's name, notes, tags, owner, solvers or problems.",
    ]
    tag: Annotated[OneOrMany[str] | None, "List only sweeps that have all of these tags."]
    owner: Annotated[OneOrMany[str] | None, "List only sweeps that belong to one of these owners."]
    variant: Annotated[OneOrMany[str] | None, "List only sweeps that include one of these solvers."]
    problem: Annotated[
        OneOrMany[str] | None, "List only sweeps that include one of these problems."
    ]
    kind: Annotated[
        Literal["grid", "search", "import"] | None,
        "List only sweeps of this kind: `grid`, `search` or `import`.",
    ]
    sort: Annotated[
        str,
        "The field to sort by: `id`, `name`, `owner` or `runs`. A minus sign before it reverses "
        "the order. The default is `-id`, which puts the newest first.",
    ]
    patience: Annotated[
        float,
        "About how many seconds a request may spend on finding the best configuration of listed "
        "sweeps for which that is out of date. The results are kept for later requests.",
    ]
    state: Annotated[
        Literal["queued", "running", "finished", "cancelled", "failed"] | None,
        "List only sweeps in this state: `queued`, `running`, `finished`, `cancelled` or `failed`.",
    ]


class _SubsetKeywords(_SizeKeywords, total=False):
    """Which of a sweep's runs count."""

    variant: Annotated[OneOrMany[str] | None, "Use only the solvers with these names."]
    config: Annotated[
        OneOrMany[str] | None,
        "Use only the configurations with these labels, as a ranking shows them.",
    ]
    problem: ProblemKeyword
    problem_set: Annotated[str | None, "Use only the problems in the set of this name."]


class FilterKeywords(_SubsetKeywords, total=False):
    """Which runs count."""

    status: Annotated[
        OneOrMany[str] | None,
        "Use only runs that ended with one of these statuses, such as `solved`.",
    ]
    parameter: Annotated[
        OneOrMany[str] | None,
        "Use only the configurations in which a parameter has a value, as in `kappa_a:50`, or "
        "lies in a range, as in `kappa_C:100..1e5` or `kappa_C:1e8..`. If you give several, all "
        "must hold.",
    ]
    repeat: Annotated[OneOrMany[int] | None, "Use only these repeats, which are numbered from 0."]


class RunsKeywords(FilterKeywords, _PageKeywords, total=False):
    """Which runs to list, and in which order."""

    sort: Annotated[
        str,
        "The field to sort by: `id` (the default), `problem`, `n`, `m`, `iterations`, `seconds`, "
        "`f`, `gradient_norm` or `violation`. A minus sign before it puts the greatest first.",
    ]
    violation_min: Annotated[
        float | None, "Use only runs that ended with a constraint violation of at least this."
    ]
    violation_max: Annotated[
        float | None,
        "Use only runs that ended with a constraint violation of at most this. Runs on problems "
        "without general constraints are left out.",
    ]


class ScoringKeywords(_SubsetKeywords, total=False):
    """What each run costs in an analysis, and how the costs rank."""

    metric: MetricKeyword
    weights: WeightsKeyword
    test: TestKeyword
    reference: ReferenceKeyword
    tolerance: ToleranceKeyword
    by: Annotated[
        Literal["pi", "mean"] | None,
        "The score by which configurations are ranked: the area under the performance profile "
        "(`pi`), or the shifted geometric mean of the costs (`mean`). The default is `mean` for "
        "a search, and otherwise `pi`.",
    ]
    shift: Annotated[
        float | None,
        "The shift s in the mean cost, exp(mean of log(cost + s)) − s. The default is 10 for a "
        "count, and 0.001 for a time in seconds.",
    ]
    failure_cost: Annotated[
        float | None,
        "What an unsolved run costs in the mean. The default is twice the sweep's limit on the "
        "metric, or twice the highest cost of a solved run if that is more or there is no limit.",
    ]
    same_minimum: Annotated[
        bool, "If true, use only the problems that all configurations solve with the same final f."
    ]
    seed: Annotated[
        int,
        "The seed of the random sampling in the confidence intervals and the significance test. "
        "The default is 0.",
    ]


class SelectionKeywords(ScoringKeywords, total=False):
    """Which runs an analysis compares, and what each costs."""

    beside: Annotated[
        OneOrMany[int | OpenedSweep] | None, "Other sweeps whose runs are added to the comparison."
    ]
    mixed: Annotated[
        bool,
        "If true, compare with the sweeps in `beside` even if their tolerances, limits or other "
        "conditions differ. By default that is refused.",
    ]


class ValidationKeywords(SelectionKeywords, total=False):
    """What a cross-validation compares."""

    baseline: Annotated[
        str | None,
        "The label of the configuration against which the gain is measured. By default that is "
        "the best solver at its default parameters, or its closest rival if it was not tuned.",
    ]


class HeadToHeadKeywords(SelectionKeywords, total=False):
    """Which two configurations meet."""

    first: Annotated[
        str | None, "The label of the first configuration. The default is the one that ranks best."
    ]
    second: Annotated[
        str | None, "The label of the second configuration. The default is the best of the others."
    ]


class VersionsKeywords(TypedDict, total=False):
    """How the versions of a solver are scored."""

    config: Annotated[
        str | None,
        "The label of the configuration to score in each version. By default, each version is "
        "scored at its own default parameters.",
    ]
    like: Annotated[
        int | None,
        "The id of the sweep whose tolerance, limits and problems the comparison uses. The "
        "default is this sweep for a `Sweep`, and the solver's newest finished sweep for a "
        "`Client`.",
    ]
    problem: ProblemKeyword
    problem_set: Annotated[str | None, "Use only the problems in the set of this name."]
    metric: MetricKeyword
    weights: WeightsKeyword
    test: TestKeyword
    reference: ReferenceKeyword
    tolerance: ToleranceKeyword


class ProfileKeywords(SelectionKeywords, total=False):
    """Which profile to compute."""

    kind: ProfileKindKeyword


class FigureKeywords(ProfileKeywords, total=False):
    """How a profile is drawn."""

    legend: Annotated[
        OneOrMany[str] | Mapping[str, str],
        "Other names to show for the configurations. Give a dict from labels to names, texts of "
        "the form `LABEL as NAME`, or one plain name for each label in `config`.",
    ]
    tau_min: Annotated[float | None, "The value of τ at which the horizontal axis starts."]
    tau_max: Annotated[float | None, "The value of τ at which the horizontal axis ends."]
    width: Annotated[float, "The figure's width in inches. The default is 6."]
    height: Annotated[float, "The figure's height in inches. The default is 3.8."]
    style: Annotated[
        Literal["colour", "color", "bw"],
        "Draw in `colour` (the default), or in black and white with dashes and markers (`bw`).",
    ]


class ExportKeywords(FigureKeywords, total=False):
    """All that an export may take. Each takes the part that concerns it."""

    columns: Annotated[
        OneOrMany[str],
        "What the table of problems shows for each configuration: any metrics, `f`, "
        "`gradient_norm` or `violation`. The default is the chosen metric.",
    ]


class ImportKeywords(TypedDict, total=False):
    """How to read another solver's results."""

    name: Annotated[
        str,
        "The name of the new sweep. By default, a `sweep.an2c` archive keeps the name that it had.",
    ]
    trust: Annotated[
        bool,
        "If true, later sweeps may reuse the runs of this `sweep.an2c` archive instead of "
        "computing them again. On a service, only an admin may allow that.",
    ]
    solver: Annotated[
        str | None,
        "The solver's name, if the file does not give one. The default is the name of the file.",
    ]
    metric: Annotated[
        str | None,
        "The metric of the file's costs, where no heading names one. The default is `time` for a "
        "perprof file, and otherwise `iterations`.",
    ]
    like: Annotated[
        int | None, "The id of a sweep that had the same tolerance and limits as the imported runs."
    ]
    tolerance: Annotated[float | None, "The tolerance that the imported runs had."]
    max_iterations: Annotated[int | None, "The limit on iterations that the imported runs had."]
    max_evaluations: Annotated[
        int | None, "The limit on function evaluations that the imported runs had."
    ]
    time_limit: Annotated[float | None, "The time limit, in seconds, that the imported runs had."]
    column: Annotated[
        Mapping[str, str] | OneOrMany[str] | None,
        "The meaning of columns whose headings an2c does not recognise, as in `{'Optimizer': "
        "'solver'}` or `'Optimizer=solver'`.",
    ]
    failure_cost: Annotated[
        OneOrMany[float] | None,
        "A placeholder, such as 9999, that the file gives as the cost of a failed run.",
    ]
    encoding: Annotated[
        str | None, "The file's text encoding, such as cp1251. By default it is detected."
    ]
    decimal: Annotated[
        Literal[".", ","] | None,
        "The file's decimal mark, a point or a comma. By default it is detected.",
    ]
    solved: Annotated[
        OneOrMany[str] | None,
        "The values in the file's status column that mean that a run was solved.",
    ]


class ChangesKeywords(TypedDict, total=False):
    """How a comparison of two sweeps counts costs, and how much worse the new one may be."""

    metric: MetricKeyword
    weights: WeightsKeyword
    test: TestKeyword
    tolerance: ToleranceKeyword
    dearer: Annotated[
        float,
        "The factor by which the cost of one problem must grow to count as a regression. The "
        'report calls such a problem "much dearer". The default is 2.',
    ]
    margin: Annotated[
        float | None,
        "The fraction by which the mean cost may grow before that counts as a regression. The "
        "default is 0.1, or 1 if the cost is time.",
    ]
    allow: Annotated[
        int,
        "How many problems may newly fail or become much dearer, for each configuration, before "
        "that counts as a regression. The default is 0.",
    ]
    mixed: Annotated[
        bool,
        "If true, compare the sweeps even if their tolerances, limits or other conditions "
        "differ, and include those of your own problems that were edited in between.",
    ]
