"""Compares a sweep with an earlier one of the same work, to catch a solver that has got worse.

`pairing` finds each configuration in both sweeps, and `differences` says what else is not alike.
`reading` takes their costs from the store, and `judging` hands those to `analysis.regressions`.
"""
