"""Runs in a Dask worker: the task, the pool of child processes, and their limits."""
