/* The loop of fixed steps, for one run or for one in each lane. Entry j of a vector is at [j * lanes + lane].

   It follows loops.py, which explains it. kernels.py describes the kernels. */

#include <math.h>
#include <stdlib.h>

#include "vectors.h"

#define EACH(i, count) for (int i = 0; i < (count); i++)

enum Fault { RUNAWAY = 1, LOAD, PIVOT, OPEN, DEAD_POINT }; /* as in kernels.py */
enum { FAULT, TIME, DETAIL, RECORDED, VALUES };            /* the columns of a run's row in `faults` */
enum { RATES, PROJECT, HALT, DECIDE, MOST_KERNELS };
enum { MOST_SIGNALS = 3, MOST_RESULTS = 5, MOST_BLOCKS = 16 };

typedef void Setup(const double *parameters, double *constants);
typedef void Function(const double *constants, const double *const *inputs, double *const *outputs);

typedef struct {
    Setup *setup;
    Function *function;
    int count, width; /* of its constants and of its output */
    double *constants;
} Kernel;

/* Samples, or else a controller, which fills `size` of the kernels' arguments from `offset` on. Strides are in bytes. */
typedef struct {
    int size, offset, held;
    ptrdiff_t count, cursor, row_stride, entry_stride, run_stride;
    const double *times;
    const char *rows;
    void *function, *checked;
} Signal;

/* An array of shape (runs, samples, size), for the entries from `offset` on of y followed by its rates. */
typedef struct {
    double *data;
    int offset, size;
} Result;

typedef struct {
    int n, lanes, mode, mode_size; /* `mode` is its offset in the arguments */
    int load_values, checks;       /* how many loads the rates include, and whether they must be checked */
    int signals, varies, controlled, drifts, iterations, stages, results;
    Signal signal[MOST_SIGNALS];
    Kernel kernel[MOST_KERNELS];
    Result result[MOST_RESULTS];
    const char *updates;   /* the kernels to run at an event, up to a zero */
    const double *weights; /* the tableau's rows, each of length `stages` */
    double nystrom, dt, last_event, delay;
    double *arguments, *clock, *blame, *after, *scratch, *y, *k; /* k follows y, and has the rates of every stage */

    ptrdiff_t stops, samples, stride, until_report;
    const double *stop;
    const char *jumps;
    const ptrdiff_t *row;

    ptrdiff_t first, recorded, fault_width; /* the run in the first lane, and the samples so far */
    int used, alive, aborted;               /* lanes with a run, those that continue, and a Python exception */
    double *faults;

    void *block[MOST_BLOCKS];
    int blocks, out_of_memory;
} Run;

/* These call Python. An exception sets `aborted`. */
static void report(Run *run);
static void call_controller(Run *run, const Signal *signal, double t, const double *y);

/* Zeroed memory that lasts until `release`. */
static void *reserve(Run *run, size_t doubles)
{
    void *memory;
    const size_t size = (doubles + 1) * sizeof(double);
    if (run->blocks == MOST_BLOCKS || posix_memalign(&memory, sizeof(vec), size))
        return run->out_of_memory = 1, NULL;
    return run->block[run->blocks++] = memset(memory, 0, size);
}

static void release(Run *run)
{
    while (run->blocks)
        free(run->block[--run->blocks]);
}

/* Spare lanes repeat the last run. */
INLINE ptrdiff_t run_in(const Run *run, int lane) { return run->first + (lane < run->used ? lane : run->used - 1); }

/* End a lane's run, unless it has ended. */
static void fail(Run *run, int lane, enum Fault fault, double t, double detail, const double *values, int count)
{
    double *row = run->faults + (run->first + lane) * run->fault_width;
    if (row[FAULT] || run->aborted)
        return;
    row[FAULT] = fault, row[TIME] = t, row[DETAIL] = detail, row[RECORDED] = run->recorded;
    EACH(j, count) row[VALUES + j] = values[j * run->lanes + lane];
    run->alive--;
}

