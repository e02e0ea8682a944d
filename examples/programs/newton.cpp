// Newton's method with a shifted Hessian and a backtracking search.
//
//     g++ -O2 -I"$(an2c include)" newton.cpp -o newton_cpp
#include <cmath>
#include <stdexcept>
#include <vector>

#include "an2c.h"

using Vector = std::vector<double>;

// Returns the Cholesky factor of h + shift I, or an empty vector if there is none.
static Vector factorise(int n, const Vector &h, double shift) {
    Vector l(h.size());
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = h[i * n + j] + (i == j ? shift : 0);
            for (int k = 0; k < j; k++) sum -= l[i * n + k] * l[j * n + k];
            if (i == j && !(sum > 0)) return {};
            l[i * n + j] = i == j ? std::sqrt(sum) : sum / l[j * n + j];
        }
    }
    return l;
}

static Vector newton_step(int n, const Vector &h, const Vector &g) {
    Vector l;
    for (double shift = 0; l.empty(); shift = std::fmax(10 * shift, 1e-3)) {
        if (std::isinf(shift)) throw std::runtime_error("the Hessian is not finite");
        l = factorise(n, h, shift);
    }
    Vector step(n);
    for (int i = 0; i < n; i++) {
        step[i] = -g[i];
        for (int k = 0; k < i; k++) step[i] -= l[i * n + k] * step[k];
        step[i] /= l[i * n + i];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int k = i + 1; k < n; k++) step[i] -= l[k * n + i] * step[k];
        step[i] /= l[i * n + i];
    }
    return step;
}

int main() {
    an2c_problem *problem = an2c_open();
    const double shrink = an2c_real(problem, "shrink", 0.5);
    an2c_start(problem, "fun grad hess callback");

    const int n = problem->n;
    Vector x(problem->x0, problem->x0 + n), trial_x(n), g(n), h(std::size_t(n) * n);
    double f = an2c_fun(problem, x.data());
    while (true) {  // the callback ends the run
        an2c_grad(problem, x.data(), g.data());
        an2c_hess(problem, x.data(), h.data());
        const Vector step = newton_step(n, h, g);

        double slope = 0;
        for (int i = 0; i < n; i++) slope += g[i] * step[i];
        for (double length = 1;; length *= shrink) {
            if (length < 1e-20) {
                an2c_finish(problem, x.data());
                return 0;
            }
            for (int i = 0; i < n; i++) trial_x[i] = x[i] + length * step[i];
            const double trial = an2c_fun(problem, trial_x.data());
            if (trial <= f + 1e-4 * length * slope) {
                f = trial;
                break;
            }
        }
        x = trial_x;
        an2c_callback(problem, x.data());
    }
}
