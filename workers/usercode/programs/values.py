"""Writes parameters, problems and matrices as the protocol's messages, and reads them back."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from an2c.model.values import Parameters, Setting
from an2c.solver.core.result import Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.limit_arguments import NO_LIMIT
from an2c.solver.outside.supplying import SUPPLIERS
from an2c.workers.usercode.programs.errors import ProgramError
from an2c.workers.usercode.programs.protocol import SEPARATOR, Code, Kind, encoded

if TYPE_CHECKING:
    from an2c.solver.linalg.hessian import Matrix

MATRIX_FORMS = ("", "dense", "sparse")
"""What a request for a matrix may say. The first leaves the choice to the problem."""

OPTIONAL_FUNCTIONS = ("grad", "hess", "hessp", "residuals")


def encoded_setting(code: Code, name: str, value: Setting) -> bytes:
    """Return a message that holds a parameter's name and value."""
    if value is None:
        return encoded(code, [Kind.UNSET, 0], name)
    if isinstance(value, str):
        return encoded(code, [Kind.WORD, 0], f"{name}{SEPARATOR}{value}")
    if isinstance(value, bool):
        return encoded(code, [Kind.BOOLEAN, value], name)
    return encoded(code, [Kind.WHOLE if isinstance(value, int) else Kind.REAL, value], name)


def decoded_setting(numbers: Vector, text: str) -> tuple[str, Setting]:
    """Return the name and the value of the parameter that a message holds."""
    name, _, word = text.partition(SEPARATOR)
    match numbers.tolist():
        case [Kind.UNSET, _]:
            return name, None
        case [Kind.REAL, number]:
            return name, number
        case [Kind.WHOLE, number] if math.isfinite(number):
            return name, int(number)
        case [Kind.BOOLEAN, number]:
            return name, bool(number)
        case [Kind.WORD, _]:
            return name, word
    raise ProgramError(f"it sent no kind and value with the parameter {name:.40}")


def encoded_problem(
    objective: CountedObjective, settings: Parameters, uses: Collection[str]
) -> bytes:
    """Return the answer to a request for the problem: its fields, and the parameters that are set.

    A program that is told the iteration limit may steer by it, and its runs are then reused only
    under that limit. So one that does not use it is told of none.
    """
    most_iterations = objective.max_iterations if "max_iterations" in uses else NO_LIMIT
    fields: Mapping[str, ArrayLike] = {
        "x0": objective.x,
        "lower": SUPPLIERS["xl"](objective),
        "upper": SUPPLIERS["xu"](objective),
        "m": objective.m,
        "constraint_lower": objective.constraint_lower,
        "constraint_upper": objective.constraint_upper,
        "constraint_is_linear": objective.constraint_is_linear,
        "tolerance": objective.tolerance,
        "max_iterations": min(most_iterations, NO_LIMIT),
        "max_evaluations": min(objective.limits.max_evaluations, NO_LIMIT),
        "seed": objective.seed,
        **{f"has_{name}": not objective.lacks(name) for name in OPTIONAL_FUNCTIONS},
    }
    messages = [encoded(Code.FIELD, numbers, name) for name, numbers in fields.items()]
    for name, value in settings.items():
        if value is not None:
            messages.append(encoded_setting(Code.SETTING, name, value))
    return b"".join([*messages, encoded(Code.OK)])


def encoded_matrix(matrix: "Matrix", form: str) -> bytes:
    """Return a matrix in one of the `MATRIX_FORMS`: by columns, or as triplets from 0.

    The triplets keep a sparse matrix's explicit zeros, so a fixed pattern stays fixed.
    """
    is_dense = isinstance(matrix, np.ndarray)
    if form == "dense" or (is_dense and form != "sparse"):
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return encoded(Code.DENSE, np.concatenate([dense.shape, dense.ravel(order="F")]))

    from scipy.sparse import csc_array

    by_columns = csc_array(matrix, copy=True)
    by_columns.sum_duplicates()
    triplets = by_columns.tocoo()
    parts = [triplets.shape, triplets.row, triplets.col, triplets.data]
    return encoded(Code.SPARSE, np.concatenate(parts))
