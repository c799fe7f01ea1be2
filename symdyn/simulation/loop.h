/* The loop of steps. It follows loops.py, which explains it and its constants.

   Each lane has its own time and step. They meet at the stops, and one that is there takes steps of no length. */

#include "plant.h"

enum { AUDIT = 5000, INNER = 3, STEPS_A_REPORT = 1000 };
static const double SHORTEST = 4e-15, INNER_NODE = 0.8;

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
    EACH(i, run->nystrom ? n : 0) EACH(lane, run->lanes)
        AT(to, i) += h[lane] * h[lane] * run->nystrom * AT(run->k, n + i);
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
        share = iteration < 8 || iteration % 2 ? share : 0.5;
        const double middle = fmax(low + share * (end - low) + close / 2, earliest);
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
