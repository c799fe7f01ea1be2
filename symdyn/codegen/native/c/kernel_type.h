/* Kernel: a compiled kernel, called on NumPy arrays. */

#include "batch.h"

typedef struct {
    PyObject_HEAD
    Signature signature;
    int threads;
} Kernel;

enum { STATES_WORTH_THE_GIL = 64 };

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

/* A new reference to the argument as an aligned array of native doubles, or NULL if it is not plainly numbers. */
static PyArrayObject *as_doubles(PyObject *given)
{
    PyArrayObject *array = (PyArrayObject *)given, *doubles = NULL;
    if (PyArray_CheckExact(given)) {
        Py_INCREF(given);
        if (PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISALIGNED(array) && PyArray_ISNOTSWAPPED(array))
            return array;
    } else if (PyList_CheckExact(given) || PyTuple_CheckExact(given)) {
        if ((array = from_floats(given)) || PyErr_Occurred())
            return array;
        array = (PyArrayObject *)PyArray_FROM_O(given);
    } else
        return NULL;
    if (array && (PyArray_ISFLOAT(array) || PyArray_ISINTEGER(array)))
        doubles = (PyArrayObject *)PyArray_FROM_OTF((PyObject *)array, NPY_DOUBLE,
                                                    NPY_ARRAY_ALIGNED | NPY_ARRAY_FORCECAST);
    Py_XDECREF(array);
    if (!doubles && PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear(); /* Python will meet the same fault, and word it */
    return doubles;
}

/* How many batch axes stand before the shape of one state; -1 if the array does not end in that shape. */
static int batch_axes(PyArrayObject *array, Shape shape)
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

static PyObject *new_result(const Batch *b, Shape shape)
{
    npy_intp dims[MOST_AXES + 2];
    int ndim = 0;
    for (; ndim < b->axes; ndim++)
        dims[ndim] = b->length[ndim];
    if (shape.ndim > 1)
        dims[ndim++] = shape.rows;
    if (shape.ndim > 0)
        dims[ndim++] = shape.columns;
    return PyArray_SimpleNew(ndim, dims, NPY_DOUBLE);
}

/* Fill b->output. Returns 0 if M was singular or an exception is set. */
static int compute(const Kernel *kernel, Batch *b, int one_contiguous_state, int *joint)
{
    const Signature *s = b->signature;
    if (one_contiguous_state) {
        const double *x[MOST_ARRAYS];
        double blame = 0;
        for (int i = 0; i < s->inputs; i++)
            x[i] = (const double *)b->input[i].data;
        b->output[s->outputs] = &blame;
        s->one(b->constants, x, b->output);
        *joint = (int)blame - 1;
        return !blame;
    }
    b->states = 1;
    for (int axis = 0; axis < b->axes; axis++)
        b->states *= b->length[axis];
    PyThreadState *released = b->states >= STATES_WORTH_THE_GIL ? PyEval_SaveThread() : NULL;
    const Worker outcome = run_batch(b, kernel->threads);
    if (released)
        PyEval_RestoreThread(released);
    if (b->claimed < b->states)
        return PyErr_NoMemory(), 0;
    *joint = outcome.joint;
    return outcome.singular_state == b->states;
}

/* The result, or a tuple if there are several. NULL with no exception set is a refusal: then `joint` is to blame
   for a singular M, or is -1 if the arguments are not plain arrays of the right shapes. */
static PyObject *evaluate(const Kernel *kernel, PyObject *constants, PyObject *const *args, int *joint)
{
    const Signature *s = &kernel->signature;
    PyArrayObject *arrays[MOST_ARRAYS];
    PyObject *results[MOST_ARRAYS], *answer = NULL;
    int taken = 0, made = 0, contiguous = 1;
    Batch b;
    b.signature = s, b.constants = (const double *)PyBytes_AS_STRING(constants), b.axes = 0;
    *joint = -1;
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
        if (!(results[made] = new_result(&b, s->output[made])))
            goto done;
        b.output[made] = PyArray_DATA((PyArrayObject *)results[made]);
    }
    if (!compute(kernel, &b, contiguous && !b.axes, joint))
        goto done;
    if (made == 1)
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

static PyObject *kernel_run(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    const Kernel *kernel = (Kernel *)self;
    int joint;
    if (count != kernel->signature.inputs + 1 || !PyBytes_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "run() takes the constants, and an array for each input");
    PyObject *answer = evaluate(kernel, args[0], args + 1, &joint);
    return answer || PyErr_Occurred() ? answer : PyLong_FromLong(joint);
}

static PyObject *kernel_setup(PyObject *self, PyObject *args)
{
    const char *parameters;
    Py_ssize_t size, count;
    if (!PyArg_ParseTuple(args, "y#n", &parameters, &size, &count))
        return NULL;
    PyObject *constants = PyBytes_FromStringAndSize(NULL, count * sizeof(double));
    if (constants)
        ((Kernel *)self)->signature.setup((const double *)parameters, (double *)PyBytes_AS_STRING(constants));
    return constants;
}

static int read_shapes(PyObject *shapes, Shape *read, int *count)
{
    if ((*count = (int)PyTuple_GET_SIZE(shapes)) >= MOST_ARRAYS)
        return PyErr_Format(PyExc_ValueError, "a kernel has too many arrays"), 0;
    for (int i = 0; i < *count; i++) {
        PyObject *shape = PyTuple_GET_ITEM(shapes, i);
        Py_ssize_t first = 1, second = 1;
        if (!PyArg_ParseTuple(shape, "|nn", &first, &second))
            return 0;
        const int ndim = (int)PyTuple_GET_SIZE(shape);
        read[i] = ndim == 2 ? (Shape){ndim, first, second} : (Shape){ndim, 1, first};
    }
    return 1;
}

static int kernel_init(PyObject *self, PyObject *args, PyObject *keywords)
{
    Kernel *kernel = (Kernel *)self;
    Signature *s = &kernel->signature;
    PyObject *inputs, *outputs;
    unsigned long long setup, one, many;
    if (!PyArg_ParseTuple(args, "KKKnO!O!pi", &setup, &one, &many, &s->carried, &PyTuple_Type, &inputs, &PyTuple_Type,
                          &outputs, &s->may_be_singular, &kernel->threads))
        return -1;
    s->setup = (void *)(uintptr_t)setup, s->one = (void *)(uintptr_t)one, s->many = (void *)(uintptr_t)many;
    return read_shapes(inputs, s->input, &s->inputs) && read_shapes(outputs, s->output, &s->outputs) ? 0 : -1;
}

static PyMethodDef kernel_methods[] = {
    {"setup", kernel_setup, METH_VARARGS, "setup(parameters, count): the constants, as bytes, for packed doubles."},
    {"run", (PyCFunction)(void (*)(void))kernel_run, METH_FASTCALL,
     "run(constants, *arrays): the results; or the index of the joint that makes M singular; or -1 for odd arguments."},
    {NULL},
};

static PyTypeObject KernelType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "symdyn.Kernel",
    .tp_doc = "Kernel(the addresses of setup, one and many, carried, input shapes, output shapes, has pivots, threads)",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = PyType_GenericNew,
    .tp_init = kernel_init,
    .tp_methods = kernel_methods,
};
