"""Our methods, each put together from a step and a control, and the parameters that they take.

A solver's version is a digest of its module and of all that this imports. So methods that share no
step have separate modules, and an edit to one leaves the stored runs of the others reusable.
"""
