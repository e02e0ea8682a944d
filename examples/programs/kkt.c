/* Newton's method on the KKT equations of a problem with equality constraints.
 * It takes full steps, so it converges only from a good start.
 *
 *     gcc -O2 -I"$(an2c include)" kkt.c -o kkt_c -lm
 */
#include <math.h>

#include "an2c.h"

static void swap(double *a, double *b) {
    double kept = *a;
    *a = *b;
    *b = kept;
}

/* Overwrites b with the solution of a z = b, by Gaussian elimination with partial pivoting. */
static void solve(size_t size, double *a, double *b) {
    for (size_t k = 0; k < size; k++) {
        size_t pivot = k;
        for (size_t i = k + 1; i < size; i++) {
            if (fabs(a[i * size + k]) > fabs(a[pivot * size + k])) pivot = i;
        }
        for (size_t j = k; j < size; j++) swap(&a[k * size + j], &a[pivot * size + j]);
        swap(&b[k], &b[pivot]);
        for (size_t i = k + 1; i < size; i++) {
            double factor = a[i * size + k] / a[k * size + k];
            for (size_t j = k; j < size; j++) a[i * size + j] -= factor * a[k * size + j];
            b[i] -= factor * b[k];
        }
    }
    for (size_t i = size; i-- > 0;) {
        for (size_t j = i + 1; j < size; j++) b[i] -= a[i * size + j] * b[j];
        b[i] /= a[i * size + i];
    }
}

int main(void) {
    an2c_problem *problem = an2c_open();
    double shift = an2c_real(problem, "shift", 1e-8);
    an2c_start(problem, "grad cons cons_jacobian lagrangian_hess callback");

    size_t n = problem->n, m = problem->m, size = n + m;
    for (size_t i = 0; i < m; i++) {
        if (problem->constraint_lower[i] != problem->constraint_upper[i]) {
            an2c_error(problem, "kkt takes only equality constraints");
        }
    }
    double *x = problem->x0;
    double *y = calloc(m, sizeof(double));
    double *residual = calloc(size, sizeof(double));
    double *matrix = calloc(size * size, sizeof(double));
    for (;;) { /* the callback ends the run */
        an2c_grad(problem, x, residual);
        an2c_cons(problem, x, residual + n);
        const an2c_sparse *j = an2c_sparse_cons_jacobian(problem, x);
        const an2c_sparse *h = an2c_sparse_lagrangian_hess(problem, x, y, 1);

        memset(matrix, 0, size * size * sizeof(double));
        for (size_t i = 0; i < size; i++) matrix[i * size + i] = i < n ? shift : -shift;
        for (size_t k = 0; k < h->count; k++) matrix[h->row[k] * size + h->column[k]] += h->value[k];
        for (size_t k = 0; k < j->count; k++) {
            size_t row = j->row[k], column = j->column[k];
            matrix[(n + row) * size + column] = j->value[k];
            matrix[column * size + n + row] = j->value[k];
            residual[column] += j->value[k] * y[row];
        }
        for (size_t i = 0; i < m; i++) residual[n + i] -= problem->constraint_lower[i];

        solve(size, matrix, residual);
        for (size_t i = 0; i < n; i++) x[i] -= residual[i];
        for (size_t i = 0; i < m; i++) y[i] -= residual[n + i];
        an2c_multipliers(problem, y);
        an2c_callback(problem, x);
    }
}
