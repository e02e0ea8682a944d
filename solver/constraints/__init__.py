"""Measures a point of a problem with general constraints, for `outside/constrained_judge.py`.

`sides` gives the violation. `multipliers` gives the stationarity and the complementarity, for which
`nonnegative` and `normal_equations` solve a least-squares problem. `clock` times all this, so that
it can be left out of the solver's time.
"""
