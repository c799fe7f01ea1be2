/* Kernel: a compiled kernel, called on NumPy arrays. */

#include "arguments.h"

typedef struct {
    PyObject_HEAD
    Signature signature;
    int threads;
} Kernel;

enum { STATES_WORTH_THE_GIL = 64 };

/* A new reference to the array that a result is computed into: `out` if that can be, else a new one. NULL with no
   exception set means that `out` does not fit. */
static PyObject *room_for(const Batch *b, Shape shape, PyObject *out, PyArrayObject **inputs)
{
    npy_intp dims[MOST_AXES + 2];
    int ndim = 0;
    for (; ndim < b->axes; ndim++)
        dims[ndim] = b->length[ndim];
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
            direct = !reaches_into(inputs[i], start, end);
        if (direct)
            return Py_NewRef(out);
    }
    return PyArray_SimpleNew(ndim, dims, NPY_DOUBLE);
}

/* Fill b->output. Returns 0 if M was singular or an exception is set. */
static int compute(const Kernel *kernel, Batch *b, int one_contiguous_state, int *fault)
{
    const Signature *s = b->signature;
    if (one_contiguous_state) {
        const double *x[MOST_ARRAYS];
        double blame = 0;
        for (int i = 0; i < s->inputs; i++)
            x[i] = (const double *)b->input[i].data;
        b->output[s->outputs] = &blame;
        s->one(b->constants, x, b->output);
        *fault = (int)blame - 1;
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
    *fault = outcome.joint;
    return outcome.singular_state == b->states;
}

/* See `evaluate`. */
static PyObject *evaluate_any(const Kernel *kernel, const double *constants, PyObject *const *args, PyObject *out,
                              int *fault)
{
    const Signature *s = &kernel->signature;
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
        if (!(results[made] = room_for(&b, s->output[made], out ? outs[made] : NULL, arrays)))
            goto done;
        b.output[made] = PyArray_DATA((PyArrayObject *)results[made]);
    }
    if (!compute(kernel, &b, contiguous && !b.axes, fault))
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

/* The result, or a tuple if there are several; `out` if that is not NULL. NULL with no exception set is a refusal:
   then `fault` is that of a failed pivot, or -1 if the arguments are not plain arrays of the right shapes.

   The call of a control loop, with one state and one result, is spelt out for speed. */
INLINE PyObject *evaluate(const Kernel *kernel, PyObject *packed, PyObject *const *args, PyObject *out, int *fault)
{
    const Signature *s = &kernel->signature;
    const double *constants = (const double *)PyBytes_AS_STRING(packed), *x[MOST_ARRAYS];
    const Shape shape = s->output[0];
    PyArrayObject *result = (PyArrayObject *)out;
    double scalars[MOST_ARRAYS], blame = 0;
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
        return evaluate_any(kernel, constants, args, out, fault);
    npy_intp dims[] = {shape.rows, shape.columns};
    result = (PyArrayObject *)(out ? Py_NewRef(out) : PyArray_SimpleNew(shape.ndim, dims + 2 - shape.ndim, NPY_DOUBLE));
    if (!result)
        return NULL;
    s->one(constants, x, (double *[]){PyArray_DATA(result), &blame});
    if (!blame)
        return out || shape.ndim ? (PyObject *)result : PyArray_Return(result);
    Py_DECREF(result);
    *fault = (int)blame - 1;
    return NULL;
}

static PyObject *kernel_run(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    const Kernel *kernel = (Kernel *)self;
    const int inputs = kernel->signature.inputs;
    int fault;
    if (count <= inputs || count > inputs + 2 || !PyBytes_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "run() takes the constants, an array for each input, and perhaps out");
    PyObject *out = count == inputs + 2 && args[count - 1] != Py_None ? args[count - 1] : NULL;
    PyObject *answer = evaluate(kernel, args[0], args + 1, out, &fault);
    return answer || PyErr_Occurred() ? answer : PyLong_FromLong(fault);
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
     "run(constants, *arrays, [out]): the results; or the fault of a failed pivot; or -1 for odd arguments."},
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
