"""The parameters of the rivals. Each has the name that its solver's own manual gives it.

Their defaults are the solvers' own, unless the description says otherwise.
"""

import math

from an2c.solver.parameters import BOOLEAN, FRACTION, POSITIVE, Parameter

# SciPy

MAX_TRUST_RADIUS = Parameter(
    "max_trust_radius",
    math.inf,
    "(1, inf]",
    "The trust region's radius never grows beyond this. SciPy's own default is 1000.",
)
MEMORY = Parameter(
    "memory",
    10.0,
    "[1, 1000]",
    "L-BFGS-B approximates the Hessian from this many of its latest steps.",
    whole=True,
    search=(2, 50),
)
ADAPTIVE = Parameter(
    "adaptive",
    True,
    BOOLEAN,
    "If this is true, the factors by which the simplex expands, contracts and shrinks depend on "
    "the number of variables. SciPy's own default is false.",
)
LEAST_SQUARES_METHOD = Parameter(
    "method",
    "trf",
    ("trf", "dogbox", "lm"),
    "This chooses a reflective trust-region method (trf), a dogleg method in a box (dogbox), or "
    "the Levenberg–Marquardt method (lm), which takes no bounds.",
)
TRUST_CONSTR = (
    Parameter(
        "initial_tr_radius",
        1.0,
        POSITIVE,
        "The trust region starts with this radius.",
        search=(0.01, 100),
    ),
    Parameter(
        "initial_constr_penalty",
        1.0,
        POSITIVE,
        "The violation of the constraints starts with this weight in the merit function.",
        search=(0.01, 100),
    ),
    Parameter(
        "initial_barrier_parameter",
        0.1,
        POSITIVE,
        "The barrier parameter starts at this value, if there are inequalities or bounds.",
        search=(1e-4, 10),
    ),
    Parameter(
        "initial_barrier_tolerance",
        0.1,
        POSITIVE,
        "The first barrier subproblem is solved to this tolerance.",
        search=(1e-3, 100),
    ),
)

# GALAHAD

SUBPROBLEM = Parameter(
    "subproblem",
    "direct",
    ("direct", "iterative"),
    "GALAHAD computes each step by factorising (direct) or by the Lanczos method (iterative).",
)
MAXIMUM_RADIUS = Parameter(
    "maximum_radius",
    math.inf,
    "(0, inf]",
    "The trust region's radius never grows beyond this. GALAHAD's own default is 1e8.",
)
MINIMUM_WEIGHT = Parameter(
    "minimum_weight",
    1e-16,
    POSITIVE,
    "The weight σ of the cubic term never falls below this. GALAHAD's own default is 1e-8.",
)

# IPOPT

_IF_MONOTONE = {"mu_strategy": ["monotone"]}
_IF_ADAPTIVE = {"mu_strategy": ["adaptive"]}

