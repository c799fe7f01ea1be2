/* The extension module that calls compiled kernels. It is the same for every robot.

   Its Function is what the user calls. A call that one of its routes matches runs no Python. */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/ndarrayobject.h>

#include "kernel.h"

/* The fields of a route, which _Route in compiled.py describes. */
enum { KEYWORDS, PATTERN, WATCHED, SIGNATURE, CONSTANTS, SOURCES, OUT };

#define ITEM PyTuple_GET_ITEM

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *dict, *general, *learn, *routes;
    Py_ssize_t latest; /* the route that is tried first */
} Function;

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

static PyObject *function_call(PyObject *object, PyObject *const *args, size_t flagged, PyObject *keywords)
{
    Function *self = (Function *)object;
    for (Py_ssize_t tried = 0, at = self->latest; tried < PyList_GET_SIZE(self->routes); tried++, at++) {
        at = at < PyList_GET_SIZE(self->routes) ? at : 0;
        PyObject *route = Py_NewRef(PyList_GET_ITEM(self->routes, at)); /* comparing may run Python, and drop it */
        if (matches(route, args, PyVectorcall_NARGS(flagged), keywords)) {
            PyObject *sources = ITEM(route, SOURCES), *out = ITEM(route, OUT), *inputs[MOST_ARRAYS];
            int fault;
            self->latest = at;
            for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(sources); i++)
                inputs[i] = argument(ITEM(sources, i), args);
            PyObject *answer = evaluate(ITEM(route, SIGNATURE), ITEM(route, CONSTANTS), inputs,
                                        out == Py_None ? NULL : argument(out, args), &fault);
            Py_DECREF(route);
            return answer || PyErr_Occurred() ? answer : PyObject_Vectorcall(self->general, args, flagged, keywords);
        }
        Py_DECREF(route);
    }
    return PyObject_Vectorcall(self->learn, args, flagged, keywords);
}

static PyObject *function_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    PyObject *general, *learn, *routes;
    Function *self;
    if (!PyArg_ParseTuple(args, "OOO!", &general, &learn, &PyList_Type, &routes) ||
        !(self = (Function *)type->tp_alloc(type, 0)))
        return NULL;
    self->vectorcall = function_call;
    self->general = Py_NewRef(general), self->learn = Py_NewRef(learn), self->routes = Py_NewRef(routes);
    return (PyObject *)self;
}

#define EACH_REFERENCE(do, self) do(self->dict); do(self->general); do(self->learn); do(self->routes)

static int function_traverse(PyObject *self, visitproc visit, void *arg)
{
    EACH_REFERENCE(Py_VISIT, ((Function *)self));
    return 0;
}

static void function_free(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    EACH_REFERENCE(Py_XDECREF, ((Function *)self));
    Py_TYPE(self)->tp_free(self);
}

static PyObject *function_reduce(PyObject *self, PyObject *nothing)
{
    return PyObject_CallMethod(((Function *)self)->general, "__reduce__", NULL);
}

static PyObject *function_repr(PyObject *self)
{
    PyObject *name = PyObject_GetAttrString(((Function *)self)->general, "__name__");
    PyObject *text = name ? PyUnicode_FromFormat("<compiled function %S>", name) : NULL;
    Py_XDECREF(name);
    return text;
}

/* It binds to nothing, like a built-in function; having __get__ makes help() show it as a routine. */
static PyObject *function_get(PyObject *self, PyObject *owner, PyObject *type) { return Py_NewRef(self); }

static PyMethodDef function_methods[] = {
    {"__reduce__", function_reduce, METH_NOARGS},
    {NULL},
};
static PyGetSetDef function_members[] = {
    {"__dict__", PyObject_GenericGetDict, PyObject_GenericSetDict},
    {NULL},
};

static PyTypeObject FunctionType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "symdyn.Function",
    .tp_doc = "Function(what to call if the kernel refuses, what to call if no route matches, the list of routes)",
    .tp_basicsize = sizeof(Function),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_new = function_new,
    .tp_dealloc = function_free,
    .tp_traverse = function_traverse,
    .tp_call = PyVectorcall_Call,
    .tp_vectorcall_offset = offsetof(Function, vectorcall),
    .tp_dictoffset = offsetof(Function, dict),
    .tp_descr_get = function_get,
    .tp_repr = function_repr,
    .tp_methods = function_methods,
    .tp_getset = function_members,
};

static PyObject *run(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    int fault;
    PyObject *answer = evaluate(args[0], args[1], args + 3, args[2] == Py_None ? NULL : args[2], &fault);
    return answer || PyErr_Occurred() ? answer : PyLong_FromLong(fault);
}

static PyMethodDef functions[] = {
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL, "run(signature, constants, out, *arrays)"},
    {NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "symdyn_extension", NULL, -1, functions};

PyMODINIT_FUNC PyInit_symdyn_extension(void)
{
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &FunctionType) || PyModule_AddIntConstant(module, "LANES", LANES)))
        Py_CLEAR(module);
    return module;
}
