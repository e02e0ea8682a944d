"""The linear algebra of a step: shifted factorisations, λ_min, Lanczos and secular equations.

A step sees only the interface `hessian.Hessian`. `forms` chooses one of these for each matrix:

    dense        LAPACK's Cholesky
    banded       a sparse matrix near its diagonal: an `envelope` in our own loops, or LAPACK's band
    sparse       any other, and S + Uᵀ diag(d) U: as a `bordered` matrix, by one of the `engines`
    tridiagonal  the matrix that `lanczos` builds

On top of that interface, `eigen` finds λ_min, and `secular` solves trust-region and cubic
subproblems. `preconditioner` serves `lanczos`.

BLAS and LAPACK are called directly, and mostly with positional arguments, since at small n SciPy's
wrappers cost more than the work. `daxpy(x, y, n, a)` adds a·x to y in place, and returns y.
"""
