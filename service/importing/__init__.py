"""Reads results that were computed elsewhere into records. Nothing here touches the store.

`reading.read_import` takes a file through three steps:

1. `formats` turns its bytes into a `table.Table` of texts, through `delimited`, `workbooks`,
   `parquet` or `perprof`. `limits` says how large that table may be.
2. `layouts` finds the `contents.FileContents` in that table, through `long_tables` or
   `wide_tables`; `own_exports` does so for a file of ours. `columns` and `units` know what headings
   mean, and `values`, `cells` and `statuses` what cells mean. `penalties` finds the failures that
   are written as costs.
3. `matching` finds each problem in the catalogue, and `reading` makes the records.

`preview` sums the records up for a user who wants to look first, and `headings` lists the columns.
A `sweep.an2c` is no table, and `archives` reads it.
"""
