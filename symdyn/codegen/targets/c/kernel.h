/* Calling a compiled kernel on Python's objects, which are read as arrays of doubles over one batch. */

#include "batch.h"

/* A flat list of floats as an array, several times faster than NumPy makes it; NULL for any other sequence. */
static PyArrayObject *from_floats(PyObject *sequence)
{
    npy_intp length = PySequence_Fast_GET_SIZE(sequence), i = 0;
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(1, &length, NPY_DOUBLE);
    PyObject **items = PySequence_Fast_ITEMS(sequence);
    if (array && length == PySequence_Fast_GET_SIZE(sequence))
        for (; i < length && PyFloat_Check(items[i]); i++)
            ((double *)PyArray_DATA(array))[i] = PyFloat_AS_DOUBLE(items[i]);
    if (i < length)
        Py_CLEAR(array);
    return array;
}

/* Whether it holds only true numbers. NumPy would turn a symbol of CasADi's, which pretends to be one, into NaN. */
static int is_plain(PyObject *given, int depth)
{
    if (!PyList_CheckExact(given) && !PyTuple_CheckExact(given))
        return PyFloat_Check(given) || PyLong_Check(given) || PyArray_CheckExact(given) ||
               PyArray_IsScalar(given, Number);
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(given); i++)
        if (depth == MOST_AXES || !is_plain(PySequence_Fast_GET_ITEM(given, i), depth + 1))
            return 0;
    return 1;
}

INLINE int holds_doubles(PyObject *given)
{
    PyArrayObject *array = (PyArrayObject *)given;
    return PyArray_CheckExact(given) && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISALIGNED(array) &&
           PyArray_ISNOTSWAPPED(array);
}

/* A new reference to the argument as an aligned array of native doubles, or NULL if it is not plainly numbers. */
static PyArrayObject *as_doubles(PyObject *given)
{
    PyArrayObject *array, *doubles = NULL;
    if (holds_doubles(given))
        return (PyArrayObject *)Py_NewRef(given);
    if ((PyList_CheckExact(given) || PyTuple_CheckExact(given)) && ((array = from_floats(given)) || PyErr_Occurred()))
        return array;
    array = is_plain(given, 0) ? (PyArrayObject *)PyArray_FROM_O(given) : NULL;
    if (array && (PyArray_ISFLOAT(array) || PyArray_ISINTEGER(array)))
        doubles = (PyArrayObject *)PyArray_FROM_OTF((PyObject *)array, NPY_DOUBLE,
                                                    NPY_ARRAY_ALIGNED | NPY_ARRAY_FORCECAST);
    Py_XDECREF(array);
    if (!doubles && PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear(); /* the Python fallback raises the same error, with a better message */
    return doubles;
}

/* How many batch axes stand before the shape of one state; -1 if the array does not end in that shape. */
INLINE int batch_axes(PyArrayObject *array, Shape shape)
{
    const int ndim = PyArray_NDIM(array);
    if (ndim < shape.ndim || (shape.ndim > 0 && PyArray_DIM(array, ndim - 1) != shape.columns) ||
        (shape.ndim > 1 && PyArray_DIM(array, ndim - 2) != shape.rows) ||
        (shape.ndim > 2 && PyArray_DIM(array, ndim - 3) != shape.layers))
        return -1;
    return ndim - shape.ndim;
}

/* Lay the arguments over one batch shape of b->axes axes. Returns 0 if they do not broadcast. */
static int broadcast(Batch *b, PyArrayObject **arrays)
{
    for (int axis = 0; axis < b->axes; axis++)
        b->length[axis] = 1;
    for (int i = 0; i < b->signature->inputs; i++) {
        const Shape shape = b->signature->input[i];
        const int ndim = PyArray_NDIM(arrays[i]), missing = b->axes - (ndim - shape.ndim);
        View *view = &b->input[i];
        view->data = PyArray_DATA(arrays[i]);
        view->column_stride = shape.ndim > 0 ? PyArray_STRIDE(arrays[i], ndim - 1) : 0;
        view->row_stride = shape.ndim > 1 ? PyArray_STRIDE(arrays[i], ndim - 2) : 0;
        for (int axis = 0; axis < b->axes; axis++) {
            const ptrdiff_t length = axis < missing ? 1 : PyArray_DIM(arrays[i], axis - missing);
            view->stride[axis] = length == 1 ? 0 : PyArray_STRIDE(arrays[i], axis - missing);
            if (length != 1 && b->length[axis] != 1 && b->length[axis] != length)
                return 0;
            if (length != 1)
                b->length[axis] = length;
        }
    }
    return 1;
}

INLINE int is_one_state(PyObject *given, Shape shape)
{
    PyArrayObject *array = (PyArrayObject *)given;
    return holds_doubles(given) && PyArray_IS_C_CONTIGUOUS(array) && !batch_axes(array, shape);
}

/* Whether an array has any byte between these two, or might have. */
static int may_overlap(PyArrayObject *array, const char *start, const char *end)
{
    const char *low = PyArray_DATA(array), *high = low + sizeof(double);
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        const ptrdiff_t reach = (PyArray_DIM(array, axis) - 1) * PyArray_STRIDE(array, axis);
        *(reach < 0 ? &low : &high) += reach;
    }
    return low < end && start < high;
}

