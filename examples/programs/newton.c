/* Newton's method with a shifted Hessian and a backtracking search.
 *
 *     gcc -O2 -I"$(an2c include)" newton.c -o newton_c -lm
 */
#include <math.h>

#include "an2c.h"

/* Writes the Cholesky factor of h + shift I into l, and returns whether there is one. */
static int factorise(int n, const double *h, double shift, double *l) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = h[i * n + j] + (i == j ? shift : 0);
            for (int k = 0; k < j; k++) sum -= l[i * n + k] * l[j * n + k];
            if (i == j && !(sum > 0)) return 0;
            l[i * n + j] = i == j ? sqrt(sum) : sum / l[j * n + j];
        }
    }
    return 1;
}

/* Solves l l' step = -g. */
static void substitute(int n, const double *l, const double *g, double *step) {
    for (int i = 0; i < n; i++) {
        step[i] = -g[i];
        for (int k = 0; k < i; k++) step[i] -= l[i * n + k] * step[k];
        step[i] /= l[i * n + i];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int k = i + 1; k < n; k++) step[i] -= l[k * n + i] * step[k];
        step[i] /= l[i * n + i];
    }
}

int main(void) {
    an2c_problem *problem = an2c_open();
    double shrink = an2c_real(problem, "shrink", 0.5);
    an2c_start(problem, "fun grad hess callback");

    int n = problem->n;
    double *x = problem->x0;
    double *g = calloc(n, sizeof(double));
    double *step = calloc(n, sizeof(double));
    double *trial_x = calloc(n, sizeof(double));
    double *h = calloc((size_t)n * n, sizeof(double));
    double *l = calloc((size_t)n * n, sizeof(double));
    double f = an2c_fun(problem, x);
    for (;;) { /* the callback ends the run */
        an2c_grad(problem, x, g);
        an2c_hess(problem, x, h);
        for (double shift = 0; !factorise(n, h, shift, l); shift = fmax(10 * shift, 1e-3)) {
            if (isinf(shift)) an2c_error(problem, "the Hessian is not finite");
        }
        substitute(n, l, g, step);

        double slope = 0;
        for (int i = 0; i < n; i++) slope += g[i] * step[i];
        for (double length = 1;; length *= shrink) {
            if (length < 1e-20) {
                an2c_finish(problem, x);
                return 0;
            }
            for (int i = 0; i < n; i++) trial_x[i] = x[i] + length * step[i];
            double trial = an2c_fun(problem, trial_x);
            if (trial <= f + 1e-4 * length * slope) {
                f = trial;
                break;
            }
        }
        memcpy(x, trial_x, n * sizeof(double));
        an2c_callback(problem, x);
    }
}
