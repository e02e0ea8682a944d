function x = newton(problem, options)
% NEWTON  Newton's method with a shifted Hessian and a backtracking search, for Octave or Matlab.
if ~isfield(options, 'shrink')
    options.shrink = 0.5;
end
x = problem.x0;
f = problem.fun(x);
while true  % the callback ends the run
    g = problem.grad(x);
    R = shifted_factor(problem.hess(x, 'dense'));
    step = -(R \ (R' \ g));
    len = 1;
    trial = problem.fun(x + step);
    while ~(trial <= f + 1e-4 * len * (g' * step))
        len = len * options.shrink;
        if len < 1e-20
            return
        end
        trial = problem.fun(x + len * step);
    end
    x = x + len * step;
    f = trial;
    problem.callback(x);
end
end


function R = shifted_factor(H)
if ~all(isfinite(H(:)))
    error('the Hessian is not finite');
end
shift = 0;
[R, failed] = chol(H);
while failed
    shift = max(10 * shift, 1e-3);
    [R, failed] = chol(H + shift * eye(size(H)));
end
end
