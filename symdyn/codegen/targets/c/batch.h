/* Running a kernel over a batch, LANES states at a time, on one thread or several. Nothing here touches Python. */

#include <pthread.h>
#include <stdlib.h>

#include "vectors.h"

#if LANES > 2
#include <immintrin.h>
#endif

/* ---- From arrays with a row for each state to vectors with a lane for each state, and back. ----

   Two neighbouring columns move together: 16 bytes of each row, then one interleaving. That asks nothing of the
   rows' places, and touches no byte outside them. */

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

/* A pair from each of the rows 0, 2, 4, ... */
INLINE vec load_pairs(const char *const *row, ptrdiff_t at)
{
#define PAIR(i) (*(const pair *)(row[i] + at))
#define TWO_PAIRS(i) _mm256_insertf128_pd(_mm256_castpd128_pd256(PAIR(i)), PAIR(i + 2), 1)
#if LANES == 8
    return _mm512_insertf64x4(_mm512_castpd256_pd512(TWO_PAIRS(0)), TWO_PAIRS(4), 1);
#elif LANES == 4
    return TWO_PAIRS(0);
#else
    return PAIR(0);
#endif
}

/* The reverse, for rows that are `size` numbers apart. */
INLINE void store_pairs(double *row, ptrdiff_t size, vec v)
{
#if LANES == 8
    *(pair *)row = _mm512_castpd512_pd128(v);
    *(pair *)(row + 2 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 1);
    *(pair *)(row + 4 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 2);
    *(pair *)(row + 6 * size) = (pair)_mm512_extractf32x4_ps((__m512)v, 3);
#elif LANES == 4
    *(pair *)row = _mm256_castpd256_pd128(v);
    *(pair *)(row + 2 * size) = _mm256_extractf128_pd(v, 1);
#else
    (void)size;
    *(pair *)row = v;
#endif
}

#if LANES == 8
#define FIRSTS _mm512_unpacklo_pd
#define SECONDS _mm512_unpackhi_pd
#elif LANES == 4
#define FIRSTS _mm256_unpacklo_pd
#define SECONDS _mm256_unpackhi_pd
#else
#define FIRSTS(a, b) ((vec){(a)[0], (b)[0]})
#define SECONDS(a, b) ((vec){(a)[1], (b)[1]})
#endif

/* Read `count` columns, `stride` bytes apart and starting `at` bytes into each row. */
INLINE void gather(const char *const *row, ptrdiff_t at, ptrdiff_t stride, ptrdiff_t count, vec *restrict x)
{
    ptrdiff_t j = 0;
    if (stride == sizeof(double))
        for (; j + 1 < count; j += 2, at += sizeof(pair)) {
            const vec even = load_pairs(row, at), odd = load_pairs(row + 1, at);
            x[j] = FIRSTS(even, odd);
            x[j + 1] = SECONDS(even, odd);
        }
    for (; j < count; j++, at += stride) {
        vec column = {0};
#pragma GCC unroll 8
        EACH_LANE(lane) column[lane] = *(const double *)(row[lane] + at);
        x[j] = column;
    }
}

/* Write the first `lanes` states, as adjoining rows of `size` numbers. */
INLINE void scatter(const vec *restrict y, ptrdiff_t size, int lanes, double *restrict rows)
{
    ptrdiff_t j = 0;
    if (lanes == LANES)
        for (; j + 1 < size; j += 2) {
            const vec first = y[j], second = y[j + 1];
            store_pairs(rows + j, size, FIRSTS(first, second));
            store_pairs(rows + j + size, size, SECONDS(first, second));
        }
    for (; j < size; j++)
        for (int lane = 0; lane < lanes; lane++)
            rows[lane * size + j] = y[j][lane];
}

/* ---- The batch. ---- */

enum { MOST_ARRAYS = 12, MOST_AXES = 64, MOST_THREADS = 256 };
enum { STATES_IN_A_CHUNK = 1024, STATES_WORTH_A_THREAD = 4096 };

/* The shape of an argument or a result for one state. A vector is one row. Only a result may have several layers. */
typedef struct {
    ptrdiff_t ndim, layers, rows, columns;
} Shape;

