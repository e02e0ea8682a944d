/* Lets a solver in C (99 or later) or C++ be run by an2c. There is no library to link.
 *
 *     an2c_problem *problem = an2c_open();
 *     double step = an2c_real(problem, "step", 0.1);
 *     an2c_start(problem, "grad callback");
 *     ... an2c_grad(problem, x, g); ... an2c_callback(problem, x); ...
 *     an2c_finish(problem, x);
 *
 * The program is started anew for each run. When an2c ends a run, the function that the solver has
 * called does not return: it calls `exit`. Call these functions from one thread at a time.
 * an2c's manual defines the messages, on its page "The protocol".
 */
#ifndef AN2C_H
#define AN2C_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef __cplusplus
#include <exception>
#endif

/* A sparse matrix, as entries that count from 0 and are sorted by column and then by row. */
typedef struct {
    int rows;
    int columns;
    size_t count;
    int *row;
    int *column;
    double *value;
} an2c_sparse;

typedef struct {
    /* `an2c_start` fills these in. */
    int n;
    double *x0;
    double *lower; /* -INFINITY where there is no bound */
    double *upper;
    double tolerance;
    int max_iterations;
    int max_evaluations;
    unsigned seed;
    int has_grad, has_hess, has_hessp, has_residuals; /* a user's own problem may lack some */
    int m; /* the number of constraints, constraint_lower <= c(x) <= constraint_upper */
    double *constraint_lower;
    double *constraint_upper;
    int *constraint_is_linear;

    /* The rest is private. */
    int reading_, writing_, has_started_;
    double *sent_, *received_;
    size_t sent_size_, received_size_;
    double *numbers_; /* of the last answer */
    size_t count_;
    char *text_;
    size_t used_, filled_; /* bytes of `received_` */
    an2c_sparse hess_, jacobian_, cons_jacobian_, lagrangian_hess_;
    double *residuals_, *joined_;
} an2c_problem;

/* Ends the run as crashed, with this message and the file and line of the call. */
#define an2c_error(problem, message) an2c_error_at(problem, message, __FILE__, __LINE__)

/* Private: the messages. */

enum {
    AN2C_VERSION_ = 1,
    AN2C_HELLO_ = 1, AN2C_PARAMETER_, AN2C_PROBLEM_, AN2C_START_, AN2C_FUN_, AN2C_GRAD_, AN2C_HESS_,
    AN2C_HESSP_, AN2C_RESIDUALS_, AN2C_JACOBIAN_, AN2C_CALLBACK_, AN2C_RECORD_, AN2C_RETURN_,
    AN2C_ERROR_, AN2C_CONS_, AN2C_CONS_JACOBIAN_, AN2C_LAGRANGIAN_HESS_, AN2C_LAGRANGIAN_HESSP_,
    AN2C_FRAME_ = 101, AN2C_RESULT_ = 103, AN2C_MULTIPLIERS_,
    AN2C_OK_ = 201, AN2C_STOP_ = 204, AN2C_FAILED_, AN2C_FIELD_,
    AN2C_REAL_ = 1, AN2C_WHOLE_, AN2C_BOOLEAN_, AN2C_WORD_,
    AN2C_HEADER_ = 3
};

static inline void *an2c_resize_(void *memory, size_t bytes) {
    memory = realloc(memory, bytes + 1);
    if (!memory) {
        fputs("an2c: out of memory\n", stderr);
        exit(1);
    }
    return memory;
}

static inline void *an2c_copy_(void *memory, const void *from, size_t bytes) {
    return memcpy(an2c_resize_(memory, bytes), from, bytes);
}

/* Sends a message whose numbers are `count` of x and then, unless v is NULL, as many of v. */
static inline void an2c_send_(an2c_problem *p, int code, const double *x, const double *v,
                              size_t count, const char *text) {
    size_t total = v ? 2 * count : count;
    size_t length = strlen(text);
    size_t size = (AN2C_HEADER_ + total) * sizeof(double) + length;
    if (size > p->sent_size_) {
        p->sent_ = (double *)an2c_resize_(p->sent_, size);
        p->sent_size_ = size;
    }
    p->sent_[0] = code;
    p->sent_[1] = (double)total;
    p->sent_[2] = (double)length;
    if (count) memcpy(p->sent_ + AN2C_HEADER_, x, count * sizeof(double));
    if (v) memcpy(p->sent_ + AN2C_HEADER_ + count, v, count * sizeof(double));
    memcpy(p->sent_ + AN2C_HEADER_ + total, text, length);
    for (size_t done = 0; done < size;) {
        ssize_t written = write(p->writing_, (char *)p->sent_ + done, size - done);
        if (written > 0) done += (size_t)written;
        else if (errno != EINTR) exit(1);
    }
}

