"""Dask's side of a sweep: bundles of batches go in, and runs come out.

Each folder holds the code of one kind of process, and imports only from those below it.

    cluster/    in the service: the connection to Dask
    node/       in a Dask worker: the task, the pool of children, and their limits
    runner/     in a child, and in the warm process that forks children: runs a batch
    usercode/   wherever users' code goes: its versions, and how it travels

The modules beside them are shared by all these processes. `messages` has what passes between them.
"""
