/* The extension module that simulates with compiled kernels. It is the same for every robot.

   Its one caller, compiled.py, describes the arguments, and passes arrays of the right type and shape. */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/ndarrayobject.h>

#include "loop.h"

#define DATA(array) PyArray_DATA((PyArrayObject *)(array))
#define LENGTH(array, axis) PyArray_DIM((PyArrayObject *)(array), axis)
#define STRIDE(array, axis) PyArray_STRIDE((PyArrayObject *)(array), axis)

typedef struct {
    Run run;
    PyObject *report;
    PyThreadState *released; /* NULL where a controller needs the interpreter throughout */
} Call;

/* Read a list of floats, or a vector of doubles, of this size. Returns 0 for anything else. */
static int read_floats(PyObject *given, int size, double *entries)
{
    PyArrayObject *array = (PyArrayObject *)given;
    if (PyArray_CheckExact(given)) {
        if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISNOTSWAPPED(array) || PyArray_NDIM(array) != 1 ||
            LENGTH(array, 0) != size)
            return 0;
        EACH(j, size) memcpy(entries + j, PyArray_GETPTR1(array, j), sizeof(double));
        return 1;
    }
    if (!PyList_CheckExact(given) || PyList_GET_SIZE(given) != size)
        return 0;
    EACH(j, size) {
        if (!PyFloat_Check(PyList_GET_ITEM(given, j)))
            return 0;
        entries[j] = PyFloat_AS_DOUBLE(PyList_GET_ITEM(given, j));
    }
    return 1;
}

/* Release the result of a call to Python, or abort if it raised. */
static void finish_call(Run *run, PyObject *result)
{
    if (!result)
        run->aborted = 1, run->alive = 0;
    Py_XDECREF(result);
}

static void call_controller(Run *run, const Signal *signal, double t, const double *y)
{
    npy_intp n = run->size / 2;
    PyObject *arguments[3] = {PyFloat_FromDouble(t)}, *result = NULL;
    EACH(i, 2) if ((arguments[i + 1] = PyArray_SimpleNew(1, &n, NPY_DOUBLE)))
        memcpy(DATA(arguments[i + 1]), y + i * n, n * sizeof(double));
    double *loads = run->arguments + signal->offset;
    if (arguments[0] && arguments[1] && arguments[2])
        result = PyObject_Vectorcall(signal->function, arguments, 3, NULL);
    if (result && !read_floats(result, signal->size, loads)) {
        Py_SETREF(result, PyObject_CallFunctionObjArgs(signal->checked, arguments[0], result, NULL));
        if (result)
            read_floats(result, signal->size, loads);
    }
    EACH(i, 3) Py_XDECREF(arguments[i]);
    finish_call(run, result);
}

/* Running Python code also lets it see Ctrl-C. */
static void report(Run *run)
{
    Call *call = (Call *)run;
    if (call->released)
        PyEval_RestoreThread(call->released);
    finish_call(run, PyObject_CallFunction(call->report, "n", (Py_ssize_t)run->recorded[0]));
    if (call->released)
        call->released = PyEval_SaveThread();
}

static int read_kernels(Run *run, PyObject *kernels)
{
    int carried = 0, widest = 0;
    EACH(i, PyList_GET_SIZE(kernels)) {
        Kernel *k = &run->kernel[i];
        unsigned long long setup, function;
        int own;
        if (PyList_GET_ITEM(kernels, i) == Py_None)
            continue;
        if (!PyArg_ParseTuple(PyList_GET_ITEM(kernels, i), "KKiii", &setup, &function, &k->count, &own, &k->width))
            return 0;
        k->setup = (Setup *)(uintptr_t)setup, k->function = (Function *)(uintptr_t)function;
        k->constants = reserve(run, k->count);
        carried = Py_MAX(carried, own), widest = Py_MAX(widest, Py_MAX(k->width, k->count));
    }
    run->blame = reserve(run, 1 + carried), run->scratch = reserve(run, widest);
    return 1;
}

static int read_signals(Run *run, PyObject *signals)
{
    for (; run->signals < PyList_GET_SIZE(signals); run->signals++) {
        Signal *s = &run->signal[run->signals];
        PyObject *first, *second;
        if (!PyArg_ParseTuple(PyList_GET_ITEM(signals, run->signals), "ipOO", &s->size, &s->held, &first, &second))
            return 0;
        s->offset = run->mode, run->mode += s->size, run->varies |= !s->held;
        if (!PyArray_Check(first)) {
            s->function = first, s->checked = second, run->controlled = 1;
            continue;
        }
        s->times = DATA(first), s->count = LENGTH(first, 0), s->rows = DATA(second);
        s->row_stride = STRIDE(second, 0), s->entry_stride = STRIDE(second, 1);
        s->run_stride = PyArray_NDIM((PyArrayObject *)second) > 2 ? STRIDE(second, 2) : 0;
    }
    return 1;
}

