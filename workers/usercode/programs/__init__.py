"""Solvers in other languages: m-files, Julia files and executables.

- `program` has `Program`, which a user makes. `files` finds what belongs to it, with the help of
  `matlab_source` and `julia_source`, and `description` starts it once to learn what it takes.
- `call` is the solver that stands for it in a run. It has `snapshots` write its files, takes one
  of the `processes`, and holds a `conversation` with it in the `protocol`.
- The other end of the protocol is in `drivers`, for the `interpreters`, and in `include`.
"""
