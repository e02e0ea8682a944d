"""The data sets that statsmodels and scikit-learn ship."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import sklearn.datasets
import statsmodels.datasets

from an2c.solver.core.result import Vector

MOST_ROWS = 600  # a longer table is thinned evenly, so that a run takes milliseconds


class Sample(NamedTuple):
    """A regression's features, with a first column of ones, and its response."""

    features: Vector
    response: Vector

    def standardised(self) -> "Sample":
        """Return it with each feature but the constant at mean 0 and variance 1."""
        return Sample(with_constant(standard(self.features[:, 1:])), self.response)

    def spread(self, size: float = 1.0) -> Vector:
        """Return deviations of the coefficients that move a prediction by about `size`."""
        return size / np.sqrt((self.features**2).mean(axis=0) * self.features.shape[1])


def standard(columns: Vector) -> Vector:
    """Return the columns at mean 0 and variance 1."""
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def with_constant(columns: Vector) -> Vector:
    """Return the columns after one of ones."""
    return np.column_stack([np.ones(len(columns)), columns])


def frame(name: str) -> pd.DataFrame:
    """Return one of statsmodels' tables, whole."""
    return getattr(statsmodels.datasets, name).load_pandas().data


def from_statsmodels(name: str, response: str, features: str = "") -> Sample:
    """Return a regression on the features named, or else on all the other columns."""
    table = frame(name)
    table = table.iloc[:: -(-len(table) // MOST_ROWS)]
    columns = table[features.split()] if features else table.drop(columns=response)
    return Sample(with_constant(columns.to_numpy(float)), table[response].to_numpy(float))


def from_sklearn(name: str, **options: bool) -> Sample:
    """Return one of scikit-learn's small data sets."""
    features, response = getattr(sklearn.datasets, f"load_{name}")(return_X_y=True, **options)
    return Sample(with_constant(features), response.astype(float))
