/* A simulation in progress: one run, or one in each lane. Entry j of a vector is at [j * lanes + lane]. */

#include <math.h>
#include <stdlib.h>

#include "vectors.h"

enum Fault { RUNAWAY = 1, LOAD, PIVOT, SINGULAR, OPEN, DEAD_POINT }; /* as in simulation/breakdown.py */
enum { FAULT, TIME, DETAIL, RECORDED, VALUES };                      /* the columns of a run's row in `faults` */
enum { MOST_SIGNALS = 3, MOST_BLOCKS = 32 };

typedef void Kernel(const double *constants, const double *const *inputs, double *const *outputs);

/* Samples, or else a controller, which fills `size` of the kernel's loads from `offset` on. Strides are in bytes. */
typedef struct {
    int size, offset, held;
    ptrdiff_t count, cursor, row_stride, entry_stride, run_stride;
    const double *times;
    const char *rows;
    void *function, *checked;
} Signal;

typedef struct {
    int n, width, lanes;     /* the coordinates, and the entries of the kernel's output */
    int load_values, checks; /* how many loads it gives back, and whether they may be other than finite */
    int signals, varies;
    Signal signal[MOST_SIGNALS];
    Kernel *kernel;
    double dt, *constants, *loads, *clock, *blame;

    ptrdiff_t first, recorded, fault_width; /* the run in the first lane, and the samples so far */
    int used, alive, aborted;               /* lanes with a run, those that still go on, and an exception */
    double *faults;

    void *block[MOST_BLOCKS];
    int blocks, out_of_memory;
} Run;

static int call_controller(Run *run, const Signal *signal, double t, const double *y);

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
    for (int j = 0; j < count; j++)
        row[VALUES + j] = values[j * run->lanes + lane];
    run->alive--;
}

static void check_bounded(Run *run, double t, const double *y)
{
    for (int lane = 0; lane < run->used; lane++) {
        double square = 0;
        for (int j = 0; j < 2 * run->n; j++)
            square += y[j * run->lanes + lane] * y[j * run->lanes + lane];
        if (!(square < 1e8 * 1e8))
            fail(run, lane, RUNAWAY, t, 0, y, 2 * run->n);
    }
}

/* Load row i, and `share` of the way to the next. */
static void load_row(Run *run, const Signal *s, ptrdiff_t i, double share)
{
    for (int lane = 0; lane < run->lanes; lane++) {
        const char *entry = s->rows + i * s->row_stride + run_in(run, lane) * s->run_stride;
        for (int j = 0; j < s->size; j++, entry += s->entry_stride) {
            double value = *(const double *)entry;
            if (share)
                value += share * (*(const double *)(entry + s->row_stride) - value);
            run->loads[(s->offset + j) * run->lanes + lane] = value;
        }
    }
}

/* Move on to the last sample at or before t. There is none while the cursor is -1. */
INLINE void seek(Signal *s, double t)
{
    while (s->cursor + 1 < s->count && s->times[s->cursor + 1] <= t)
        s->cursor++;
}

/* Take the loads that apply from t on. */
static void enter(Run *run, double t)
{
    for (Signal *s = run->signal; s < run->signal + run->signals; s++)
        if (!s->function) {
            seek(s, t);
            load_row(run, s, s->cursor < 0 ? 0 : s->cursor, 0);
        }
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

/* The kernel's output at (t, y). */
static void evaluate(Run *run, double t, const double *y, double *output)
{
    const int lanes = run->lanes;
    if (!run->alive)
        return;
    for (const Signal *s = run->signal; run->varies && s < run->signal + run->signals; s++)
        if (s->function) {
            if (!call_controller(run, s, t, y)) {
                run->aborted = 1, run->alive = 0;
                return;
            }
        } else if (!s->held)
            interpolate(run, s, t);
    for (int lane = 0; lane < lanes; lane++)
        run->clock[lane] = t;
    const double *inputs[] = {y, run->loads, run->clock, run->clock + lanes};
    double *outputs[] = {output, run->blame};
    run->kernel(run->constants, inputs, outputs);
    const double *loads = output + 3 * run->n * lanes;
    for (int lane = 0; lane < run->used; lane++) {
        if (run->blame[lane])
            fail(run, lane, PIVOT, t, run->blame[lane] - 1, y, 2 * run->n);
        for (int j = 0; run->checks && j < run->load_values; j++)
            if (!isfinite(loads[j * lanes + lane]))
                fail(run, lane, LOAD, t, 0, loads, run->load_values);
    }
}
