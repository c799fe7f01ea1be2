/* The extension module that simulates with a compiled kernel. It is the same for every robot.

   Its one caller, simulation/compiled.py, describes the arguments, and passes arrays of the right type and shape. */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/ndarrayobject.h>

#include "fixed_step.h"

#define DATA(array) PyArray_DATA((PyArrayObject *)(array))
#define LENGTH(array, axis) PyArray_DIM((PyArrayObject *)(array), axis)
#define STRIDE(array, axis) PyArray_STRIDE((PyArrayObject *)(array), axis)

typedef void Setup(const double *parameters, double *constants);

typedef struct {
    Loop loop;
    PyObject *report;
    PyThreadState *released; /* NULL where a controller needs the interpreter throughout */
} Call;

static PyObject *array_of(const double *entries, npy_intp size)
{
    PyObject *array = PyArray_SimpleNew(1, &size, NPY_DOUBLE);
    if (array)
        memcpy(DATA(array), entries, size * sizeof(double));
    return array;
}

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

static int call_controller(Run *run, const Signal *signal, double t, const double *y)
{
    PyObject *arguments[] = {PyFloat_FromDouble(t), array_of(y, run->n), array_of(y + run->n, run->n)}, *result = NULL;
    double *loads = run->loads + signal->offset;
    if (arguments[0] && arguments[1] && arguments[2])
        result = PyObject_Vectorcall(signal->function, arguments, 3, NULL);
    if (result && !read_floats(result, signal->size, loads)) {
        Py_SETREF(result, PyObject_CallFunctionObjArgs(signal->checked, arguments[0], result, NULL));
        if (result)
            read_floats(result, signal->size, loads);
    }
    EACH(i, 3) Py_XDECREF(arguments[i]);
    Py_XDECREF(result);
    return result != NULL;
}

/* Running Python code also lets it see Ctrl-C. */
static int report(Loop *loop)
{
    Call *call = (Call *)loop;
    if (call->released)
        PyEval_RestoreThread(call->released);
    PyObject *result = PyObject_CallFunction(call->report, "n", (Py_ssize_t)loop->run.recorded);
    Py_XDECREF(result);
    if (call->released)
        call->released = PyEval_SaveThread();
    return result != NULL;
}

/* Returns the number of loads, or -1. */
static int read_signals(Run *run, PyObject *signals)
{
    int loads = 0;
    for (; run->signals < PyList_GET_SIZE(signals); run->signals++) {
        Signal *s = &run->signal[run->signals];
        PyObject *first, *second;
        if (!PyArg_ParseTuple(PyList_GET_ITEM(signals, run->signals), "ipOO", &s->size, &s->held, &first, &second))
            return -1;
        s->offset = loads, loads += s->size, run->varies |= !s->held;
        if (!PyArray_Check(first)) {
            s->function = first, s->checked = second;
            continue;
        }
        s->times = DATA(first), s->count = LENGTH(first, 0), s->rows = DATA(second);
        s->row_stride = STRIDE(second, 0), s->entry_stride = STRIDE(second, 1);
        s->run_stride = PyArray_NDIM((PyArrayObject *)second) > 2 ? STRIDE(second, 2) : 0;
    }
    return loads;
}

static int read_results(Loop *loop, PyObject *results)
{
    for (; loop->results < PyList_GET_SIZE(results); loop->results++) {
        Result *r = &loop->result[loop->results];
        PyObject *array;
        if (!PyArg_ParseTuple(PyList_GET_ITEM(results, loop->results), "iO", &r->offset, &array))
            return 0;
        r->data = DATA(array), loop->samples = LENGTH(array, 1), r->size = (int)LENGTH(array, 2);
    }
    return 1;
}

static PyObject *simulate(PyObject *module, PyObject *args)
{
    Call call = {0};
    Loop *loop = &call.loop;
    Run *run = &loop->run;
    Restrained restrained = {.balance.run = run};
    Balance *b = &restrained.balance;
    unsigned long long setup, kernel;
    int constants, carried, method, loads;
    PyObject *parameters, *starts, *signals, *pins, *ranks, *stops, *jumps, *rows, *results, *faults;
    if (!PyArg_ParseTuple(args, "(KKiiii)OO(O!ip)(iiOO)(idOOO)O!O(On)", &setup, &kernel, &constants, &carried,
                          &run->width, &run->lanes, &parameters, &starts, &PyList_Type, &signals, &run->load_values,
                          &run->checks, &b->holonomic, &b->first, &pins, &ranks, &method, &run->dt, &stops, &jumps,
                          &rows, &PyList_Type, &results, &faults, &call.report, &loop->stride) ||
        (loads = read_signals(run, signals)) < 0 || !read_results(loop, results))
        return NULL;
    const int lanes = run->lanes, size = (int)LENGTH(starts, 1), width = run->width * lanes;
    run->n = size / 2, run->kernel = (Kernel *)(uintptr_t)kernel;
    run->faults = DATA(faults), run->fault_width = LENGTH(faults, 1);
    run->constants = reserve(run, constants * lanes), run->loads = reserve(run, loads * lanes);
    run->clock = reserve(run, 2 * lanes), run->blame = reserve(run, (1 + carried) * lanes);
    loop->method = method, loop->until_report = loop->stride;
    loop->stops = LENGTH(stops, 0), loop->stop = DATA(stops), loop->jumps = DATA(jumps), loop->row = DATA(rows);
    loop->y = reserve(run, size * lanes + width), loop->k = loop->y + size * lanes;
    loop->stage = reserve(run, size * lanes), loop->after = reserve(run, size * lanes);
    loop->k2 = reserve(run, width), loop->k3 = reserve(run, width), loop->k4 = reserve(run, width);
    b->contacts = (int)LENGTH(pins, 0), b->pins = DATA(pins);
    if (b->first || b->contacts)
        equip(loop->restrained = &restrained);
    double *own = reserve(run, constants);
    if (run->out_of_memory)
        return release(run), PyErr_NoMemory();

    int needs_python = 0;
    EACH(s, run->signals) needs_python |= run->signal[s].function != NULL;
    call.released = needs_python ? NULL : PyEval_SaveThread();
    for (const ptrdiff_t runs = LENGTH(starts, 0); run->first < runs && !run->aborted; run->first += lanes) {
        run->used = runs - run->first < lanes ? (int)(runs - run->first) : lanes;
        EACH(lane, lanes) {
            const ptrdiff_t i = run_in(run, lane);
            ((Setup *)(uintptr_t)setup)((double *)DATA(parameters) + i * LENGTH(parameters, 1), own);
            EACH(j, constants) run->constants[j * lanes + lane] = own[j];
            EACH(j, size) loop->y[j * lanes + lane] = ((double *)DATA(starts))[i * size + j];
            run->clock[lanes + lane] = run->dt;
        }
        if (loop->restrained)
            start_afresh(&restrained, (ptrdiff_t *)DATA(ranks) + 2 * run->first);
        integrate(loop);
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
    ((Kernel *)(uintptr_t)kernel)((const double *)PyBytes_AS_STRING(constants), inputs, outputs);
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