/* Load row i, and `share` of the way to the next. */
static void load_row(Run *run, const Signal *s, ptrdiff_t i, double share)
{
    EACH(lane, run->lanes) {
        const char *entry = s->rows + i * s->row_stride + run_in(run, lane) * s->run_stride;
        for (int j = 0; j < s->size; j++, entry += s->entry_stride) {
            double value = *(const double *)entry;
            if (share)
                value += share * (*(const double *)(entry + s->row_stride) - value);
            run->arguments[(s->offset + j) * run->lanes + lane] = value;
        }
    }
}

/* Move on to the last sample at or before t. There is none while the cursor is -1. */
INLINE void seek(Signal *s, double t)
{
    while (s->cursor + 1 < s->count && s->times[s->cursor + 1] <= t)
        s->cursor++;
}

/* From the cursor on, up to the next jump and no further. */
static void interpolate(Run *run, const Signal *s, double t)
{
    const double *times = s->times;
    ptrdiff_t i = s->cursor;
    while (i + 1 < s->count && times[i + 1] <= t) {
        if (++i + 1 < s->count && times[i + 1] == times[i])
            break;
    }
    const int between = i >= 0 && i + 1 < s->count && times[i + 1] > t;
    load_row(run, s, i < 0 ? 0 : i, between ? (t - times[i]) / (times[i + 1] - times[i]) : 0);
}

/* Set the loads that vary between jumps. */
static void load(Run *run, double t, const double *y)
{
    for (const Signal *s = run->signal; run->alive && s < run->signal + run->signals; s++)
        if (s->function)
            call_controller(run, s, t, y);
        else if (!s->held)
            interpolate(run, s, t);
}

INLINE void evaluate(Run *run, const Kernel *kernel, double t, const double *y, double *output)
{
    if (!run->alive)
        return;
    EACH(lane, run->lanes) run->clock[lane] = t;
    const double *inputs[] = {y, run->arguments, run->clock, run->clock + run->lanes};
    double *outputs[] = {output, run->blame};
    kernel->function(kernel->constants, inputs, outputs);
    EACH(lane, run->used) if (run->blame[lane])
        fail(run, lane, PIVOT, t, run->blame[lane] - 1, y, 2 * run->n);
}

static void rates(Run *run, double t, const double *y, double *k)
{
    if (run->varies)
        load(run, t, y);
    evaluate(run, &run->kernel[RATES], t, y, k);
    const double *loads = k + 3 * run->n * run->lanes;
    EACH(j, run->checks ? run->load_values : 0) EACH(lane, run->used) if (!isfinite(loads[j * run->lanes + lane]))
        fail(run, lane, LOAD, t, 0, loads, run->load_values);
}

INLINE void copy(double *to, const double *from, int count) { memcpy(to, from, count * sizeof(double)); }

/* Iterate one of the update kernels on y and the mode. A run that needs these has one lane. */
static void update(Run *run, int kernel, double t)
{
    const int size = 2 * run->n;
    const double *status = run->scratch + size + run->mode_size;
    copy(run->after, run->y, size);
    if (kernel == DECIDE)
        load(run, t, run->y);
    EACH(iteration, run->iterations) {
        evaluate(run, &run->kernel[kernel], t, run->y, run->scratch);
        copy(run->y, run->scratch, size), copy(run->arguments + run->mode, run->scratch + size, run->mode_size);
        if (!(status[0] > 0 && run->alive))
            break;
    }
    if (status[1])
        fail(run, 0, status[1] == DEAD_POINT ? DEAD_POINT : OPEN, t, 0, run->after, size);
}

static int switches(const Run *run, const double *k)
{
    for (int j = 3 * run->n + run->load_values; j < run->kernel[RATES].width; j++)
        if (k[j] < 0)
            return run->alive;
    return 0;
}

static void begin(Run *run, double t)
{
    for (Signal *s = run->signal; s < run->signal + run->signals; s++)
        if (!s->function)
            seek(s, t), load_row(run, s, s->cursor < 0 ? 0 : s->cursor, 0);
    rates(run, t, run->y, run->k);
    if (switches(run, run->k)) {
        for (const char *kernel = run->updates; *kernel; kernel++)
            update(run, *kernel, t);
        rates(run, t, run->y, run->k);
    }
}

