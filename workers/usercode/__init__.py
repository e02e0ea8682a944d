"""Users' own solvers and problems: which version they are, and how they reach a worker.

This folder serves several processes, and imports none of `cluster`, `node` and `runner`.

- In the service, `registry` knows what a request may name. An object that a program hands over
  gets a name (`naming`) and travels by value (`packing`).
- A file or a plugin is imported in a process of its own (`reader` starts it, `discovery` runs in
  it), and travels as source.
- A solver in another language is one of the `programs`, and travels as its files.
- In a child, `unpacking` turns each kind back into an object, and `watching` notices what it
  takes from outside itself.

The version of Python code is a `digest` of all that it can reach, with its compiled `libraries`,
its declared `dependencies` and its `process_settings`. Each run meets it in the same state, with
the `generators` seeded.
"""
