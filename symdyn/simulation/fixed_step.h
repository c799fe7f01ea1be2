/* The loop of fixed steps. simulation/fixed_step.py and events.py are the same in Python, and explain it. */

#include "restraints.h"

enum Method { EULER, EULER2, RK4 };
enum { MOST_RESULTS = 5 };

/* An array of shape (runs, samples, size), for the entries from `offset` on of y followed by its rates. */
typedef struct {
    double *data;
    int offset, size;
} Result;

typedef struct {
    Run run;
    Restrained *restrained; /* NULL for a plant that nothing restrains */
    enum Method method;
    double *y, *k, *stage, *k2, *k3, *k4, *after; /* k follows y in memory */
    double last_event, delay;

    ptrdiff_t stops, samples, stride, until_report;
    const double *stop;
    const char *jumps;
    const ptrdiff_t *row;
    int results;
    Result result[MOST_RESULTS];
} Loop;

static int report(Loop *loop);

INLINE void rates(Loop *loop, double t, const double *y, double *k)
{
    if (loop->restrained)
        restrained_rates(loop->restrained, t, y, k);
    else
        evaluate(&loop->run, t, y, k);
}

INLINE void along(int size, const double *restrict y, double h, const double *restrict k, double *restrict end)
{
    EACH(i, size) end[i] = y[i] + h * k[i];
}

/* From loop->y at t, whose rates are loop->k, to loop->after at `end`. */
static void reach(Loop *loop, double t, double end)
{
    const int size = 2 * loop->run.n * loop->run.lanes;
    const double h = end - t, *restrict y = loop->y, *restrict k = loop->k;
    double *restrict after = loop->after;
    if (loop->method != RK4) {
        along(size, y, h, k, after);
        EACH(i, loop->method == EULER2 ? size / 2 : 0) after[i] += h * h / 2 * k[size / 2 + i];
        return;
    }
    along(size, y, h / 2, k, loop->stage), rates(loop, t + h / 2, loop->stage, loop->k2);
    along(size, y, h / 2, loop->k2, loop->stage), rates(loop, t + h / 2, loop->stage, loop->k3);
    along(size, y, h, loop->k3, loop->stage), rates(loop, t + h, loop->stage, loop->k4);
    const double *restrict k2 = loop->k2, *restrict k3 = loop->k3, *restrict k4 = loop->k4;
    EACH(i, size) after[i] = y[i] + h / 6 * (k[i] + k4[i] + 2 * (k2[i] + k3[i]));
}

static void move_on(Loop *loop) { memcpy(loop->y, loop->after, 2 * loop->run.n * loop->run.lanes * sizeof(double)); }

static void begin(Loop *loop, double t)
{
    enter(&loop->run, t);
    if (loop->restrained)
        restrained_begin(loop->restrained, t, loop->y);
}

static int switches_by(Loop *loop, double start, double time)
{
    reach(loop, start, time);
    return switches(loop->restrained, time, loop->after);
}

/* Move to just after the switch between `start` and `end`, and return that time. */
static double locate(Loop *loop, double start, double end)
{
    const double dt = loop->run.dt;
    double low = fmin(fmax(start, loop->last_event + loop->delay), end);
    if (low > start && switches_by(loop, start, low))
        end = low;
    EACH(bisection, 40) {
        const double middle = (low + end) / 2;
        if (!(low < middle && middle < end))
            break;
        *(switches_by(loop, start, middle) ? &end : &low) = middle;
    }
    const int crowded = end - loop->last_event <= 2 * loop->delay + 1e-3 * dt;
    loop->delay = crowded ? fmin(dt, fmax(4 * loop->delay, 1e-9 * dt)) : 0;
    loop->last_event = end;
    reach(loop, start, end), move_on(loop);
    halt(loop->restrained, end, loop->y);
    return end;
}

static void step(Loop *loop, double t, double end)
{
    if (!loop->restrained || !loop->restrained->balance.contacts)
        reach(loop, t, end), move_on(loop);
    else
        while (t < end && loop->run.alive) {
            if (!switches_by(loop, t, end)) {
                move_on(loop);
                break;
            }
            t = locate(loop, t, end);
            begin(loop, t), rates(loop, t, loop->y, loop->k);
        }
    check_bounded(&loop->run, end, loop->y);
    if (loop->restrained && loop->run.alive)
        restrained_accept(loop->restrained, end, loop->y);
}

static void record(Loop *loop, ptrdiff_t row)
{
    Run *run = &loop->run;
    for (const Result *r = loop->result; r < loop->result + loop->results; r++)
        EACH(lane, run->used) {
            double *entries = r->data + ((run->first + lane) * loop->samples + row) * r->size;
            EACH(j, r->size) entries[j] = loop->y[(r->offset + j) * run->lanes + lane];
        }
    run->recorded = row + 1;
}

/* Integrate the runs in the lanes from loop->y, until all have ended. */
static void integrate(Loop *loop)
{
    Run *run = &loop->run;
    run->alive = run->used, run->recorded = 0;
    loop->last_event = -run->dt, loop->delay = 0;
    EACH(s, run->signals) run->signal[s].cursor = -1;
    check_bounded(run, 0, loop->y);
    for (ptrdiff_t i = 0; i < loop->stops && run->alive; i++) {
        const double t = loop->stop[i];
        if (i)
            step(loop, loop->stop[i - 1], t);
        if (loop->jumps[i])
            begin(loop, t);
        else if (run->varies)
            EACH(s, run->signals) seek(&run->signal[s], t);
        rates(loop, t, loop->y, loop->k);
        if (loop->row[i] >= 0 && run->alive)
            record(loop, loop->row[i]);
        if (run->alive && !--loop->until_report) {
            loop->until_report = loop->stride;
            if (!report(loop))
                run->aborted = 1, run->alive = 0;
        }
    }
}
