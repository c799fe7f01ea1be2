/* The loop of steps, for one run or for one in each lane. Entry j of a vector is at [j * lanes + lane].

   Each lane has its own time and step. They meet at the stops, and one that is there takes steps of no length.
   This follows plant.py and loops.py, which explain it and its constants. kernels.py describes the kernels. */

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
enum { AUDIT = 5000, INNER = 3, STEPS_A_REPORT = 1000 };
static const double SHORTEST = 4e-15, INNER_NODE = 0.8;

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

/* to = from + h times the stages under one row of the weights. Returns the sum of that row. */
INLINE double combine(Run *run, double *to, const double *from, const double *h, int row, int stages)
{
    const double *weights = run->weights + row * (run->stages + 1);
    double node = 0;
    EACH(j, stages) if (weights[j]) {
        const double *k = run->k + j * run->width * run->lanes;
        ON_REALS(const real weight = REAL(h, 0) * weights[j];
                 EACH(i, run->size) REAL(to, i) = REAL(from, i) + weight * REAL(k, i);)
        from = to, node += weights[j];
    }
    return node;
}

/* One Runge-Kutta step of the length h, from y to `to`. */
static void reach(Run *run, Lanes set, const double *h, double *to)
{
    Times t;
    const int n = run->size / 2;
    EACH(stage, run->stages) {
        const double node = combine(run, to, run->y, h, stage, stage + 1);
        ON_REALS(REAL(t, 0) = REAL(run->t, 0) + REAL(h, 0) * node;)
        if (stage + 1 < run->stages)
            rates(run, set, t, to, run->k + (stage + 1) * run->width * run->lanes);
    }
    EACH(i, run->nystrom ? n : 0) EACH(lane, run->lanes) AT(to, i) += h[lane] * h[lane] * run->nystrom * AT(run->k, n + i);
}

/* Set `probe` to the state at these times within the step. For `auto`, `sum` must hold the bulge. */
static void path(Run *run, Lanes set, const double *times)
{
    Times gone;
    EACH(lane, run->lanes) gone[lane] = times[lane] - run->t[lane];
    if (!run->adaptive)
        return reach(run, set, gone, run->probe);
    ON_REALS(const real h = REAL(run->span, 0), s = REAL(gone, 0) / h, r = 1 - s;
             EACH(i, run->size) {
                 const real a = REAL(run->after, i) - REAL(run->y, i), b = h * REAL(run->k, i) - a;
                 const real c = a - h * REAL(run->last, i) - b;
                 REAL(run->probe, i) = REAL(run->y, i) + s * (a + r * (b + s * (c + r * REAL(run->sum, i))));
             })
}

/* Whether a lane has passed an event at this time in its step. The rates there follow `probe`. */
static int passed(Run *run, int lane, double time)
{
    Times times;
    double *k = run->probe + run->size * run->lanes;
    memcpy(times, run->end, sizeof times), times[lane] = time;
    path(run, 1 << lane, times), rates(run, 1 << lane, times, run->probe, k);
    return switching(run, 1 << lane, k);
}

/* Bring a lane's `end` back to just after its first event. `beyond` has the rates at the present one. */
static void locate(Run *run, int lane, const double *beyond)
{
    double *below = run->bracket, *above = below + run->width, low = run->t[lane], end = run->end[lane];
    const double scale = run->resolution, earliest = run->last_event[lane] + run->delay[lane];
    const double close = 1e-9 * scale + SHORTEST * end;
    EACH(j, run->width) below[j] = AT(run->k, j), above[j] = AT(beyond, j);
    EACH(iteration, 100) {
        double share = 1;
        for (int j = run->events; j < run->width; j++)
            if (above[j] < 0)
                share = fmin(share, below[j] > 0 ? below[j] / (below[j] - above[j]) : 0.5);
        if ((1 - share) * (end - low) <= close || end <= earliest)
            break;
        const double middle = fmax(low + (iteration < 8 || iteration % 2 ? share : 0.5) * (end - low) + close / 2, earliest);
        const int late = passed(run, lane, middle);
        *(late ? &end : &low) = middle;
        EACH(j, run->width) (late ? above : below)[j] = AT(run->probe, run->size + j);
    }
    const int crowded = end - run->last_event[lane] <= 2 * run->delay[lane] + 1e-3 * scale;
    run->delay[lane] = crowded ? fmin(scale, fmax(4 * run->delay[lane], 1e-9 * scale)) : 0;
    run->last_event[lane] = run->end[lane] = end;
}