enum { STATES_WORTH_THE_GIL = 64 };

/* A new reference to the array that a result is computed into: `out` if that can be, else a new one. NULL with no
   exception set means that `out` does not fit. */
static PyObject *result_array(const Batch *b, Shape shape, PyObject *out, PyArrayObject **inputs)
{
    npy_intp dims[MOST_AXES + 3];
    int ndim = 0;
    for (; ndim < b->axes; ndim++)
        dims[ndim] = b->length[ndim];
    if (shape.ndim > 2)
        dims[ndim++] = shape.layers;
    if (shape.ndim > 1)
        dims[ndim++] = shape.rows;
    if (shape.ndim > 0)
        dims[ndim++] = shape.columns;
    if (out) {
        PyArrayObject *array = (PyArrayObject *)out;
        if (!holds_doubles(out) || !PyArray_ISWRITEABLE(array) || PyArray_NDIM(array) != ndim ||
            !PyArray_CompareLists(PyArray_DIMS(array), dims, ndim))
            return NULL;
        int direct = PyArray_IS_C_CONTIGUOUS(array);
        const char *start = PyArray_DATA(array), *end = start + PyArray_NBYTES(array);
        for (int i = 0; direct && i < b->signature->inputs; i++)
            direct = !may_overlap(inputs[i], start, end);
        if (direct)
            return Py_NewRef(out);
    }
    return PyArray_SimpleNew(ndim, dims, NPY_DOUBLE);
}

/* Fill b->output. Returns 0 if M was singular or an exception is set. */
static int compute(Batch *b, int one_contiguous_state, int *fault)
{
    const Signature *s = b->signature;
    if (one_contiguous_state) {
        const double *x[MOST_ARRAYS];
        double status = 0;
        for (int i = 0; i < s->inputs; i++)
            x[i] = (const double *)b->input[i].data;
        b->output[s->outputs] = &status;
        s->one(b->constants, x, b->output);
        *fault = (int)status - 1;
        return !status;
    }
    b->states = 1;
    for (int axis = 0; axis < b->axes; axis++)
        b->states *= b->length[axis];
    PyThreadState *released = b->states >= STATES_WORTH_THE_GIL ? PyEval_SaveThread() : NULL;
    run_batch(b);
    if (released)
        PyEval_RestoreThread(released);
    if (b->claimed < b->states)
        return PyErr_NoMemory(), 0;
    *fault = b->status - 1;
    return !b->status;
}

