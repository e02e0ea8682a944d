# Newton's method on the KKT equations of a problem with equality constraints.
# It takes full steps, so it converges only from a good start.
using LinearAlgebra

function kkt(problem; shift = 1e-8)
    (; n, m, constraint_lower, constraint_upper) = problem
    constraint_lower == constraint_upper || error("kkt takes only equality constraints")
    x = problem.x0
    y = zeros(m)
    while true  # the callback ends the run
        g = problem.grad(x)
        c = problem.cons(x) - constraint_lower
        J = problem.cons_jacobian(x, "dense")
        K = diagm([fill(shift, n); fill(-shift, m)])
        K[1:n, 1:n] += problem.lagrangian_hess(x, y, "dense")
        K[(n + 1):end, 1:n] = J
        K[1:n, (n + 1):end] = J'
        step = -(lu(K) \ [g + J' * y; c])
        x = x + step[1:n]
        y = y + step[(n + 1):end]
        problem.callback(x; y)
    end
end