/* A compiled kernel. x and y point to each input and each output, flattened. One more pointer ends y: to a number
   that becomes zero, or one more than the index of the joint that makes M singular. For `many`, that number is
   followed by `carried` vectors to work in. NativeKernel in extension.py packs this struct. */
typedef struct {
    void (*one)(const double *constants, const double *const *x, double *const *y);
    void (*many)(const double *constants, const vec *const *x, vec *const *y);
    ptrdiff_t carried, may_be_singular, threads, inputs, outputs;
    Shape input[MOST_ARRAYS], output[MOST_ARRAYS];
} Signature;

/* Where an argument's numbers are. Strides are in bytes, and zero along an axis that it is broadcast over. */
typedef struct {
    const char *data;
    ptrdiff_t row_stride, column_stride, stride[MOST_AXES];
} View;

typedef struct {
    const Signature *signature;
    const double *constants;
    int axes;
    ptrdiff_t length[MOST_AXES], states;
    View input[MOST_ARRAYS];
    double *output[MOST_ARRAYS];
    ptrdiff_t claimed; /* how many states the threads have taken so far */
    int status;        /* that of any one singular state, or else zero */
} Batch;

INLINE ptrdiff_t size_of(Shape shape) { return shape.layers * shape.rows * shape.columns; }

/* Join axes that every argument steps through evenly, so that the last is as long as can be. At least one is left. */
static void merge_axes(Batch *b)
{
    const int inputs = b->signature->inputs;
    int kept = 0;
    for (int axis = 0; axis < b->axes; axis++) {
        const ptrdiff_t length = b->length[axis];
        if (length == 1)
            continue;
        int joins = kept > 0;
        for (int i = 0; joins && i < inputs; i++)
            joins = b->input[i].stride[kept - 1] == b->input[i].stride[axis] * length;
        kept += !joins;
        b->length[kept - 1] = joins ? b->length[kept - 1] * length : length;
        for (int i = 0; i < inputs; i++)
            b->input[i].stride[kept - 1] = b->input[i].stride[axis];
    }
    if (!kept) {
        b->length[kept++] = 1;
        for (int i = 0; i < inputs; i++)
            b->input[i].stride[0] = 0;
    }
    b->axes = kept;
}

/* Find a state in every argument. Returns how many states are left along the last axis, this one included. */
static ptrdiff_t locate(const Batch *b, ptrdiff_t state, const char **place)
{
    const ptrdiff_t last = b->length[b->axes - 1], left = last - state % last;
    for (int i = 0; i < b->signature->inputs; i++)
        place[i] = b->input[i].data;
    for (int axis = b->axes; axis--; state /= b->length[axis])
        for (int i = 0; i < b->signature->inputs; i++)
            place[i] += state % b->length[axis] * b->input[i].stride[axis];
    return left;
}

INLINE void read_input(const char *const *row, const View *view, Shape shape, vec *x)
{
    for (ptrdiff_t r = 0; r < shape.rows; r++)
        gather(row, r * view->row_stride, view->column_stride, shape.columns, x + r * shape.columns);
}

/* For an array that is stored by columns, and so needs no transposing. */
INLINE void read_columns(const char *first, const View *view, Shape shape, vec *x)
{
    for (ptrdiff_t r = 0; r < shape.rows; r++)
        for (ptrdiff_t j = 0; j < shape.columns; j++)
            memcpy(x++, first + r * view->row_stride + j * view->column_stride, sizeof(vec));
}

