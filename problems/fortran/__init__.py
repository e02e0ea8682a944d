"""The optional back end on a Fortran CUTEst, through PyCUTEst.

installation  finds the machine's CUTEst, and lists its SIF files
building      has PyCUTEst compile one of them, into the cache
evaluator     puts the result behind the interface `Problem`
"""