IPOPT = (
    Parameter(
        "mu_strategy",
        "monotone",
        ("monotone", "adaptive"),
        "The barrier parameter μ falls whenever a barrier subproblem is solved (monotone), or is "
        "chosen afresh at each iteration (adaptive).",
    ),
    Parameter(
        "mu_init",
        0.1,
        POSITIVE,
        "The barrier parameter μ starts at this value.",
        when=_IF_MONOTONE,
        search=(1e-5, 100),
    ),
    Parameter(
        "mu_linear_decrease_factor",
        0.2,
        FRACTION,
        "When μ falls, it falls to at most this multiple of itself.",
        when=_IF_MONOTONE,
        search=(0.01, 0.8),
    ),
    Parameter(
        "mu_superlinear_decrease_power",
        1.5,
        "(1, 2)",
        "When μ falls, it falls to at most this power of itself.",
        when=_IF_MONOTONE,
        search=(1.1, 1.9),
        scale="linear",
    ),
    Parameter(
        "barrier_tol_factor",
        10.0,
        POSITIVE,
        "A barrier subproblem counts as solved when its error is at most this multiple of μ.",
        when=_IF_MONOTONE,
        search=(1, 1e4),
    ),
    Parameter(
        "mu_oracle",
        "quality-function",
        ("quality-function", "probing", "loqo"),
        "Each μ comes from minimising a measure of the next error (quality-function), from "
        "Mehrotra's predictor step (probing), or from the centrality rule of the solver LOQO.",
        when=_IF_ADAPTIVE,
    ),
    Parameter(
        "adaptive_mu_globalization",
        "obj-constr-filter",
        ("obj-constr-filter", "kkt-error", "never-monotone-mode"),
        "IPOPT falls back on the monotone strategy when a filter on f and the violation shows no "
        "progress, or when the error in the optimality conditions shows none, or never.",
        when=_IF_ADAPTIVE,
    ),
    Parameter(
        "bound_push",
        0.01,
        POSITIVE,
        "The starting point is moved inside each bound by this distance, or by this share of the "
        "bound if that is larger.",
        search=(1e-5, 1),
    ),
    Parameter(
        "bound_frac",
        0.01,
        "(0, 0.5]",
        "The move of the starting point inside a bound is at most this share of the distance "
        "between the variable's two bounds.",
        search=(1e-5, 0.5),
    ),
    Parameter(
        "bound_relax_factor",
        1e-8,
        "[0, inf)",
        "Bounds and inequalities are widened by this much, or by this share of the bound if that "
        "is more, but never by more than 1e-7 or a tenth of the tolerance.",
    ),
    Parameter(
        "bound_mult_init_method",
        "constant",
        ("constant", "mu-based"),
        "The multipliers of the bounds start at one value (constant), or each at the first μ "
        "divided by the distance to its bound (mu-based).",
    ),
    Parameter(
        "bound_mult_init_val",
        1.0,
        POSITIVE,
        "The multipliers of the bounds start at this value.",
        when={"bound_mult_init_method": ["constant"]},
        search=(1e-3, 1e3),
    ),
    Parameter(
        "nlp_scaling_method",
        "gradient-based",
        ("gradient-based", "none"),
        "The objective and the constraints are scaled down if their gradients at the starting "
        "point are large (gradient-based), or are left as they are (none).",
    ),
    Parameter(
        "nlp_scaling_max_gradient",
        100.0,
        POSITIVE,
        "A function is scaled so that no entry of its first gradient exceeds this.",
        when={"nlp_scaling_method": ["gradient-based"]},
        search=(0.1, 1e4),
    ),
    Parameter(
        "alpha_for_y",
        "primal",
        ("primal", "bound-mult", "min", "max", "full", "safer-min-dual-infeas"),
        "The constraints' multipliers move by the step length of x (primal), that of the bounds' "
        "multipliers, the smaller or the larger of the two, a full step, or the length between "
        "the two that leaves the least dual infeasibility.",
    ),
    Parameter(
        "max_soc",
        4,
        "[0, 1000]",
        "The line search tries at most this many second-order corrections of a rejected step.",
        whole=True,
        search=(0, 8),
    ),
    Parameter(
        "first_hessian_perturbation",
        1e-4,
        POSITIVE,
        "This multiple of the identity is the first that is added to the Hessian when the Newton "
        "system has the wrong inertia.",
        search=(1e-8, 10),
    ),
    Parameter(
        "hessian_approximation",
        "exact",
        ("exact", "limited-memory"),
        "IPOPT uses the Hessian of the Lagrangian (exact), or a BFGS approximation of it from the "
        "latest six steps (limited-memory).",
    ),
)

# Uno

UNO_FILTERSQP = (
    Parameter(
        "TR_radius",
        10.0,
        POSITIVE,
        "The trust region, which is a box, starts with this radius.",
        search=(0.1, 1000),
    ),
    Parameter(
        "TR_increase_factor",
        2.0,
        "(1, inf)",
        "The radius grows by this factor after an accepted step that reached it.",
        search=(1.2, 10),
    ),
    Parameter(
        "TR_decrease_factor",
        2.0,
        "(1, inf)",
        "After a rejected step, the radius is that step's length divided by this.",
        search=(1.2, 10),
    ),
    Parameter(
        "armijo_decrease_fraction",
        1e-4,
        FRACTION,
        "A step that is meant to reduce f must achieve this share of the predicted reduction.",
        search=(1e-8, 0.3),
    ),
    Parameter(
        "switching_delta",
        0.999,
        POSITIVE,
        "A step is meant to reduce f if its predicted reduction exceeds this multiple of the "
        "squared violation of the constraints.",
        search=(1e-4, 100),
    ),
    Parameter(
        "filter_beta",
        0.999,
        FRACTION,
        "A trial point improves on an entry of the filter if its violation is below this share "
        "of the entry's.",
        search=(0.9, 0.9999),
        scale="linear",
    ),
    Parameter(
        "filter_gamma",
        0.001,
        FRACTION,
        "A trial point also improves on an entry of the filter if its f is lower by this "
        "multiple of its violation.",
        search=(1e-6, 0.1),
    ),
    Parameter(
        "filter_ubd",
        100.0,
        POSITIVE,
        "No point is accepted whose violation exceeds both this and 1.25 times that at the start.",
        search=(1, 1e6),
    ),
)