static void run_states(Batch *b, ptrdiff_t state, ptrdiff_t end, vec *const *x, vec *const *y)
{
    const Signature *s = b->signature;
    const int last = b->axes - 1;
    const char *place[MOST_ARRAYS];
    for (ptrdiff_t left = 0; state < end; state += LANES) {
        const int lanes = end - state < LANES ? (int)(end - state) : LANES;
        if (lanes == LANES && left >= LANES) {
            for (int i = 0; i < s->inputs; i++) {
                const ptrdiff_t stride = b->input[i].stride[last];
                const char *row[LANES];
                EACH_LANE(lane) row[lane] = place[i] + lane * stride;
                if (stride == sizeof(double))
                    read_columns(place[i], &b->input[i], s->input[i], x[i]);
                else
                    read_input(row, &b->input[i], s->input[i], x[i]);
                place[i] += LANES * stride;
                if (stride >= 64 && stride <= 2 * size_of(s->input[i]) * (ptrdiff_t)sizeof(double))
                    for (ptrdiff_t at = 0; at < LANES * stride; at += 64) /* the next rows, while these compute */
                        __builtin_prefetch(place[i] + at);
            }
            left -= LANES;
        } else { /* across the end of the last axis; past the end of the batch, spare lanes repeat the first */
            const char *row[MOST_ARRAYS][LANES];
            for (int lane = 0; lane < lanes; lane++, left--) {
                if (!left)
                    left = locate(b, state + lane, place);
                for (int i = 0; i < s->inputs; i++)
                    row[i][lane] = place[i], place[i] += b->input[i].stride[last];
            }
            for (int i = 0; i < s->inputs; i++) {
                for (int lane = lanes; lane < LANES; lane++)
                    row[i][lane] = row[i][0];
                read_input(row[i], &b->input[i], s->input[i], x[i]);
            }
        }
        for (int i = 0; i < s->outputs; i++) /* the processor cannot predict scatter's stores; a line holds 8 doubles */
            for (ptrdiff_t size = size_of(s->output[i]), j = 0; j < lanes * size; j += 8)
                __builtin_prefetch(b->output[i] + (state + LANES) * size + j, 1);
        s->many(b->constants, (const vec *const *)x, y);
        for (int i = 0; i < s->outputs; i++)
            scatter(y[i], size_of(s->output[i]), lanes, b->output[i] + state * size_of(s->output[i]));
        if (s->may_be_singular && any((bits)*y[s->outputs]))
            EACH_LANE(lane)
                if ((*y[s->outputs])[lane])
                    __atomic_store_n(&b->status, (int)(*y[s->outputs])[lane], __ATOMIC_RELAXED);
    }
}

/* Take chunks of the batch until none is left. A thread that gets no memory takes none. */
static void *work(void *argument)
{
    Batch *b = argument;
    const Signature *s = b->signature;
    ptrdiff_t size = 1 + s->carried, start;
    for (int i = 0; i < s->inputs; i++)
        size += size_of(s->input[i]);
    for (int i = 0; i < s->outputs; i++)
        size += size_of(s->output[i]);
    void *memory;
    if (posix_memalign(&memory, sizeof(vec), size * sizeof(vec)))
        return NULL;
    vec *x[MOST_ARRAYS], *y[MOST_ARRAYS + 1], *next = memory;
    for (int i = 0; i < s->inputs; i++)
        x[i] = next, next += size_of(s->input[i]);
    for (int i = 0; i < s->outputs; i++)
        y[i] = next, next += size_of(s->output[i]);
    y[s->outputs] = next;
    while ((start = __atomic_fetch_add(&b->claimed, STATES_IN_A_CHUNK, __ATOMIC_RELAXED)) < b->states)
        run_states(b, start, b->states - start < STATES_IN_A_CHUNK ? b->states : start + STATES_IN_A_CHUNK, x, y);
    free(memory);
    return NULL;
}

/* Do the whole batch. Memory ran out if `claimed` stays below `states`.
   The threads last only as long as the call, so that the process can fork. */
static void run_batch(Batch *b)
{
    const ptrdiff_t threads = b->signature->threads;
    pthread_t handles[MOST_THREADS];
    pthread_attr_t attributes;
    int started = 1;
    merge_axes(b);
    b->claimed = b->status = 0;
    if (threads > 1 && !pthread_attr_init(&attributes)) {
        pthread_attr_setstacksize(&attributes, 16 << 20); /* a large kernel keeps many vectors on the stack */
        while (started < threads && started < MOST_THREADS && started * STATES_WORTH_A_THREAD < b->states &&
               !pthread_create(&handles[started], &attributes, work, b))
            started++;
        pthread_attr_destroy(&attributes);
    }
    work(b);
    while (--started)
        pthread_join(handles[started], NULL);
}
