"""A search proposes configurations round by round, and races them on more and more problems.

One model of configuration and problem together, `surrogate`, learns from every run. From its
`outlook` a round decides what to propose (`proposing`), what to drop and what to give more runs
(`racing`), and on which problems and under which caps (`ordering`). `engine` puts those together,
within the `budget`. None of them knows of the store.

Rounds overlap: round k waits for, and looks at, only what the rounds up to k − lag have ordered.
So each round follows from the seed and the stored runs alone, and a search comes out the same
whatever the timing, and goes on after a restart. A round may be taken later than it is due, so
several are queued together, in shared batches.

`rounds` drives the engine in the store, with costs from `reading`, and `offline` on any function.
"""
