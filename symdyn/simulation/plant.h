/* The state of one run, or of one in each lane, and the calls of its kernels and loads. Entry j of a vector is at
   [j * lanes + lane]. This follows plant.py, which explains it. kernels.py describes the kernels. */

#include <math.h>
#include <stdlib.h>

#include "vectors.h"

#define EACH(i, count) for (int i = 0; i < (count); i++)
#define EACH_IN(lane, set) for (int rest_ = (set), lane; rest_ && (lane = __builtin_ctz(rest_), 1); rest_ &= rest_ - 1)
#define AT(vector, j) (vector)[(j) * run->lanes + lane]

/* Statements on all lanes at once, in which a `real` is one entry of a vector. */
#define ON_REALS(...)          \
    if (run->lanes > 1) {      \
        typedef vec real;      \
        __VA_ARGS__            \
    } else {                   \
        typedef double real;   \
        __VA_ARGS__            \
    }
#define REAL(vector, j) ((real *)(vector))[j]

enum Fault { RUNAWAY = 1, LOAD, PIVOT, OPEN, DEAD_POINT, STALLED, KINK, UNDEFINED }; /* as in kernels.py */
enum { FAULT, TIME, DETAIL, RECORDED, ANCHORS }; /* the columns of a run's row in `faults` */
enum { RATES, PROJECT, HALT, DECIDE, ANCHOR, OWN, MOST_KERNELS };
enum { MOST_SIGNALS = 3, MOST_RESULTS = 5, MOST_BLOCKS = 24 };

typedef int Lanes; /* a set, with a bit for each */
typedef double Times[LANES] __attribute__((aligned(sizeof(vec))));

typedef void Setup(const double *parameters, double *constants);
typedef void Function(const double *constants, const double *const *inputs, double *const *outputs);

typedef struct {
    Setup *setup;
    Function *function;
    int count, width; /* of its constants and of its output */
    double *constants;
} Kernel;

/* Samples or a controller, which fills `size` of the kernels' arguments from `offset` on. Strides are in bytes. */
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
    int size, width, lanes, mode, mode_size, anchors; /* of y and of its rates; `mode` is an offset in the arguments */
    int checks, watched, events;                      /* whether loads must be checked; offsets in the rates */
    int signals, varies, controlled, drifts, iterations, stages, adaptive, results;
    Signal signal[MOST_SIGNALS];
    Kernel kernel[MOST_KERNELS];
    Result result[MOST_RESULTS];
    const char *updates;   /* the kernels to run at an event, up to a zero */
    const double *weights; /* the tableau's rows, its error and its bulge, each of length `stages` + 1 */
    double nystrom, resolution, longest, most_steps, rtol, atol;
    double *y, *k, *last; /* k follows y, and has the rates of every stage. `last` has those at `after` */
    double *after, *probe; /* the end of a step, and a state within it. Each has room for its rates */
    double *arguments, *blame, *scratch, *zeros, *sum, *bracket;
    Times t, h, end, span, dt, last_event, delay, audited;

    ptrdiff_t stops, samples, stride, steps;
    const double *stop, *due;
    const char *jumps;

    ptrdiff_t first, tries[LANES], recorded[LANES], fault_width; /* `first` is the run in the first lane */
    int used, aborted;                                           /* how many lanes have a run; a Python exception */
    Lanes alive, trial, spoiled; /* a fault in a trial step only spoils that step */
    double *faults;

    void *block[MOST_BLOCKS];
    int blocks, out_of_memory;
} Run;

/* These call Python. An exception sets `aborted`. */
static void report(Run *run);
static void call_controller(Run *run, const Signal *signal, double t, const double *y);