/* Move to the state in `after`. */
static void accept_state(Run *run, double t)
{
    copy(run->y, run->after, 2 * run->n * run->lanes);
    EACH(lane, run->used) {
        double square = 0;
        EACH(j, 2 * run->n) square += pow(run->y[j * run->lanes + lane], 2);
        if (!(square < 1e16))
            fail(run, lane, RUNAWAY, t, 0, run->y, 2 * run->n);
    }
    if (run->drifts)
        update(run, PROJECT, t);
}

/* One Runge-Kutta step from y at t to `after` at `end`. */
static void reach(Run *run, double t, double end)
{
    const int size = 2 * run->n * run->lanes, width = run->kernel[RATES].width * run->lanes;
    const double h = end - t;
    double *after = run->after;
    EACH(stage, run->stages) {
        const double *row = run->weights + stage * run->stages, *from = run->y;
        double node = 0;
        EACH(j, stage + 1) if (row[j]) {
            const double weight = h * row[j], *k = run->k + j * width;
            if (run->lanes > 1)
                EACH(i, 2 * run->n) ((vec *)after)[i] = ((vec *)from)[i] + weight * ((vec *)k)[i];
            else
                EACH(i, size) after[i] = from[i] + weight * k[i];
            from = after, node += row[j];
        }
        if (stage + 1 < run->stages)
            rates(run, t + h * node, after, run->k + (stage + 1) * width);
    }
    EACH(i, run->nystrom ? size / 2 : 0) after[i] += h * h * run->nystrom * run->k[size / 2 + i];
}

/* Step to `time`, and test for an event there. The rates are left in `scratch`. */
static int passed(Run *run, double start, double time)
{
    reach(run, start, time);
    if (!*run->updates)
        return 0;
    rates(run, time, run->after, run->scratch);
    return switches(run, run->scratch);
}

/* The time just after the event between `start` and `end`. */
static double locate(Run *run, double start, double end)
{
    const double dt = run->dt;
    double low = fmin(fmax(start, run->last_event + run->delay), end);
    if (low > start && passed(run, start, low))
        end = low;
    EACH(bisection, 40) {
        const double middle = (low + end) / 2;
        if (!(low < middle && middle < end))
            break;
        *(passed(run, start, middle) ? &end : &low) = middle;
    }
    const int crowded = end - run->last_event <= 2 * run->delay + 1e-3 * dt;
    run->delay = crowded ? fmin(dt, fmax(4 * run->delay, 1e-9 * dt)) : 0;
    reach(run, start, end);
    return run->last_event = end;
}

static void step(Run *run, double t, double end, int jumps)
{
    while (passed(run, t, end)) {
        t = locate(run, t, end);
        accept_state(run, t), begin(run, t);
        if (t == end)
            return;
    }
    accept_state(run, end);
    EACH(s, run->varies ? run->signals : 0) seek(&run->signal[s], end);
    if (*run->updates && !run->drifts)
        copy(run->k, run->scratch, run->kernel[RATES].width);
    else if (!jumps)
        rates(run, end, run->y, run->k);
}

static void record(Run *run, ptrdiff_t row)
{
    for (const Result *r = run->result; r < run->result + run->results; r++)
        EACH(lane, run->used) {
            double *entries = r->data + ((run->first + lane) * run->samples + row) * r->size;
            EACH(j, r->size) entries[j] = run->y[(r->offset + j) * run->lanes + lane];
        }
    run->recorded = row + 1;
}

/* Integrate the runs in the lanes from the states in `after`, until all have ended. */
static void integrate(Run *run)
{
    run->alive = run->used, run->recorded = 0;
    run->last_event = -run->dt, run->delay = 0;
    EACH(s, run->signals) run->signal[s].cursor = -1;
    accept_state(run, 0);
    for (ptrdiff_t i = 0; i < run->stops && run->alive; i++) {
        if (i)
            step(run, run->stop[i - 1], run->stop[i], run->jumps[i]);
        if (run->jumps[i])
            begin(run, run->stop[i]);
        if (run->row[i] >= 0 && run->alive)
            record(run, run->row[i]);
        if (run->alive && !--run->until_report) {
            run->until_report = run->stride;
            report(run);
        }
    }
}