/* Reads until so many bytes are there, and perhaps more. */
static inline void an2c_fill_(an2c_problem *p, size_t size) {
    if (size > p->received_size_) {
        p->received_ = (double *)an2c_resize_(p->received_, size);
        p->received_size_ = size;
    }
    while (p->filled_ < size) {
        char *end = (char *)p->received_ + p->filled_;
        ssize_t got = read(p->reading_, end, p->received_size_ - p->filled_);
        if (got > 0) p->filled_ += (size_t)got;
        else if (got == 0 || errno != EINTR) exit(1);
    }
}

/* Returns the code of the next message, and keeps its numbers and text. */
static inline int an2c_receive_(an2c_problem *p) {
    p->filled_ -= p->used_;
    if (p->filled_) memmove(p->received_, (char *)p->received_ + p->used_, p->filled_);
    an2c_fill_(p, AN2C_HEADER_ * sizeof(double));
    size_t length = (size_t)p->received_[2];
    p->count_ = (size_t)p->received_[1];
    p->used_ = (AN2C_HEADER_ + p->count_) * sizeof(double) + length;
    an2c_fill_(p, p->used_);
    p->numbers_ = p->received_ + AN2C_HEADER_;
    if (length || !p->text_) p->text_ = (char *)an2c_copy_(p->text_, p->numbers_ + p->count_, length);
    p->text_[length] = '\0';
    return (int)p->received_[0];
}

static inline void an2c_error_at(an2c_problem *p, const char *message, const char *file, int line) {
    double place = line;
    fflush(NULL);
    if (file) an2c_send_(p, AN2C_FRAME_, &place, NULL, 1, file);
    an2c_send_(p, AN2C_ERROR_, NULL, NULL, 0, message);
    an2c_receive_(p);
    exit(1);
}

/* Sends a request and returns the numbers of its answer, unless that ends the run. */
static inline double *an2c_request_(an2c_problem *p, int code, const double *x, const double *v,
                                    size_t count, const char *text) {
    an2c_send_(p, code, x, v, count, text);
    int answer = an2c_receive_(p);
    if (answer == AN2C_STOP_) exit(0);
    if (answer == AN2C_FAILED_) an2c_error_at(p, p->text_, NULL, 0);
    return p->numbers_;
}

static inline double *an2c_at_(an2c_problem *p, int code, const double *x, const char *text) {
    return an2c_request_(p, code, x, NULL, (size_t)p->n, text);
}

/* Sends a request whose numbers are x, y, v unless that is NULL, and the weight. */
static inline double *an2c_with_multipliers_(an2c_problem *p, int code, const double *x,
                                             const double *y, const double *v, double weight,
                                             const char *text) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    size_t count = n + m + (v ? n : 0) + 1;
    p->joined_ = (double *)an2c_resize_(p->joined_, count * sizeof(double));
    memcpy(p->joined_, x, n * sizeof(double));
    for (size_t k = 0; k < m; k++) p->joined_[n + k] = y[k];
    if (v) memcpy(p->joined_ + n + m, v, n * sizeof(double));
    p->joined_[count - 1] = weight;
    return an2c_request_(p, code, p->joined_, NULL, count, text);
}

static inline double an2c_parameter_(an2c_problem *p, const char *text, int kind, double fallback) {
    double declared[2] = {(double)kind, fallback};
    if (p->has_started_) an2c_error_at(p, "parameters must be read before an2c_start", NULL, 0);
    double *answer = an2c_request_(p, AN2C_PARAMETER_, declared, NULL, 2, text);
    int is_whole = answer[1] >= -2147483648.0 && answer[1] <= 2147483647.0 && answer[1] == (int)answer[1];
    if ((answer[0] == AN2C_WORD_) != (kind == AN2C_WORD_) || (kind == AN2C_WHOLE_ && !is_whole)) {
        char message[200];
        int length = (int)strcspn(text, "\t");
        snprintf(message, sizeof message, "the value of %.*s does not fit its type", length, text);
        an2c_error_at(p, message, NULL, 0);
    }
    return answer[1];
}

