"""Keeps Dask from looking up this machine's address for workers that live in this process.

Dask labels in-process connections with the machine's address, which it finds by connecting a
socket to a public host. It has no setting for that label, so this module sets a private attribute.
The alternative, TCP on the loopback address, would let any user of the machine submit tasks.
"""

from distributed.comm import inproc

LOOPBACK = "127.0.0.1"


def label_connections_as_loopback() -> None:
    """Give Dask the label for its in-process connections, so that it asks no network for one."""
    inproc.global_manager._ip = LOOPBACK
