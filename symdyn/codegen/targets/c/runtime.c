/* The fixed code of the C target. A generated source has those definitions that it uses, with its own prefix in place
 * of robot_ and ROBOT_, and with its own precision. Blank lines stand only between definitions. */
#include <math.h>
#include "robot.h"
typedef robot_real real;
#define POSE_TOLERANCE 1e-8

static real sign(real x)
{
    return x > 0 ? (real)1 : x < 0 ? (real)-1 : x;
}

/* Whether a pivot of M is mere rounding. A state with a NaN or an infinity is never singular. */
static int is_within(real pivot, real limit)
{
    return fabs(pivot) <= fabs(limit) && isfinite(limit);
}

/* X is the inverse of the chosen rows of J, or M^-1 J^T (J M^-1 J^T)^-1 for a redundant arm. Xt is its transpose. */
typedef struct {
    int count, rows[6];
    real M[ROBOT_JOINTS * ROBOT_JOINTS], J[6 * ROBOT_JOINTS], Xt[6][ROBOT_JOINTS];
} robot_task;

static real dot(const real *a, const real *b, int length)
{
    real sum = 0;
    while (length--)
        sum += a[length] * b[length];
    return sum;
}

/* The larger of `size` and the size of the largest entry. A NaN is passed on. */
static real largest(real size, const real *entries, int length)
{
    while (length--)
        if (fabs(entries[length]) > size || isnan(entries[length]))
            size = fabs(entries[length]);
    return size;
}

static int choose_rows(robot_task *task, const robot_row *rows, int count)
{
    int i, seen = 0;
    if (count < 1 || count > 6)
        return ROBOT_BAD_ARGUMENT;
    for (i = 0; i < count; i++) {
        const int row = rows ? (int)rows[i] : i;
        if (row < 0 || row > 5 || seen & 1 << row)
            return ROBOT_BAD_ARGUMENT;
        seen |= 1 << row;
        task->rows[i] = row;
    }
    task->count = count;
    return ROBOT_OK;
}

/* Replace the rows B by (B B^T)^-1 B, without forming B B^T: Gram-Schmidt, run twice, gives B = R Q, and the answer is
 * R^-T Q. Returns the size of its largest entry. */
static real dualise(real B[][ROBOT_JOINTS], int count)
{
    real R[6][6] = {{0}}, size = 0;
    int i, j, k, pass;
    for (i = 0; i < count; i++) {
        for (pass = 0; pass < 2; pass++)
            for (j = 0; j < i; j++) {
                const real along = dot(B[i], B[j], ROBOT_JOINTS);
                R[i][j] += along;
                for (k = 0; k < ROBOT_JOINTS; k++)
                    B[i][k] -= along * B[j][k];
            }
        R[i][i] = sqrt(dot(B[i], B[i], ROBOT_JOINTS));
        for (k = 0; k < ROBOT_JOINTS; k++)
            B[i][k] /= R[i][i];
    }
    while (i--) {
        for (k = 0; k < ROBOT_JOINTS; k++) {
            for (j = i + 1; j < count; j++)
                B[i][k] -= R[j][i] * B[j][k];
            B[i][k] /= R[i][i];
        }
        size = largest(size, B[i], ROBOT_JOINTS);
    }
    return size;
}

/* With M = L L^T, X^T is the dual of the rows of J L^-T, times L^-1. Fails only if a mass is negative. */
static int weigh(robot_task *task)
{
    real L[ROBOT_JOINTS][ROBOT_JOINTS];
    int i, j, k;
    for (i = 0; i < ROBOT_JOINTS; i++)
        for (j = 0; j <= i; j++) {
            const real rest = task->M[i * ROBOT_JOINTS + j] - dot(L[i], L[j], j);
            if (j == i && rest <= 0)
                return i + 1;
            L[i][j] = j == i ? sqrt(rest) : rest / L[j][j];
        }
    for (i = 0; i < task->count; i++)
        for (j = 0; j < ROBOT_JOINTS; j++)
            task->Xt[i][j] = (task->J[task->rows[i] * ROBOT_JOINTS + j] - dot(L[j], task->Xt[i], j)) / L[j][j];
    dualise(task->Xt, task->count);
    for (i = 0; i < task->count; i++)
        for (j = ROBOT_JOINTS; j--;) {
            for (k = j + 1; k < ROBOT_JOINTS; k++)
                task->Xt[i][j] -= task->Xt[i][k] * L[k][j];
            task->Xt[i][j] /= L[j][j];
        }
    return ROBOT_OK;
}

/* From the task's M and J, find its Xt, and Lambda = X^T M X. */
static int invert_task(robot_task *task, real *Lambda)
{
    const real size = largest(0, task->J, 6 * ROBOT_JOINTS);
    const int count = task->count, redundant = count < ROBOT_JOINTS;
    const int finite = isfinite(redundant ? largest(size, task->M, ROBOT_JOINTS * ROBOT_JOINTS) : size);
    real MX[ROBOT_JOINTS];
    int i, j, status = ROBOT_OK;
    for (i = 0; i < count; i++)
        for (j = 0; j < ROBOT_JOINTS; j++)
            task->Xt[i][j] = finite ? task->J[task->rows[i] * ROBOT_JOINTS + j] : (real)NAN;
    if (count > ROBOT_JOINTS || (finite && !(POSE_TOLERANCE * size * dualise(task->Xt, count) < 1)))
        return ROBOT_SINGULAR_POSE;
    if (finite && redundant)
        status = weigh(task);
    for (i = 0; status == ROBOT_OK && i < count; i++) {
        for (j = 0; j < ROBOT_JOINTS; j++)
            MX[j] = dot(task->M + j * ROBOT_JOINTS, task->Xt[i], ROBOT_JOINTS);
        for (j = 0; j <= i; j++)
            Lambda[i * count + j] = Lambda[j * count + i] = dot(task->Xt[j], MX, ROBOT_JOINTS);
    }
    return status;
}

/* Set `wrench` to X^T torques, or add that to it. */
static void to_task(const robot_task *task, const real *torques, int add, real *wrench)
{
    int i;
    for (i = 0; i < task->count; i++)
        wrench[i] = dot(task->Xt[i], torques, ROBOT_JOINTS) + (add ? wrench[i] : 0);
}

/* Take from `wrench` Lambda times the chosen rows of the tip's acceleration. */
static void less_inertial(const robot_task *task, const real *Lambda, const real *acceleration, real *wrench)
{
    int i, j;
    for (i = 0; i < task->count; i++)
        for (j = 0; j < task->count; j++)
            wrench[i] -= Lambda[i * task->count + j] * acceleration[task->rows[j]];
}