static inline void an2c_take_field_(an2c_problem *p) {
    const char *name = p->text_;
    size_t bytes = p->count_ * sizeof(double);
    if (!strcmp(name, "x0")) p->n = (int)p->count_;
    if (!strcmp(name, "x0")) p->x0 = (double *)an2c_copy_(NULL, p->numbers_, bytes);
    if (!strcmp(name, "lower")) p->lower = (double *)an2c_copy_(NULL, p->numbers_, bytes);
    if (!strcmp(name, "upper")) p->upper = (double *)an2c_copy_(NULL, p->numbers_, bytes);
    if (!strcmp(name, "tolerance")) p->tolerance = p->numbers_[0];
    if (!strcmp(name, "max_iterations")) p->max_iterations = (int)p->numbers_[0];
    if (!strcmp(name, "max_evaluations")) p->max_evaluations = (int)p->numbers_[0];
    if (!strcmp(name, "seed")) p->seed = (unsigned)p->numbers_[0];
    if (!strcmp(name, "has_grad")) p->has_grad = (int)p->numbers_[0];
    if (!strcmp(name, "has_hess")) p->has_hess = (int)p->numbers_[0];
    if (!strcmp(name, "has_hessp")) p->has_hessp = (int)p->numbers_[0];
    if (!strcmp(name, "has_residuals")) p->has_residuals = (int)p->numbers_[0];
    if (!strcmp(name, "m")) p->m = (int)p->numbers_[0];
    if (!strcmp(name, "constraint_lower"))
        p->constraint_lower = (double *)an2c_copy_(NULL, p->numbers_, bytes);
    if (!strcmp(name, "constraint_upper"))
        p->constraint_upper = (double *)an2c_copy_(NULL, p->numbers_, bytes);
    if (!strcmp(name, "constraint_is_linear")) {
        p->constraint_is_linear = (int *)an2c_resize_(NULL, p->count_ * sizeof(int));
        for (size_t k = 0; k < p->count_; k++) p->constraint_is_linear[k] = (int)p->numbers_[k];
    }
}

/* Copies the entries of the dense matrix that the last answer holds. */
static inline void an2c_take_dense_(an2c_problem *p, double *matrix) {
    if (p->count_ > 2) memcpy(matrix, p->numbers_ + 2, (p->count_ - 2) * sizeof(double));
}

/* Copies and returns the sparse matrix that the last answer holds. */
static inline const an2c_sparse *an2c_take_sparse_(an2c_problem *p, an2c_sparse *matrix) {
    const double *numbers = p->numbers_;
    size_t count = (p->count_ - 2) / 3;
    matrix->rows = (int)numbers[0];
    matrix->columns = (int)numbers[1];
    matrix->count = count;
    matrix->row = (int *)an2c_resize_(matrix->row, count * sizeof(int));
    matrix->column = (int *)an2c_resize_(matrix->column, count * sizeof(int));
    for (size_t k = 0; k < count; k++) {
        matrix->row[k] = (int)numbers[2 + k];
        matrix->column[k] = (int)numbers[2 + count + k];
    }
    const double *values = numbers + 2 + 2 * count;
    matrix->value = (double *)an2c_copy_(matrix->value, values, count * sizeof(double));
    return matrix;
}

#ifdef __cplusplus
static an2c_problem *an2c_opened_;

/* Reports an exception that nothing has caught. */
static inline void an2c_terminate_() {
    try {
        if (std::current_exception()) throw;
    } catch (const std::exception &error) {
        an2c_error_at(an2c_opened_, error.what(), NULL, 0);
    } catch (...) {
    }
    abort();
}
#endif

/* Before the run */

