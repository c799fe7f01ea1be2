/* Which contacts at rest their friction holds. simulation/stick_slip.py is the same in Python, and explains it. */

#include "balance.h"

#define MARGIN 1e-10

/* Changes `direction`, and sets `moving`. `s` is room to work in. */
static void complementarity(Balance *b, Selection *s, const double *bound, const char *resting, double *direction,
                            char *moving)
{
    const int n = b->n, count = b->contacts;
    double x[2 * n], holding[count];
    for (int tries = 8 + 4 * count * count, wrong = 1; wrong && tries-- && b->run->alive;) {
        select_rows(b, direction, s);
        accelerations(b, s, direction, bound, x);
        EACH(k, count) holding[k] = 0;
        for (int i = b->rank[1]; i < s->count; i++)
            holding[s->chosen[i] - b->first] = x[n + i];
        wrong = 0;
        EACH(k, count) {
            const double *row = b->G + (b->first + k) * n, drift = b->drift[b->first + k], a = dot(n, row, x) + drift;
            const int still = s->spanned[k] && fabs(a) <= 1e-8 * (1 + dot_of_sizes(n, row, x) + fabs(drift));
            const int overloaded = fabs(holding[k]) > bound[k] * (1 + MARGIN);
            if (!wrong && resting[k] && (direction[k] ? !still && direction[k] * a < 0 : overloaded || !still))
                wrong = 1, direction[k] = direction[k] ? 0 : copysign(1, overloaded ? holding[k] : a);
            moving[k] = !resting[k] || (direction[k] && !still);
        }
    }
}

static void bound_at_rest(const Balance *b, const double *direction, double factor, char *resting, double *bound)
{
    EACH(k, b->contacts) {
        resting[k] = !direction[k];
        bound[k] = resting[k] ? fmax(b->breakaway[k], b->level[k]) * factor : b->level[k];
    }
}

/* Decide the contacts whose direction is 0. */
static void decide_directions(Balance *b, Selection *s, double *direction)
{
    char resting[b->contacts], moving[b->contacts];
    double bound[b->contacts];
    bound_at_rest(b, direction, 1, resting, bound);
    memset(moving, 0, sizeof moving);
    for (int lowered = 1; lowered;) {
        complementarity(b, s, bound, resting, direction, moving);
        lowered = 0;
        EACH(k, b->contacts) if (moving[k] && b->level[k] < bound[k])
            bound[k] = b->level[k], lowered = 1;
    }
    EACH(k, b->contacts) direction[k] = moving[k] ? direction[k] : 0;
}

static int gives_way(Balance *b, const Selection *current, Selection *s, const double *direction)
{
    char resting[b->contacts], moving[b->contacts];
    double bound[b->contacts], trial[b->contacts];
    bound_at_rest(b, direction, 1 + MARGIN, resting, bound);
    int stuck = 0;
    EACH(k, b->contacts) stuck += resting[k];
    if (stuck == current->count - b->rank[1]) { /* each has a load of its own */
        double x[2 * b->n];
        accelerations(b, current, direction, b->level, x);
        for (int i = b->rank[1]; i < current->count; i++)
            if (fabs(x[b->n + i]) > bound[current->chosen[i] - b->first] * (1 + MARGIN))
                return 1;
        return 0;
    }
    memset(moving, 0, sizeof moving);
    complementarity(b, s, bound, resting, memcpy(trial, direction, sizeof trial), moving);
    EACH(k, b->contacts) if (resting[k] && moving[k])
        return 1;
    return 0;
}
