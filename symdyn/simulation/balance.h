/* Accelerations under restraints, for one run. simulation/balance.py is the same in Python, and explains it. */

#include "run.h"

typedef struct {
    int count, *chosen;
    char *spanned;
} Selection;

/* The parts point into `output`, which is the kernel's at `time` and `state` if `known`. */
typedef struct {
    Run *run;
    int n, holonomic, first, contacts, rows, rank[2], known;
    const ptrdiff_t *pins;
    double time, *state, *output, *net, *M, *G, *offset, *drift, *errors, *level, *breakaway, *matrix, *rest;
} Balance;

#define EACH(i, count) for (int i = 0; i < (count); i++)

INLINE double dot(int n, const double *a, const double *b)
{
    double sum = 0;
    EACH(i, n) sum += a[i] * b[i];
    return sum;
}

INLINE double dot_of_sizes(int n, const double *a, const double *b)
{
    double sum = 0;
    EACH(i, n) sum += fabs(a[i] * b[i]);
    return sum;
}

static Selection new_selection(Balance *b)
{
    return (Selection){0, reserve(b->run, b->n), reserve(b->run, b->contacts)};
}

static void lay_out(Balance *b)
{
    Run *run = b->run;
    const int n = b->n = run->n, rows = b->rows = b->first + b->contacts;
    b->state = reserve(run, 2 * n), b->output = reserve(run, run->width);
    b->matrix = reserve(run, 4 * n * n), b->rest = reserve(run, rows * n);
    b->net = b->output + n, b->M = b->output + 3 * n + run->load_values, b->G = b->M + n * n;
    b->offset = b->G + rows * n + 1, b->drift = b->offset + rows, b->errors = b->drift + rows;
    b->level = b->errors + b->holonomic, b->breakaway = b->level + b->contacts;
}

static void balance_at(Balance *b, double t, const double *y)
{
    const size_t size = 2 * b->n * sizeof(double);
    if (b->known && t == b->time && !memcmp(y, b->state, size))
        return;
    b->known = 1, b->time = t;
    evaluate(b->run, t, memcpy(b->state, y, size), b->output);
}

static void break_down(Balance *b, enum Fault fault) { fail(b->run, 0, fault, b->time, 0, b->state, 2 * b->n); }

/* Gaussian elimination with partial pivoting: x becomes A⁻¹ x. Returns the sign of the determinant. */
static int eliminate(int size, double *A, double *x)
{
    int sign = 1;
    EACH(k, size) {
        int best = k;
        for (int i = k + 1; i < size; i++)
            best = fabs(A[i * size + k]) > fabs(A[best * size + k]) ? i : best;
        double *pivot = A + k * size, *other = A + best * size, kept;
        if (best != k) {
            EACH(j, size) kept = pivot[j], pivot[j] = other[j], other[j] = kept;
            kept = x[k], x[k] = x[best], x[best] = kept, sign = -sign;
        }
        if (pivot[k] == 0)
            return 0;
        sign = pivot[k] < 0 ? -sign : sign;
        const double inverse = pivot[k] = 1 / pivot[k];
        for (int i = k + 1; i < size; i++) {
            const double factor = A[i * size + k] * inverse;
            if (factor == 0)
                continue;
            for (int j = k + 1; j < size; j++)
                A[i * size + j] -= factor * pivot[j];
            x[i] -= factor * x[k];
        }
    }
    for (int k = size; k--;)
        x[k] = (x[k] - dot(size - k - 1, A + k * size + k + 1, x + k + 1)) * A[k * size + k];
    return sign;
}

static void choose_row(Balance *b, Selection *s, int row)
{
    const int n = b->n;
    double unit[n];
    const double square = dot(n, b->rest + row * n, b->rest + row * n);
    memcpy(unit, b->rest + row * n, sizeof unit);
    s->chosen[s->count++] = row;
    EACH(i, b->rows) {
        const double along = dot(n, b->rest + i * n, unit) / square;
        EACH(j, n) b->rest[i * n + j] -= along * unit[j];
    }
}