/* Connects to an2c. Call it once, before all the others. */
static inline an2c_problem *an2c_open(void) {
    static an2c_problem problem;
    const char *reading = getenv("AN2C_READ_FD");
    const char *writing = getenv("AN2C_WRITE_FD");
    double version = AN2C_VERSION_;
    if (!reading || !writing) {
        fputs("This is a solver for an2c. Give it to an2c.Program, or to --load.\n", stderr);
        exit(2);
    }
    problem.reading_ = atoi(reading);
    problem.writing_ = atoi(writing);
    setvbuf(stdout, NULL, _IOLBF, 0); /* so that a crash loses no line */
#ifdef __cplusplus
    an2c_opened_ = &problem;
    std::set_terminate(an2c_terminate_);
#endif
    an2c_request_(&problem, AN2C_HELLO_, &version, NULL, 1, "C");
    return &problem;
}

/* Each of these four declares a parameter with its default, and returns its value in this run. */

static inline double an2c_real(an2c_problem *p, const char *name, double fallback) {
    return an2c_parameter_(p, name, AN2C_REAL_, fallback);
}

static inline int an2c_integer(an2c_problem *p, const char *name, int fallback) {
    return (int)an2c_parameter_(p, name, AN2C_WHOLE_, fallback);
}

static inline int an2c_boolean(an2c_problem *p, const char *name, int fallback) {
    return an2c_parameter_(p, name, AN2C_BOOLEAN_, fallback) != 0;
}

static inline const char *an2c_word(an2c_problem *p, const char *name, const char *fallback) {
    size_t size = strlen(name) + strlen(fallback) + 2;
    char *text = (char *)an2c_resize_(NULL, size);
    snprintf(text, size, "%s\t%s", name, fallback);
    an2c_parameter_(p, text, AN2C_WORD_, 0);
    const char *word = p->text_ + strlen(name) + 1;
    return (const char *)an2c_copy_(text, word, strlen(word) + 1);
}

/* Fetches the problem, seeds `rand`, and starts the clock. `uses` lists what the solver takes, of:
 * fun grad hess hessp residuals jacobian callback record bounds seed max_iterations
 * cons cons_jacobian lagrangian_hess lagrangian_hessp. */
static inline void an2c_start(an2c_problem *p, const char *uses) {
    an2c_send_(p, AN2C_PROBLEM_, NULL, NULL, 0, uses);
    for (int code = an2c_receive_(p); code != AN2C_OK_; code = an2c_receive_(p)) {
        if (code == AN2C_FIELD_) an2c_take_field_(p);
    }
    p->has_started_ = 1;
    srand(p->seed);
    an2c_request_(p, AN2C_START_, NULL, NULL, 0, "");
}

/* During the run. Every x, v, g and product has n numbers. */

static inline double an2c_fun(an2c_problem *p, const double *x) {
    return an2c_at_(p, AN2C_FUN_, x, "")[0];
}

static inline void an2c_grad(an2c_problem *p, const double *x, double *g) {
    memcpy(g, an2c_at_(p, AN2C_GRAD_, x, ""), (size_t)p->n * sizeof(double));
}

/* Writes the Hessian into n * n numbers. */
static inline void an2c_hess(an2c_problem *p, const double *x, double *h) {
    an2c_at_(p, AN2C_HESS_, x, "dense");
    an2c_take_dense_(p, h);
}

/* Returns both triangles of the Hessian. The matrix lasts until this is called again. */
static inline const an2c_sparse *an2c_sparse_hess(an2c_problem *p, const double *x) {
    an2c_at_(p, AN2C_HESS_, x, "sparse");
    return an2c_take_sparse_(p, &p->hess_);
}

static inline void an2c_hessp(an2c_problem *p, const double *x, const double *v, double *product) {
    size_t n = (size_t)p->n;
    memcpy(product, an2c_request_(p, AN2C_HESSP_, x, v, n, ""), n * sizeof(double));
}

/* Returns the residuals of a sum of squares, and sets m to their number. They last until this is
 * called again. */
static inline const double *an2c_residuals(an2c_problem *p, const double *x, int *m) {
    const double *numbers = an2c_at_(p, AN2C_RESIDUALS_, x, "");
    *m = (int)p->count_;
    p->residuals_ = (double *)an2c_copy_(p->residuals_, numbers, p->count_ * sizeof(double));
    return p->residuals_;
}

