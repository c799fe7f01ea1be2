/* A plant with constraints or dry friction. simulation/restrained_plant.py is the same in Python, and explains it. */

#include "stick_slip.h"

#define AT_REST 1e-11

typedef struct {
    Balance balance;
    Selection selection, trial;
    double *direction, *floor, *previous_rows;
    int *previous_chosen, has_previous;
} Restrained;

static void equip(Restrained *r)
{
    Balance *b = &r->balance;
    lay_out(b);
    r->selection = new_selection(b), r->trial = new_selection(b);
    r->direction = reserve(b->run, b->contacts), r->floor = reserve(b->run, b->contacts);
    r->previous_rows = reserve(b->run, b->n * b->n), r->previous_chosen = reserve(b->run, b->n);
}

static void start_afresh(Restrained *r, const ptrdiff_t *ranks)
{
    EACH(group, 2) r->balance.rank[group] = (int)ranks[group];
    EACH(k, r->balance.contacts) r->direction[k] = 1;
    r->has_previous = 0;
}

static void restrained_rates(Restrained *r, double t, const double *y, double *k)
{
    Balance *b = &r->balance;
    double x[2 * b->n];
    balance_at(b, t, y);
    accelerations(b, &r->selection, r->direction, b->level, x);
    memcpy(k, b->output, (3 * b->n + b->run->load_values) * sizeof(double));
    memcpy(k + b->n, x, b->n * sizeof(double));
}

static void correct(Restrained *r, double *y)
{
    Balance *b = &r->balance;
    const int n = b->n;
    double x[2 * n], errors[b->rows];
    int any = 0;
    EACH(i, b->rows) any |= (errors[i] = i < b->holonomic ? b->errors[i] : 0) != 0;
    if (any) {
        EACH(j, n) x[j] = 0;
        solve(b, &r->selection, errors, x);
        EACH(j, n) y[j] += x[j];
    }
    EACH(j, n) x[j] = dot(n, b->M + j * n, y + n);
    solve(b, &r->selection, b->offset, x);
    memcpy(y + n, x, n * sizeof(double));
}

static void project(Restrained *r, double t, double *y)
{
    Balance *b = &r->balance;
    double misfit[b->rows], start[2 * b->n];
    memcpy(start, y, sizeof start);
    EACH(correction, 12) {
        int off = 0;
        balance_at(b, t, y);
        find_misfit(b, misfit);
        EACH(i, r->selection.count) off |= misfit[r->selection.chosen[i]] > 1e-13;
        if (!off)
            break;
        correct(r, y);
    }
    EACH(i, b->first) if (!(misfit[i] <= 1e-8))
        fail(b->run, 0, OPEN, t, 0, start, 2 * b->n);
}

static void watch_rank(Restrained *r)
{
    Balance *b = &r->balance;
    const int n = b->n, rank = b->rank[1];
    double unused[rank + 1];
    if (r->has_previous) {
        EACH(i, rank) {
            unused[i] = 0;
            EACH(j, rank) b->matrix[i * rank + j] = dot(n, r->previous_rows + i * n, b->G + r->previous_chosen[j] * n);
        }
        if (eliminate(rank, b->matrix, unused) <= 0)
            break_down(b, DEAD_POINT);
    }
    EACH(i, rank) {
        r->previous_chosen[i] = r->selection.chosen[i];
        memcpy(r->previous_rows + i * n, b->G + r->previous_chosen[i] * n, n * sizeof(double));
    }
    r->has_previous = 1;
}

static void restrained_accept(Restrained *r, double t, double *y)
{
    Balance *b = &r->balance;
    balance_at(b, t, y);
    if (b->first || r->selection.count) {
        project(r, t, y);
        balance_at(b, t, y);
        select_rows(b, r->direction, &r->selection);
    }
    if (b->first)
        watch_rank(r);
    EACH(k, b->contacts) r->floor[k] = fmin(AT_REST, fabs(speed_of(b, b->first + k)) / 2);
}

/* Set the directions by the speeds. Returns whether a contact at rest has any speed left. */
static int note_rest(Restrained *r, double t, const double *y)
{
    Balance *b = &r->balance;
    int creeps = 0;
    balance_at(b, t, y);
    EACH(k, b->contacts) {
        const double speed = speed_of(b, b->first + k);
        r->direction[k] = !r->direction[k] || fabs(speed) <= AT_REST ? 0 : copysign(1, speed);
        creeps |= !r->direction[k] && speed != 0;
    }
    select_rows(b, r->direction, &r->selection);
    return creeps;
}

static int any_stuck(const Restrained *r)
{
    EACH(k, r->balance.contacts) if (!r->direction[k])
        return 1;
    return 0;
}

static void restrained_begin(Restrained *r, double t, double *y)
{
    r->balance.known = 0;
    if (note_rest(r, t, y))
        correct(r, y);
    restrained_accept(r, t, y);
    note_rest(r, t, y);
    if (any_stuck(r)) {
        decide_directions(&r->balance, &r->trial, r->direction);
        select_rows(&r->balance, r->direction, &r->selection);
    }
}

INLINE int has_stopped(const Restrained *r, int k)
{
    return r->direction[k] && r->direction[k] * speed_of(&r->balance, r->balance.first + k) < r->floor[k];
}

static int switches(Restrained *r, double t, const double *y)
{
    balance_at(&r->balance, t, y);
    EACH(k, r->balance.contacts) if (has_stopped(r, k))
        return 1;
    return any_stuck(r) && gives_way(&r->balance, &r->selection, &r->trial, r->direction);
}

static void halt(Restrained *r, double t, const double *y)
{
    balance_at(&r->balance, t, y);
    EACH(k, r->balance.contacts) if (has_stopped(r, k))
        r->direction[k] = 0;
}