#define SQUARE(matrix, row) dot(b->n, b->matrix + (row) * b->n, b->matrix + (row) * b->n)

INLINE int is_spanned(const Balance *b, int row) { return !(SQUARE(rest, row) > 1e-6 * 1e-6 * SQUARE(G, row)); }

/* Independent rows among the constraints and the contacts whose direction is 0. */
static void select_rows(Balance *b, const double *direction, Selection *s)
{
    s->count = 0;
    if (!b->contacts && b->rank[0] == b->holonomic && b->rank[1] == b->first) {
        EACH(row, b->first) s->chosen[s->count++] = row;
        return;
    }
    memcpy(b->rest, b->G, b->rows * b->n * sizeof(double));
    EACH(group, 2) {
        const int start = group ? b->holonomic : 0, end = group ? b->first : b->holonomic;
        while (s->count < b->rank[group]) {
            double longest = 0;
            int row;
            for (row = start; row < end; row++)
                longest = fmax(longest, SQUARE(rest, row));
            for (row = start; row < end - 1 && SQUARE(rest, row) < 0.99 * longest;)
                row++;
            choose_row(b, s, row);
        }
    }
    EACH(k, b->contacts) if (!direction[k] && s->count < b->n && !is_spanned(b, b->first + k))
        choose_row(b, s, b->first + k);
    EACH(k, b->contacts) s->spanned[k] = is_spanned(b, b->first + k);
}

/* x holds a force, and has room for 2n. It becomes (x, λ) with M x + Gᵀ λ = force and G x + rest = 0. */
static void solve(Balance *b, const Selection *s, const double *rest, double *x)
{
    const int n = b->n, size = n + s->count;
    double *A = b->matrix;
    int moved = 0;
    EACH(i, n) EACH(j, n) A[i * size + j] = b->M[i * n + j];
    EACH(i, s->count) {
        EACH(j, n) A[(n + i) * size + j] = A[j * size + n + i] = b->G[s->chosen[i] * n + j];
        EACH(j, s->count) A[(n + i) * size + n + j] = 0;
        moved |= (x[n + i] = -rest[s->chosen[i]]) != 0;
    }
    if (!eliminate(size, A, x))
        break_down(b, SINGULAR);
    if (s->count == n && !moved) { /* what is held still is so exactly */
        EACH(j, n) x[j] = 0;
        return;
    }
    EACH(i, s->count) {
        const int row = s->chosen[i], pin = row < b->first ? -1 : (int)b->pins[row - b->first];
        if (pin >= 0)
            x[pin] = -rest[row] / b->G[row * n + pin] + 0.0;
    }
}

/* x becomes q̈ and the forces in the chosen rows, while each contact has the force direction × size. */
static void accelerations(Balance *b, const Selection *s, const double *direction, const double *size, double *x)
{
    memcpy(x, b->net, b->n * sizeof(double));
    EACH(k, b->contacts) EACH(j, b->n) x[j] -= direction[k] * size[k] * b->G[(b->first + k) * b->n + j];
    solve(b, s, b->drift, x);
}

INLINE double speed_of(const Balance *b, int row)
{
    return dot(b->n, b->G + row * b->n, b->state + b->n) + b->offset[row];
}

static void find_misfit(const Balance *b, double *misfit)
{
    const int n = b->n;
    double floor = 0;
    EACH(j, b->rows * n) floor = fabs(b->G[j]) > floor ? fabs(b->G[j]) : floor;
    floor += 1e-300;
    EACH(i, b->rows) misfit[i] = fabs(speed_of(b, i)) / (floor + dot_of_sizes(n, b->G + i * n, b->state + n));
    EACH(i, b->holonomic) misfit[i] += fabs(b->errors[i]) / (floor + dot_of_sizes(n, b->G + i * n, b->state));
}