/* Zeroed memory for so many entries in each lane, which lasts until `release`. */
static void *reserve(Run *run, size_t entries)
{
    void *memory;
    const size_t size = (entries + 1) * run->lanes * sizeof(double);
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

INLINE Lanes sound(const Run *run, Lanes set) { return set & run->alive & ~run->spoiled; }

INLINE void copy(const Run *run, Lanes set, double *to, const double *from, int count)
{
    if (set == (1 << run->lanes) - 1)
        memcpy(to, from, count * run->lanes * sizeof(double));
    else
        EACH_IN(lane, set) EACH(j, count) AT(to, j) = AT(from, j);
}

/* End a lane's run, unless it has ended. */
static void fail(Run *run, int lane, enum Fault fault, double t, double detail, const double *values)
{
    run->spoiled |= run->trial & 1 << lane;
    if (!sound(run, 1 << lane))
        return;
    double *row = run->faults + (run->first + lane) * run->fault_width;
    row[FAULT] = fault, row[TIME] = t, row[DETAIL] = detail, row[RECORDED] = run->recorded[lane];
    EACH(j, run->anchors) row[ANCHORS + j] = AT(run->arguments, run->mode + run->mode_size - run->anchors + j);
    EACH(j, fault == LOAD ? run->watched - run->size : run->size) row[ANCHORS + run->anchors + j] = AT(values, j);
    run->alive &= ~(1 << lane);
}

/* Load row i, and `share` of the way to the next. */
INLINE void load_row(Run *run, int lane, const Signal *s, ptrdiff_t i, double share)
{
    const char *entry = s->rows + (i < 0 ? 0 : i) * s->row_stride + run_in(run, lane) * s->run_stride;
    for (int j = 0; j < s->size; j++, entry += s->entry_stride) {
        double value = *(const double *)entry;
        if (share)
            value += share * (*(const double *)(entry + s->row_stride) - value);
        AT(run->arguments, s->offset + j) = value;
    }
}

/* From the cursor on, up to the next jump and no further. */
static void interpolate(Run *run, int lane, const Signal *s, double t)
{
    const double *times = s->times;
    ptrdiff_t i = s->cursor;
    while (i + 1 < s->count && times[i + 1] <= t) {
        if (++i + 1 < s->count && times[i + 1] == times[i])
            break;
    }
    const int between = i >= 0 && i + 1 < s->count && times[i + 1] > t;
    load_row(run, lane, s, i, between ? (t - times[i]) / (times[i + 1] - times[i]) : 0);
}

/* A kernel on all lanes. Only those in the set can fail. */
INLINE void evaluate(Run *run, Lanes set, int kernel, const double *t, const double *y, double *output)
{
    if (!(set = sound(run, set)))
        return;
    const double *inputs[] = {y, run->arguments, t, run->dt};
    double *outputs[] = {output, run->blame};
    run->kernel[kernel].function(run->kernel[kernel].constants, inputs, outputs);
    EACH_IN(lane, set) if (run->blame[lane])
        fail(run, lane, PIVOT, t[lane], run->blame[lane] - 1, y);
}

/* Set the loads that vary between jumps. A run with a controller has one lane. */
static void load(Run *run, const double *t, const double *y)
{
    if (run->controlled && run->anchors)
        evaluate(run, 1, OWN, t, y, run->scratch), y = run->scratch;
    for (const Signal *s = run->signal; sound(run, ~0) && s < run->signal + run->signals; s++)
        if (s->function)
            call_controller(run, s, *t, y);
        else if (!s->held)
            EACH(lane, run->lanes) interpolate(run, lane, s, t[lane]);
}

static void rates(Run *run, Lanes set, const double *t, const double *y, double *k)
{
    if (run->varies)
        load(run, t, y);
    evaluate(run, set, RATES, t, y, k);
    for (int j = run->size; run->checks && j < run->watched; j++)
        EACH_IN(lane, set) if (!isfinite(AT(k, j)))
            fail(run, lane, LOAD, t[lane], 0, k + run->size * run->lanes);
}

/* Iterate one of the update kernels on a state and the mode. */
static void update(Run *run, Lanes set, int kernel, const double *t, double *y)
{
    const double *mode = run->scratch + run->size * run->lanes, *status = mode + run->mode_size * run->lanes;
    copy(run, set, run->bracket, y, run->size);
    if (kernel == DECIDE)
        load(run, t, y);
    for (int left = run->iterations; sound(run, set); left--) {
        evaluate(run, set, kernel, t, y, run->scratch);
        copy(run, set, y, run->scratch, run->size);
        copy(run, set, run->arguments + run->mode * run->lanes, mode, run->mode_size);
        EACH_IN(lane, set) if (!(AT(status, 0) > 0 && left > 1)) {
            set &= ~(1 << lane);
            if (AT(status, 1))
                fail(run, lane, AT(status, 1) == DEAD_POINT ? DEAD_POINT : OPEN, t[lane], 0, run->bracket);
        }
    }
}

INLINE Lanes switching(const Run *run, Lanes set, const double *k)
{
    Lanes found = 0;
    for (int j = run->events; j < run->width; j++)
        EACH(lane, run->lanes) found |= (AT(k, j) < 0) << lane;
    return sound(run, set & found);
}

static void settle(Run *run, Lanes set)
{
    rates(run, set, run->t, run->y, run->k);
    if ((set = switching(run, set, run->k))) {
        for (const char *kernel = run->updates; *kernel; kernel++)
            update(run, set, *kernel, run->t, run->y);
        rates(run, set, run->t, run->y, run->k);
    }
}

/* Move to the state in `after`, at the time `end`. */
static void accept_state(Run *run, Lanes set)
{
    Times square;
    copy(run, set, run->y, run->after, run->size), copy(run, set, run->t, run->end, 1);
    ON_REALS(real sum = {0}; EACH(j, run->size) sum += REAL(run->y, j) * REAL(run->y, j); REAL(square, 0) = sum;)
    EACH_IN(lane, set) if (!(square[lane] < 1e16))
        fail(run, lane, RUNAWAY, run->t[lane], 0, run->y);
    if (run->anchors)
        update(run, set, ANCHOR, run->t, run->y);
    if (run->drifts)
        update(run, set, PROJECT, run->t, run->y);
}
