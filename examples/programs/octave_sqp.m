function result = octave_sqp(problem)
% OCTAVE_SQP  Octave's own sqp, which takes constraints in the form g(x) = 0 and h(x) >= 0.
low = problem.constraint_lower;
high = problem.constraint_upper;
is_equality = low == high;
rows = speye(problem.m);
E = rows(is_equality, :);
e = low(is_equality, 1);
has_low = isfinite(low) & ~is_equality;
has_high = isfinite(high) & ~is_equality;
G = [rows(has_low, :); -rows(has_high, :)];
g = [low(has_low, 1); -high(has_high, 1)];

objective = {problem.fun, @(x) gradient_at(problem, x)};
equalities = {@(x) full(E * cons_at(problem, x)) - e, @(x) full(E * jacobian_at(problem, x))};
inequalities = {@(x) full(G * cons_at(problem, x)) - g, @(x) full(G * jacobian_at(problem, x))};
% sqp also stops at a step that is shorter than its tolerance, so that is set below the sweep's.
[x, ~, info, ~, ~, lambda] = sqp(problem.x0, objective, equalities, inequalities, ...
    problem.lower, problem.upper, problem.max_iterations + 1, problem.tolerance / 100);

% sqp subtracts its multipliers' terms from f, and lists those of the bounds last.
A = [E; G];
result.y = -A' * lambda(1:size(A, 1), 1);
result.x = x;
result.message = sprintf('sqp ended with info = %d', info);
end


function g = gradient_at(problem, x)
% sqp has no callback, but it asks for the gradient once at the start and once at each iterate.
persistent has_started
if ~isempty(has_started)
    problem.callback(x);
end
has_started = true;
g = problem.grad(x);
end


% sqp asks for the equalities and the inequalities in turn. These two evaluate once for both.

function c = cons_at(problem, x)
persistent last_x last_c
if ~isequal(x, last_x)
    last_c = problem.cons(x);
    last_x = x;
end
c = last_c;
end


function J = jacobian_at(problem, x)
persistent last_x last_J
if ~isequal(x, last_x)
    last_J = problem.cons_jacobian(x);
    last_x = x;
end
J = last_J;
end
