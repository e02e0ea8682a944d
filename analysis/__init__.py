"""Profiles, statistics, plots and tables: arrays in, and arrays or text out.

Costs are arrays with a row for each problem and a column for each solver. NaN or ∞ is a failure.

- `profiles` and `statistics` compare solvers by their costs.
- `effects` and `importance` relate a score to the parameters.
- `curve_styles` arranges a profile's curves, which `plots` and `pgfplots` draw.
- `ranking_table` and `problem_tables` write tables, whose text `escaping` keeps literal.
"""
