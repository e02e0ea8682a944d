"""Answers questions about stored runs: lists, rankings, profiles, advice and files.

`reader.Results` is the way in. An analysis takes three steps:

1. `selection` finds the sweeps and configurations that a query means, and how to count costs.
2. `builder` reads their costs into a `Comparison`, an array of problems by configurations.
3. A module such as `ranking` or `profile` turns the comparison into a response.
"""
