# Newton's method with a shifted Hessian and a backtracking search.
using LinearAlgebra

function newton(problem; shrink = 0.5)
    x = problem.x0
    f = problem.fun(x)
    while true  # the callback ends the run
        g = problem.grad(x)
        step = -(shifted_factor(problem.hess(x, "dense")) \ g)
        len = 1.0
        trial = problem.fun(x + step)
        while !(trial <= f + 1e-4 * len * dot(g, step))
            len *= shrink
            len < 1e-20 && return x
            trial = problem.fun(x + len * step)
        end
        x = x + len * step
        f = trial
        problem.callback(x)
    end
end

function shifted_factor(H)
    all(isfinite, H) || error("the Hessian is not finite")
    shift = 0.0
    while true
        factor = cholesky(Symmetric(H + shift * I); check = false)
        issuccess(factor) && return factor
        shift = max(10 * shift, 1e-3)
    end
end