/* Writes the Jacobian of the residuals into m * n numbers, column after column. */
static inline void an2c_jacobian(an2c_problem *p, const double *x, double *jacobian) {
    an2c_at_(p, AN2C_JACOBIAN_, x, "dense");
    an2c_take_dense_(p, jacobian);
}

/* Returns the Jacobian of the residuals. The matrix lasts until this is called again. */
static inline const an2c_sparse *an2c_sparse_jacobian(an2c_problem *p, const double *x) {
    an2c_at_(p, AN2C_JACOBIAN_, x, "sparse");
    return an2c_take_sparse_(p, &p->jacobian_);
}

/* Tells of an iteration that ended at x. */
static inline void an2c_callback(an2c_problem *p, const double *x) {
    an2c_at_(p, AN2C_CALLBACK_, x, "");
}

/* Adds a count or a trace of the solver's own to the run. */
static inline void an2c_record(an2c_problem *p, const char *name, double value) {
    an2c_request_(p, AN2C_RECORD_, &value, NULL, 1, name);
}

/* Ends the run at x, or at its last iterate if x is NULL. The program should then end. */
static inline void an2c_finish(an2c_problem *p, const double *x) {
    fflush(NULL);
    an2c_request_(p, AN2C_RETURN_, x, NULL, x ? (size_t)p->n : 0, "");
}

/* Constraints. Every c and y has p->m numbers, and the Lagrangian is weight * f + y'c. A sparse
 * matrix has the same entries at every call, and lasts until its function is called again. */

static inline void an2c_cons(an2c_problem *p, const double *x, double *c) {
    const double *numbers = an2c_at_(p, AN2C_CONS_, x, "");
    if (p->m) memcpy(c, numbers, (size_t)p->m * sizeof(double));
}

/* Writes the Jacobian of c into m * n numbers, column after column. */
static inline void an2c_cons_jacobian(an2c_problem *p, const double *x, double *jacobian) {
    an2c_at_(p, AN2C_CONS_JACOBIAN_, x, "dense");
    an2c_take_dense_(p, jacobian);
}

static inline const an2c_sparse *an2c_sparse_cons_jacobian(an2c_problem *p, const double *x) {
    an2c_at_(p, AN2C_CONS_JACOBIAN_, x, "sparse");
    return an2c_take_sparse_(p, &p->cons_jacobian_);
}

/* Writes the Hessian of the Lagrangian into n * n numbers. */
static inline void an2c_lagrangian_hess(an2c_problem *p, const double *x, const double *y,
                                        double weight, double *h) {
    an2c_with_multipliers_(p, AN2C_LAGRANGIAN_HESS_, x, y, NULL, weight, "dense");
    an2c_take_dense_(p, h);
}

/* Returns both triangles of the Hessian of the Lagrangian. */
static inline const an2c_sparse *an2c_sparse_lagrangian_hess(an2c_problem *p, const double *x,
                                                             const double *y, double weight) {
    an2c_with_multipliers_(p, AN2C_LAGRANGIAN_HESS_, x, y, NULL, weight, "sparse");
    return an2c_take_sparse_(p, &p->lagrangian_hess_);
}

static inline void an2c_lagrangian_hessp(an2c_problem *p, const double *x, const double *y,
                                         const double *v, double weight, double *product) {
    const double *numbers = an2c_with_multipliers_(p, AN2C_LAGRANGIAN_HESSP_, x, y, v, weight, "");
    memcpy(product, numbers, (size_t)p->n * sizeof(double));
}

/* Gives the multipliers of the point in the next `an2c_callback` or `an2c_finish`. */
static inline void an2c_multipliers(an2c_problem *p, const double *y) {
    an2c_send_(p, AN2C_MULTIPLIERS_, y, NULL, (size_t)p->m, "");
}

/* Ends the run as `an2c_finish` does, and declares that the constraints cannot be met. The message
 * may be NULL. */
static inline void an2c_infeasible(an2c_problem *p, const double *x, const char *message) {
    double yes = 1;
    fflush(NULL);
    an2c_send_(p, AN2C_RESULT_, &yes, NULL, 1, "infeasible");
    an2c_request_(p, AN2C_RETURN_, x, NULL, x ? (size_t)p->n : 0, message ? message : "");
}

#endif
