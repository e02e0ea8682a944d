"""Reads results that were computed elsewhere into records. Nothing here touches the store.

`reading.read_import` takes a file through three steps:

1. `delimited`, `spreadsheets` or `perprof` turns its bytes into a `table.Table` of texts.
2. `layouts`, or `own_exports` for a file of ours, finds the `contents.FileContents` in that table.
   `columns` knows what headings mean, and `values` what cells mean.
3. `matching` finds each problem in the catalogue, and `reading` makes the records.

`preview` sums the records up for a user who wants to look first.
"""