/* Locate the events in the step, and return the lanes that have one. */
static Lanes find_events(Run *run, Lanes set)
{
    Lanes found = 0;
    for (int j = run->events; run->adaptive && j < run->width; j++)
        EACH_IN(lane, set & ~found) {
            const double first = AT(run->k, j), last = AT(run->last, j), inner = AT(run->k, INNER * run->width + j);
            const double bend = (first + INNER_NODE * (last - first) - inner) / (INNER_NODE * (1 - INNER_NODE));
            if (!(fabs(last - first) < bend && first + last < 2 * bend))
                continue;
            const double lowest = run->t[lane] + run->span[lane] * (1 - (last - first) / bend) / 2;
            if (passed(run, lane, lowest))
                run->end[lane] = lowest, found |= 1 << lane, locate(run, lane, run->probe + run->size * run->lanes);
        }
    EACH_IN(lane, switching(run, set & ~found, run->last)) found |= 1 << lane, locate(run, lane, run->last);
    return found;
}

/* Record a state, which its rates follow. */
static void record(Run *run, Lanes set, const double *t, const double *y)
{
    if (run->anchors)
        evaluate(run, set, OWN, t, y, run->scratch);
    EACH_IN(lane, sound(run, set)) {
        const ptrdiff_t row = (run->first + lane) * run->samples + run->recorded[lane]++;
        for (const Result *r = run->result; r < run->result + run->results; r++) {
            const double *from = run->anchors && r->offset < 2 * run->size ? run->scratch : y;
            EACH(j, r->size) r->data[row * r->size + j] = AT(from, r->offset + j);
        }
        if (!lane && run->recorded[0] % run->stride == 0)
            report(run);
    }
}

/* Record the samples in a step of `auto`, before its `end`. */
static void sample(Run *run, Lanes set)
{
    for (Times times = {0};;) {
        EACH_IN(lane, set) if (!((times[lane] = run->due[run->recorded[lane]]) < run->end[lane]))
            set &= ~(1 << lane), times[lane] = run->t[lane];
        if (!(set = sound(run, set)))
            return;
        path(run, set, times);
        if (run->drifts)
            update(run, set, PROJECT, times, run->probe);
        if (run->results > 2)
            rates(run, set, times, run->probe, run->probe + run->size * run->lanes);
        record(run, set, times, run->probe);
    }
}

/* Choose each lane's next step, and return the lanes that may take this one. */
static Lanes judge(Run *run, Lanes set, double stop)
{
    const double *b = run->weights + (run->stages - 1) * (run->stages + 1), final = run->stop[run->stops - 1];
    const Lanes forced = set & ~run->trial, spoiled = run->spoiled;
    run->trial = run->spoiled = 0;
    combine(run, run->sum, run->zeros, run->span, run->stages, run->stages + 1);
    Times errors = {0};
    EACH(j, run->size) EACH(lane, run->lanes) {
        const double e = AT(run->sum, j) / (run->atol + run->rtol * (fabs(AT(run->y, j)) + fabs(AT(run->after, j))));
        errors[lane] += e * e;
    }
    EACH_IN(lane, set) {
        const double t = run->t[lane], span = run->span[lane];
        double error = spoiled >> lane & 1 ? INFINITY : errors[lane];
        if (forced >> lane & 1 && !(error <= 1e6)) {
            for (int j = run->size; j--;)
                if (!isfinite(AT(run->after, j)))
                    fail(run, lane, UNDEFINED, t, j, run->y);
            fail(run, lane, STALLED, t, 0, run->after);
        }
        for (int j = run->watched; j < run->events; j += 2) {
            double gap = AT(run->last, j) - AT(run->k, j);
            EACH(stage, run->stages) gap -= span * b[stage] * AT(run->k, stage * run->width + j + 1);
            gap /= 1e-9 + 1e-7 * (fabs(AT(run->k, j)) + fabs(AT(run->last, j)));
            if (forced >> lane & 1 && gap * gap > 1 && t > 0 && run->end[lane] < final)
                fail(run, lane, KINK, t, (j - run->watched) / 2, run->y);
            error += gap * gap;
        }
        const int taken = forced >> lane & 1 || error <= 1;
        const double factor = fmin(5, fmax(0.1, 0.9 * pow(error + 1e-30, -0.1)));
        run->h[lane] = fmin(run->longest, fmax(span * factor, run->h[lane] * (taken && run->end[lane] == stop)));
        if (++run->tries[lane] % AUDIT == 0) {
            const double mean = (t - run->audited[lane]) / AUDIT;
            run->audited[lane] = t;
            if (mean < fmin(run->resolution / 10, 1e-4) && final - t > run->most_steps * mean)
                fail(run, lane, STALLED, t, mean, run->y);
        }
        set &= ~(!taken << lane);
    }
    combine(run, run->sum, run->zeros, run->span, run->stages + 1, run->stages + 1);
    return sound(run, set);
}

