function x = kkt(problem, options)
% KKT  Newton's method on the KKT equations of a problem with equality constraints.
% It takes full steps, so it converges only from a good start.
if ~isfield(options, 'shift')
    options.shift = 1e-8;
end
if any(problem.constraint_lower ~= problem.constraint_upper)
    error('kkt takes only equality constraints');
end
n = problem.n;
m = problem.m;
x = problem.x0;
y = zeros(m, 1);
while true  % the callback ends the run
    g = problem.grad(x);
    c = problem.cons(x) - problem.constraint_lower;
    J = problem.cons_jacobian(x);
    H = problem.lagrangian_hess(x, y);
    K = [H + options.shift * speye(n), J'; J, -options.shift * speye(m)];
    step = -(K \ [g + J' * y; c]);
    x = x + step(1:n, 1);
    y = y + step(n + 1:end, 1);
    problem.callback(x, y);
end
end
