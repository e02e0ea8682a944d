"""Runs in the service: the connection to Dask, and the local workers.

It may import `node`, `runner` and `usercode`, and none of them imports it.
"""