/* See `evaluate`. */
static PyObject *evaluate_any(const Signature *s, const double *constants, PyObject *const *args, PyObject *out,
                              int *fault)
{
    PyArrayObject *arrays[MOST_ARRAYS];
    PyObject *results[MOST_ARRAYS], *answer = NULL, **outs = &out;
    int taken = 0, made = 0, contiguous = 1;
    Batch b;
    b.signature = s, b.constants = constants, b.axes = 0;
    if (out && s->outputs > 1) {
        if (!PyTuple_CheckExact(out) || PyTuple_GET_SIZE(out) != s->outputs)
            return NULL;
        outs = PySequence_Fast_ITEMS(out);
    }
    while (taken < s->inputs) {
        PyArrayObject *array = as_doubles(args[taken]);
        if (!array)
            goto done;
        const int axes = batch_axes(array, s->input[taken]);
        arrays[taken++] = array;
        if (axes < 0)
            goto done;
        b.axes = axes > b.axes ? axes : b.axes;
        contiguous &= PyArray_IS_C_CONTIGUOUS(array);
    }
    if (!broadcast(&b, arrays))
        goto done;
    for (; made < s->outputs; made++) {
        if (!(results[made] = result_array(&b, s->output[made], out ? outs[made] : NULL, arrays)))
            goto done;
        b.output[made] = PyArray_DATA((PyArrayObject *)results[made]);
    }
    if (!compute(&b, contiguous && !b.axes, fault))
        goto done;
    if (out) {
        for (int i = 0; i < made; i++)
            if (results[i] != outs[i] && PyArray_CopyInto((PyArrayObject *)outs[i], (PyArrayObject *)results[i]))
                goto done;
        answer = Py_NewRef(out);
    } else if (made == 1)
        answer = PyArray_Return((PyArrayObject *)results[--made]);
    else if ((answer = PyTuple_New(made)))
        for (; made; made--)
            PyTuple_SET_ITEM(answer, made - 1, results[made - 1]);
done:
    while (made)
        Py_DECREF(results[--made]);
    while (taken)
        Py_DECREF(arrays[--taken]);
    return answer;
}

/* The result, or a tuple if there are several; `out` if that is given. NULL without an exception means no result:
   `fault` is then that of a failed pivot, or -1 if the arguments are not plain arrays of the right shapes.

   The call of a control loop, with one state and one result, has a fast path. */
INLINE PyObject *evaluate(PyObject *signature, PyObject *packed, PyObject *const *args, PyObject *out, int *fault)
{
    const Signature *s = (const Signature *)PyBytes_AS_STRING(signature);
    const double *constants = (const double *)PyBytes_AS_STRING(packed), *x[MOST_ARRAYS];
    const Shape shape = s->output[0];
    PyArrayObject *result = (PyArrayObject *)out;
    double scalars[MOST_ARRAYS], status = 0;
    int simple = s->outputs == 1 && (!out || (is_one_state(out, shape) && PyArray_ISWRITEABLE(result)));
    const double *start = simple && out ? PyArray_DATA(result) : NULL, *end = start ? start + size_of(shape) : NULL;
    *fault = -1;
    for (int i = 0; simple && i < s->inputs; i++)
        if (is_one_state(args[i], s->input[i])) {
            x[i] = PyArray_DATA((PyArrayObject *)args[i]);
            simple = x[i] >= end || x[i] + size_of(s->input[i]) <= start;
        } else if ((simple = !s->input[i].ndim && PyFloat_Check(args[i])))
            scalars[i] = PyFloat_AS_DOUBLE(args[i]), x[i] = &scalars[i];
    if (!simple)
        return evaluate_any(s, constants, args, out, fault);
    npy_intp dims[] = {shape.layers, shape.rows, shape.columns};
    result = (PyArrayObject *)(out ? Py_NewRef(out) : PyArray_SimpleNew(shape.ndim, dims + 3 - shape.ndim, NPY_DOUBLE));
    if (!result)
        return NULL;
    s->one(constants, x, (double *[]){PyArray_DATA(result), &status});
    if (!status)
        return out || shape.ndim ? (PyObject *)result : PyArray_Return(result);
    Py_DECREF(result);
    *fault = (int)status - 1;
    return NULL;
}
