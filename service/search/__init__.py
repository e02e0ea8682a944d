"""A search proposes configurations round by round, and drops the hopeless ones early.

New configurations are screened on part of the problems, and only the promising ones run on the
rest. The score is the shifted geometric mean of the costs.

Rounds overlap: round k waits for, and looks at, only what the rounds up to k − lag have queued.
So each round follows from the seed and the stored runs alone, and a search comes out the same
whatever the timing, and goes on after a restart.

`rounds` takes a round in the store, with costs from `reading`. What it does is decided by
`budget`, `scoring`, `judging` and `proposing`, which know nothing of the store.
"""