static PyObject *simulate(PyObject *module, PyObject *args)
{
    Call call = {0};
    Run *run = &call.run;
    PyObject *kernels, *parameters, *starts, *arguments, *signals, *weights, *stops, *jumps, *due, *results, *faults;
    double dt;
    if (!PyArg_ParseTuple(args, "(Oiypi)(OOOi)(Opii)(Odp(dddddd)OOO)(OOOn)", &kernels, &run->lanes, &run->updates,
                          &run->drifts, &run->iterations, &parameters, &starts, &arguments, &run->anchors, &signals,
                          &run->checks, &run->watched, &run->events, &weights, &run->nystrom, &run->adaptive, &dt,
                          &run->resolution, &run->longest, &run->most_steps, &run->rtol, &run->atol, &stops, &jumps,
                          &due, &results, &faults, &call.report, &run->stride) ||
        !read_kernels(run, kernels) || !read_signals(run, signals))
        return release(run), NULL;
    PyObject *offset, *array;
    for (Py_ssize_t place = 0; PyDict_Next(results, &place, &offset, &array); run->samples = LENGTH(array, 1))
        run->result[run->results++] = (Result){DATA(array), (int)PyLong_AsLong(offset), (int)LENGTH(array, 2)};
    const int lanes = run->lanes, size = (int)LENGTH(starts, 1), count = (int)LENGTH(arguments, 0);
    const int width = run->width = run->kernel[RATES].width;
    run->size = size, run->mode_size = count - run->mode;
    run->weights = DATA(weights), run->stages = (int)LENGTH(weights, 1) - 1;
    run->faults = DATA(faults), run->fault_width = LENGTH(faults, 1);
    run->stops = LENGTH(stops, 0), run->stop = DATA(stops), run->jumps = DATA(jumps), run->due = DATA(due);
    run->arguments = reserve(run, count), run->y = reserve(run, size + (run->stages + 1) * width);
    run->k = run->y + size * lanes, run->last = run->k + run->stages * width * lanes;
    run->after = reserve(run, size + width), run->probe = reserve(run, size + width);
    run->zeros = reserve(run, size), run->sum = reserve(run, size), run->bracket = reserve(run, 2 * width);
    if (run->out_of_memory)
        return release(run), PyErr_NoMemory();

    call.released = run->controlled ? NULL : PyEval_SaveThread();
    for (const ptrdiff_t runs = LENGTH(starts, 0); run->first < runs && !run->aborted; run->first += lanes) {
        run->used = (int)Py_MIN(runs - run->first, lanes);
        EACH(lane, lanes) {
            const ptrdiff_t i = run_in(run, lane);
            for (Kernel *k = run->kernel; k < run->kernel + MOST_KERNELS; k++) {
                if (k->setup)
                    k->setup((double *)DATA(parameters) + i * LENGTH(parameters, 1), run->scratch);
                EACH(j, k->count) k->constants[j * lanes + lane] = run->scratch[j];
            }
            EACH(j, size) run->after[j * lanes + lane] = ((double *)DATA(starts))[i * size + j];
            EACH(j, count) run->arguments[j * lanes + lane] = ((double *)DATA(arguments))[j];
            run->dt[lane] = dt;
        }
        integrate(run);
    }
    if (call.released)
        PyEval_RestoreThread(call.released);
    release(run);
    return run->aborted ? NULL : Py_NewRef(Py_None);
}

static PyObject *evaluate_once(PyObject *module, PyObject *args)
{
    unsigned long long kernel;
    PyObject *constants, *loads, *state;
    int width;
    double dt, t, blame;
    if (!PyArg_ParseTuple(args, "KiSO!ddO!", &kernel, &width, &constants, &PyList_Type, &loads, &dt, &t, &PyList_Type,
                          &state))
        return NULL;
    const int size = (int)PyList_GET_SIZE(state), count = (int)PyList_GET_SIZE(loads);
    double y[size], u[count + 1];
    if (!read_floats(state, size, y) || !read_floats(loads, count, u))
        return PyErr_Format(PyExc_TypeError, "the state and the loads must be lists of floats");
    npy_intp length = width;
    PyObject *output = PyArray_SimpleNew(1, &length, NPY_DOUBLE);
    if (!output)
        return NULL;
    const double *inputs[] = {y, u, &t, &dt};
    double *outputs[] = {DATA(output), &blame};
    ((Function *)(uintptr_t)kernel)((const double *)PyBytes_AS_STRING(constants), inputs, outputs);
    Py_SETREF(output, blame ? PyLong_FromDouble(blame - 1) : PyArray_ToList((PyArrayObject *)output));
    return output;
}

static PyMethodDef methods[] = {
    {"simulate", simulate, METH_VARARGS, "Integrate some runs, filling their results and their faults."},
    {"evaluate", evaluate_once, METH_VARARGS, "A kernel's output for one state, or the number of its fault."},
    {NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "symdyn_simulation", NULL, -1, methods};

PyMODINIT_FUNC PyInit_symdyn_simulation(void)
{
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "LANES", LANES))
        Py_CLEAR(module);
    return module;
}
