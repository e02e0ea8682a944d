"""Dask's side of a sweep: one problem and its configurations in, run records out.

cluster → task (on a Dask worker) → supervisor → child (a process of its own) → batch
"""
