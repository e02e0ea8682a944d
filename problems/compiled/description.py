"""Runs an S2MPJ constructor, in linear time, for the lists that describe its problem.

S2MPJ grows its arrays with `np.append`, which copies them each time. So the constructor is run
unchanged but for its imports, against helpers and a stand-in for NumPy that grow lists instead.
The helpers have the names and arguments of those in S2MPJ's `s2mpjlib`.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse import csr_array

from an2c.problems.base import Vector

Item = TypeVar("Item")

IMPORT = re.compile(r"^([ \t]*)(?:import numpy as np|from (?:s2mpjlib|scipy\S*) import .*)$", re.M)


class LateVariable(NamedTuple):
    """A variable that is first met in an element, after the arrays of bounds were made."""

    lower: float
    upper: float
    start: float


class Description:
    """The base class of an S2MPJ problem, whose constructor sets these attributes.

    The names are S2MPJ's. Those with a value here may be left out. A list may also be short, or
    hold None, where a group or element has the default.
    """

    n: int  # the number of variables
    xlower: Vector
    xupper: Vector
    x0: Vector
    late_variables: list[LateVariable]  # ours; these follow the variables in the three above

    objgrps: Sequence[int]  # the groups of the objective
    congrps: Sequence[int] = ()  # the groups that are constraints
    nle: int  # how many of those are ≤, if there are any
    nge: int  # how many are ≥
    clower: Vector  # the constraints' bounds, in the order of `congrps`, if there are any
    cupper: Vector
    A: csr_array | None = None  # the linear terms aᵢ, a row for each group
    H: csr_array | None = None  # Q of a term ½xᵀQx in the objective

    # For each group:
    gconst: ArrayLike = ()  # its constant bᵢ
    gscale: Sequence[float | None] = ()  # its scale sᵢ
    grelt: Sequence[Sequence[int] | None] = ()  # its elements
    grelw: Sequence[Sequence[float] | None] = ()  # their weights wᵢⱼ
    grftype: Sequence[str | None] = ()  # the name of its function
    grpar: Sequence[Sequence[float] | None] = ()  # that function's parameters

    # For each element:
    elftype: Sequence[str] = ()  # the name of its function
    elvar: Sequence[Sequence[int] | None] = ()  # its variables
    elpar: Sequence[Sequence[float] | None] = ()  # its parameters


class ListArray(list[Item]):
    """A list that stands for a one-dimensional array."""

    def __eq__(self, value: object) -> Any:
        """Return the positions of `value`: a constructor compares only to call `np.where`."""
        return [i for i, item in enumerate(self) if item == value]


class LinearNumPy:
    """NumPy, but for the calls that would make a constructor quadratic."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    @staticmethod
    def array(items: Sequence[Item], dtype: DTypeLike | None = None) -> ListArray[Item]:
        return ListArray(items)

    @staticmethod
    def append(array: ListArray[Any], item: Any) -> ListArray[Any]:
        """Append, in place, an item or a list of one item."""
        array.append(item[0] if type(item) is list else item)
        return array

    @staticmethod
    def where(found: list[int] | NDArray[np.bool_]) -> tuple[ArrayLike, ...]:
        """Return the positions that a comparison found, with a `ListArray` or a real array."""
        return (found,) if type(found) is list else np.where(found)

    @staticmethod
    def concatenate(parts: Sequence[Sequence[Item]]) -> list[Item]:
        return [item for part in parts for item in part]

    @staticmethod
    def union1d(nonlinear_constraints: ListArray[int], more: ListArray[int]) -> ListArray[int]:
        """Skip the union, which only S2MPJ's list of linear constraints needs."""
        return nonlinear_constraints


def arrset(array: list[Item | None], index: int, value: Item) -> list[Item | None]:
    """Set `array[index]`, first padding the list with None if it is too short."""
    size = len(array)
    if index < size:
        array[index] = value
    else:
        if index > size:
            array.extend([None] * (index - size))
        array.append(value)
    return array


def loaset(rows: list[Any], i: int, j: int, value: float) -> list[Any]:
    """Set `rows[i][j]` in a list of arrays, growing either as needed."""
    if i >= len(rows) or rows[i] is None:
        arrset(rows, i, ListArray())
    row = rows[i]
    if j == len(row):
        row.append(value)
    else:
        arrset(row, j, value)
    return rows


def s2mpj_ii(name: str, index: dict[str, int]) -> tuple[int, dict[str, int], bool]:
    """Number a name. Return its number, the index, and whether the name is new."""
    size = len(index)
    position = index.setdefault(name, size)
    return position, index, position == size


def s2mpj_nlx(
    problem: Description,
    name: str,
    index: dict[str, int],
    _keep_names: int | None = None,
    lower: float | None = None,
    upper: float | None = None,
    start: float | None = None,
) -> tuple[int, dict[str, int]]:
    """Number a variable of an element, adding it if it is new. Return its number and the index."""
    if name not in index:
        index[name] = len(index)
        problem.n += 1
        upper = np.inf if upper is None else upper
        problem.late_variables.append(LateVariable(lower or 0.0, upper, start or 0.0))
    return index[name], index


def without_imports(source: str) -> str:
    """Return S2MPJ's source with `pass` for each import, so that our stand-ins are used."""
    return IMPORT.sub(r"\1pass", source)


def run_constructor(name: str, source: str, arguments: Sequence[float]) -> Description:
    """Return an instance of the class `name` in `source`, with lists for its growing arrays."""
    namespace: dict[str, Any] = {
        "CUTEst_problem": Description,
        "np": LinearNumPy(),
        "csr_matrix": csr_array,
        "arrset": arrset,
        "loaset": loaset,
        "s2mpj_ii": s2mpj_ii,
        "s2mpj_nlx": s2mpj_nlx,
    }
    # A list cannot be indexed by a list, and the constraints' names are not needed.
    text = without_imports(source).replace("cnames[self.congrps]", "cnames")
    exec(compile(text, f"{name}.py", "exec"), namespace)
    problem_class = namespace[name]
    problem = problem_class.__new__(problem_class)
    problem.late_variables = []  # S2MPJ's constructor calls none of its base class
    problem.__init__(*arguments)
    return problem
