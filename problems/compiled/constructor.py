"""Runs an S2MPJ constructor in linear time.

S2MPJ grows its arrays with `np.append`, which copies them each time. The constructor is run
unchanged but for its imports, against helpers and a NumPy stand-in that grow lists instead.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

IMPORT = re.compile(r"^([ \t]*)(?:import numpy as np|from (?:s2mpjlib|scipy\S*) import .*)$", re.M)


class Growing(list[Any]):
    """A list that stands for a one-dimensional array: `a == value` is a search for `np.where`."""

    def __eq__(self, value: object) -> Any:
        return [i for i, item in enumerate(self) if item == value]


class LinearNumPy:
    """NumPy, but for the calls that would make a constructor quadratic."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    @staticmethod
    def array(items: Sequence[Any], dtype: Any = None) -> Growing:
        return Growing(items)

    @staticmethod
    def append(array: Growing, item: Any) -> Growing:
        array.append(item[0] if type(item) is list else item)
        return array

    @staticmethod
    def where(found: Any) -> Any:
        return (found,) if type(found) is list else np.where(found)

    @staticmethod
    def concatenate(parts: Sequence[Any]) -> list[Any]:
        return [item for part in parts for item in part]

    @staticmethod
    def union1d(nonlinear_constraints: Growing, more: Growing) -> Growing:
        return nonlinear_constraints  # only S2MPJ's list of linear constraints needs the union


def arrset(array: Any, index: int, value: Any) -> Any:
    size = len(array)
    if index < size:
        array[index] = value
    else:
        if index > size:
            array.extend([None] * (index - size))
        array.append(value)
    return array


def loaset(rows: list[Any], i: int, j: int, value: Any) -> list[Any]:
    if i >= len(rows) or rows[i] is None:
        arrset(rows, i, Growing())
    row = rows[i]
    if j == len(row):
        row.append(value)
    else:
        arrset(row, j, value)
    return rows


def s2mpj_ii(name: str, index: dict[str, int]) -> tuple[int, dict[str, int], bool]:
    size = len(index)
    position = index.setdefault(name, size)
    return position, index, position == size


class Description:
    """The base class of a problem, with the parts that a constructor may leave out."""

    gconst = gscale = grelt = grelw = grftype = grpar = elftype = elvar = elpar = congrps = ()
    A = H = None
    n: int
    late_variables: list[tuple[float, float, float]]  # bounds and start, if first met in an element


def s2mpj_nlx(
    problem: Description,
    name: str,
    index: dict[str, int],
    _keep_names: Any = None,
    lower: float | None = None,
    upper: float | None = None,
    start: float | None = None,
) -> tuple[int, dict[str, int]]:
    if name not in index:
        index[name] = len(index)
        problem.n += 1
        late = (lower or 0.0, np.inf if upper is None else upper, start or 0.0)
        problem.late_variables.append(late)
    return index[name], index


def without_imports(source: str) -> str:
    return IMPORT.sub(r"\1pass", source)


def construct(name: str, source: str, arguments: Sequence[float]) -> Any:
    """The problem object that S2MPJ's constructor describes, with lists for its arrays."""
    namespace: dict[str, Any] = {
        "CUTEst_problem": Description,
        "np": LinearNumPy(),
        "csr_matrix": csr_array,
        "arrset": arrset,
        "loaset": loaset,
        "s2mpj_ii": s2mpj_ii,
        "s2mpj_nlx": s2mpj_nlx,
    }
    text = without_imports(source).replace("cnames[self.congrps]", "cnames")
    exec(compile(text, f"{name}.py", "exec"), namespace)
    problem = namespace[name].__new__(namespace[name])
    problem.late_variables = []
    problem.__init__(*arguments)
    return problem