INLINE Lanes before(const Run *run, double stop)
{
    Lanes set = 0;
    EACH(lane, run->lanes) set |= (run->t[lane] < stop) << lane;
    return set & run->alive;
}

/* Try one step in each of these lanes. It ends at the stop, at an event, or for `auto` before them. */
static void advance(Run *run, Lanes set, double stop, int jumps)
{
    const int contacts = *run->updates;
    EACH(lane, run->lanes) run->end[lane] = stop;
    EACH(lane, run->adaptive ? run->lanes : 0) {
        const double t = run->t[lane], shortest = SHORTEST * (t + run->resolution);
        const double h = run->h[lane] = fmax(run->h[lane], shortest);
        run->end[lane] = t + 1.01 * h < stop ? t + h : stop;
        run->trial |= set & (run->end[lane] - t >= 2 * shortest) << lane;
    }
    ON_REALS(REAL(run->span, 0) = REAL(run->end, 0) - REAL(run->t, 0);)
    reach(run, set, run->span, run->after);
    if (run->adaptive || contacts)
        rates(run, set, run->end, run->after, run->last);
    if (run->adaptive)
        set = judge(run, set, stop);
    const Lanes switched = contacts ? find_events(run, set) : 0;
    if (run->adaptive)
        sample(run, set);
    if (switched)
        path(run, switched, run->end), copy(run, switched, run->after, run->probe, run->size);
    accept_state(run, set);
    if ((run->adaptive || contacts) && !run->drifts && !run->anchors)
        copy(run, set, run->k, run->last, run->width);
    else if (!switched && (!jumps || before(run, stop)))
        rates(run, set, run->t, run->y, run->k);
    if (switched)
        settle(run, switched);
    if (++run->steps % STEPS_A_REPORT == 0 && run->alive)
        report(run);
}

/* Integrate the runs in the lanes from the states in `after`, until all have ended. */
static void integrate(Run *run)
{
    run->alive = (1 << run->used) - 1;
    EACH(lane, run->lanes) {
        run->t[lane] = run->end[lane] = run->delay[lane] = run->audited[lane] = 0;
        run->recorded[lane] = run->tries[lane] = 0;
        run->h[lane] = run->longest, run->last_event[lane] = -run->resolution;
    }
    EACH(s, run->signals) run->signal[s].cursor = -1;
    accept_state(run, run->alive);
    for (ptrdiff_t i = 0; i < run->stops && run->alive; i++) {
        const double stop = run->stop[i];
        for (Lanes set; (set = before(run, stop));)
            advance(run, set, stop, run->jumps[i]);
        for (Signal *s = run->signal; (run->varies || run->jumps[i]) && s < run->signal + run->signals; s++) {
            while (s->cursor + 1 < s->count && s->times[s->cursor + 1] <= stop) /* to the last sample so far */
                s->cursor++;
            EACH(lane, s->held ? run->lanes : 0) load_row(run, lane, s, s->cursor, 0);
        }
        if (run->jumps[i])
            settle(run, run->alive);
        if (run->alive && run->due[run->recorded[__builtin_ctz(run->alive)]] == stop)
            record(run, run->alive, run->t, run->y);
    }
}
