"""Runs in the service: the connection to Dask."""
