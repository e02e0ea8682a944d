"""Pending batches go to Dask in bundles, and their runs come back to the store.

`queueing` and `retries` put batches in the queue. The `dispatcher`'s thread then takes four steps
over and over:

1. claim: `claiming` takes batches from the queue, `bundling` cuts and joins them to suit the
   sweep's `pace`, and `assembly` adds the code and the `reusable` runs that a worker needs;
2. place: `feeding` gives the room to the sweeps whose turn it is by `shares`, and `placement`
   chooses a worker for each bundle;
3. collect: `collecting` watches the bundles that are `in_flight`, and fetches their outcomes;
4. store: `storing` records the runs, and `broken_solvers` stops a solver that only crashes.

`code_leases` tells which sweeps this service has the users' code for. `reuse_check` computes a few
stored runs of such code again before any is reused, and `replays` does so for a run's history.
`stall_watch` and `troubles` make it known when the dispatcher cannot work.

On a thread of its own, `reporting` puts what is running into `service_reports`. It learns that by
`polling` the workers, and `forecasting` adds each sweep's `time_left`.
"""
