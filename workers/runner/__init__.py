"""Runs in a child, which solves batches, and in the warm process that forks the children.

It may import `usercode`, but not `node` or `cluster`, and it knows nothing of Dask.
"""
