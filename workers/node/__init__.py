"""Runs in a Dask worker: the task, the pool of child processes, and their limits.

No solver runs here. It may import `runner` and `usercode`, but not `cluster`.
"""
