/* The extension module that calls compiled kernels. It is the same for every robot.

   It makes the built-in functions that the user calls. A call that one of their routes matches runs no Python. */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/ndarrayobject.h>

#include "kernel.h"

/* The fields of _Route and of _Entry, which compiled.py describes. */
enum { KEYWORDS, PATTERN, WATCHED, SIGNATURE, CONSTANTS, SOURCES, OUT };
enum { GENERAL, LEARN, ROUTES, NAME, DOC, DEFINITION };

#define ITEM PyTuple_GET_ITEM

/* Whether an argument is the same text, or a dict of the same numbers. An array in a dict could change unseen. */
static int equals(PyObject *expected, PyObject *given)
{
    PyObject *value;
    if (Py_TYPE(given) != Py_TYPE(expected))
        return 0;
    for (Py_ssize_t place = 0; PyDict_CheckExact(given) && PyDict_Next(given, &place, NULL, &value);)
        if (PyArray_Check(value))
            return 0;
    const int equal = PyObject_RichCompareBool(expected, given, Py_EQ);
    if (equal < 0)
        PyErr_Clear();
    return equal > 0;
}

INLINE int fits(PyObject *pattern, PyObject *const *given, Py_ssize_t count)
{
    int same = PyTuple_GET_SIZE(pattern) == count;
    for (Py_ssize_t i = 0; same && i < count; i++) {
        PyObject *expected = ITEM(pattern, i);
        same = expected == Py_Ellipsis ? given[i] != Py_None : expected == given[i] || equals(expected, given[i]);
    }
    return same;
}

INLINE int matches(PyObject *route, PyObject *const *args, Py_ssize_t count, PyObject *keywords)
{
    const Py_ssize_t named = keywords ? PyTuple_GET_SIZE(keywords) : 0;
    PyObject *watched = ITEM(route, WATCHED);
    return fits(ITEM(route, KEYWORDS), keywords ? &ITEM(keywords, 0) : NULL, named) &&
           fits(ITEM(route, PATTERN), args, count + named) &&
           (watched == Py_None || equals(ITEM(watched, 0), ITEM(watched, 1)));
}

INLINE PyObject *argument(PyObject *source, PyObject *const *args)
{
    return PyLong_CheckExact(source) ? args[PyLong_AsSsize_t(source)] : source;
}

static PyObject *call(PyObject *entry, PyObject *const *args, Py_ssize_t count, PyObject *keywords)
{
    PyObject *routes = ITEM(entry, ROUTES);
    for (Py_ssize_t at = 0; at < PyList_GET_SIZE(routes); at++) {
        PyObject *route = Py_NewRef(PyList_GET_ITEM(routes, at)); /* comparing may run Python, and drop it */
        if (matches(route, args, count, keywords)) {
            PyObject *sources = ITEM(route, SOURCES), *out = ITEM(route, OUT), *inputs[MOST_ARRAYS];
            int fault;
            if (at && at < PyList_GET_SIZE(routes) && PyList_GET_ITEM(routes, at) == route) { /* try it first next */
                PyList_SET_ITEM(routes, at, PyList_GET_ITEM(routes, 0));
                PyList_SET_ITEM(routes, 0, route);
            }
            for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(sources); i++)
                inputs[i] = argument(ITEM(sources, i), args);
            PyObject *answer = evaluate(ITEM(route, SIGNATURE), ITEM(route, CONSTANTS), inputs,
                                        out == Py_None ? NULL : argument(out, args), &fault);
            Py_DECREF(route);
            if (answer || PyErr_Occurred())
                return answer;
            return PyObject_Vectorcall(ITEM(entry, GENERAL), args, count, keywords);
        }
        Py_DECREF(route);
    }
    return PyObject_Vectorcall(ITEM(entry, LEARN), args, count, keywords);
}

/* The function holds its entry, which holds the memory of its definition. */
static PyObject *function(PyObject *module, PyObject *entry)
{
    if (PyByteArray_Resize(ITEM(entry, DEFINITION), sizeof(PyMethodDef)))
        return NULL;
    PyMethodDef *method = (PyMethodDef *)PyByteArray_AS_STRING(ITEM(entry, DEFINITION));
    *method = (PyMethodDef){PyBytes_AS_STRING(ITEM(entry, NAME)), (PyCFunction)(void (*)(void))call,
                            METH_FASTCALL | METH_KEYWORDS, PyBytes_AS_STRING(ITEM(entry, DOC))};
    return PyCFunction_New(method, entry);
}

static PyObject *run(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    int fault;
    PyObject *answer = evaluate(args[0], args[1], args + 3, args[2] == Py_None ? NULL : args[2], &fault);
    return answer || PyErr_Occurred() ? answer : PyLong_FromLong(fault);
}

static PyMethodDef functions[] = {
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL, "run(signature, constants, out, *arrays)"},
    {"function", function, METH_O, "function(entry)"},
    {NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "symdyn_extension", NULL, -1, functions};

PyMODINIT_FUNC PyInit_symdyn_extension(void)
{
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "LANES", LANES))
        Py_CLEAR(module);
    return module;
}
