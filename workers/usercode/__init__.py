"""Users' own solvers and problems: which version they are, and how they reach a worker.

An object that a program hands over travels by value (`packing`). A file or a plugin is read in a
process of its own (`reader`), and travels as source. Either way its version is a `digest` of all
that it can reach, and a worker runs it through `unpacking`.
"""
