"""Profiles, statistics, plots and tables.

Costs are arrays with a row for each problem and a column for each solver; NaN or ∞ is a failure.
"""
