/* Python's objects as arrays of doubles, laid over one batch. */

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
        PyErr_Clear(); /* Python will meet the same fault, and word it */
    return doubles;
}

/* How many batch axes stand before the shape of one state; -1 if the array does not end in that shape. */
INLINE int batch_axes(PyArrayObject *array, Shape shape)
{
    const int ndim = PyArray_NDIM(array);
    if (ndim < shape.ndim || (shape.ndim > 0 && PyArray_DIM(array, ndim - 1) != shape.columns) ||
        (shape.ndim > 1 && PyArray_DIM(array, ndim - 2) != shape.rows))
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
static int reaches_into(PyArrayObject *array, const char *start, const char *end)
{
    const char *low = PyArray_DATA(array), *high = low + sizeof(double);
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        const ptrdiff_t reach = (PyArray_DIM(array, axis) - 1) * PyArray_STRIDE(array, axis);
        *(reach < 0 ? &low : &high) += reach;
    }
    return low < end && start < high;
}
