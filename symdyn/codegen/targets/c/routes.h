/* From the arguments of a call to the kernel and constants that serve it. */

#include "kernel_type.h"

enum { MOST_SLOTS = 16 };

/* What a parameter of the function is for. */
enum Role { REQUIRED = 'r', OPTIONAL = 'o', CHOICE = 'c', PARAMS = 'p', OUT = 'O' };

/* A route serves the calls with one key, which has for each slot the value of a choice, True for an array or for
   params if given, and else None. It is a tuple of these. Its sources have, for each of the kernel's inputs, the
   number of a slot or else the array itself. */
enum { KERNEL, CONSTANTS, SOURCES, ITS_PARAMS };

/* The last call, so that a loop which repeats it need not be looked into again. */
typedef struct {
    PyObject *route, *keywords, *key;
    int count, total, inputs, out, params; /* its positional arguments and all; where out and params are, or -1 */
    PyObject *same[MOST_SLOTS];            /* for each argument NULL, or the None or the choice that it must be again */
    int place[MOST_ARRAYS];                /* of each of the kernel's inputs among the arguments, or -1 */
    PyObject *fixed[MOST_ARRAYS];
} Latest;

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *dict, *general, *prepare, *namespace, *names;
    Latest latest;
    PyObject *routes;          /* by their keys */
    PyObject *parameters;      /* a copy of the PARAMETERS that all routes were made from */
    uint64_t versions[2];      /* of the namespace and of its PARAMETERS, when that last equalled the copy */
    PyObject *watched;         /* those PARAMETERS */
    int slots, positional;
    char role[MOST_SLOTS], takes_none[MOST_SLOTS];
} Function;

static PyObject *PARAMETERS;

/* Until Python 3.14 a dict has a number that changes whenever the dict does. Zero means unknown. */
#if PY_VERSION_HEX < 0x030E0000 && !defined(Py_GIL_DISABLED)
#define VERSION_OF(dict) (((PyDictObject *)(dict))->ma_version_tag)
#else
#define VERSION_OF(dict) 0
#endif

/* Whether it is a dict of values that cannot change unseen, as an array can. */
static int holds_numbers(PyObject *dict)
{
    PyObject *key, *value;
    if (!PyDict_CheckExact(dict))
        return 0;
    for (Py_ssize_t place = 0; PyDict_Next(dict, &place, &key, &value);)
        if (PyArray_Check(value))
            return 0;
    return 1;
}

static int are_equal(PyObject *copy, PyObject *dict)
{
    const int equal = copy && holds_numbers(dict) ? PyObject_RichCompareBool(copy, dict, Py_EQ) : 0;
    if (equal < 0)
        PyErr_Clear();
    return equal > 0;
}

/* Drop the routes if PARAMETERS has changed. Returns 0 if its changes cannot be followed. */
INLINE int follow_parameters(Function *self)
{
    if (self->versions[0] && self->versions[0] == VERSION_OF(self->namespace) &&
        self->versions[1] == VERSION_OF(self->watched))
        return 1;
    PyObject *parameters = PyDict_GetItem(self->namespace, PARAMETERS);
    self->versions[0] = 0;
    if (!parameters || !holds_numbers(parameters))
        return 0;
    Py_XSETREF(self->watched, Py_NewRef(parameters));
    if (!are_equal(self->parameters, self->watched)) {
        Py_CLEAR(self->latest.route);
        Py_XSETREF(self->routes, PyDict_New());
        Py_XSETREF(self->parameters, self->routes ? PyDict_Copy(self->watched) : NULL);
        if (!self->parameters)
            return 0;
    }
    self->versions[0] = VERSION_OF(self->namespace), self->versions[1] = VERSION_OF(self->watched);
    return 1;
}

INLINE int serves(PyObject *route, PyObject *const *args, int params)
{
    return params < 0 || are_equal(PyTuple_GET_ITEM(route, ITS_PARAMS), args[params]);
}

/* Find each slot's place among the arguments, or -1, and return the key. NULL is a call that Python must look at. */
static PyObject *bind(const Function *self, PyObject *const *args, Latest *call, int *place)
{
    if (call->count > self->positional)
        return NULL;
    for (int slot = 0; slot < self->slots; slot++)
        place[slot] = slot < call->count ? slot : -1;
    for (int i = call->count; i < call->total; i++) {
        int slot = call->count;
        PyObject *name = PyTuple_GET_ITEM(call->keywords, i - call->count);
        while (slot < self->slots && PyTuple_GET_ITEM(self->names, slot) != name &&
               PyUnicode_Compare(PyTuple_GET_ITEM(self->names, slot), name))
            slot++;
        if (slot == self->slots || place[slot] >= 0)
            return NULL;
        place[slot] = i;
    }
    PyObject *key = PyTuple_New(self->slots);
    for (int slot = 0; key && slot < self->slots; slot++) {
        const int role = self->role[slot], at = place[slot];
        PyObject *entry = Py_None;
        if (at >= 0 && args[at] == Py_None && self->takes_none[slot])
            call->same[at] = Py_None;
        else if (at < 0 ? role == REQUIRED : role == CHOICE && !PyUnicode_CheckExact(args[at]))
            return Py_DECREF(key), NULL;
        else if (at >= 0) {
            entry = role == CHOICE ? call->same[at] = args[at] : role == OUT ? Py_None : Py_True;
            call->out = role == OUT ? at : call->out, call->params = role == PARAMS ? at : call->params;
        }
        PyTuple_SET_ITEM(key, slot, Py_NewRef(entry));
    }
    return key;
}

/* Make this call the latest, with a route that Python makes if need be. Returns 0 if there is none. */
static int find_route(Function *self, PyObject *const *args, int count, PyObject *keywords)
{
    Latest call = {NULL, keywords, NULL, count, count + (keywords ? (int)PyTuple_GET_SIZE(keywords) : 0), 0, -1, -1};
    int place[MOST_SLOTS];
    PyObject *routes = Py_NewRef(self->routes), *key = call.key = bind(self, args, &call, place), *route = NULL;
    PyObject *params = call.params < 0 ? Py_None : args[call.params];
    if (key && (params == Py_None || holds_numbers(params)) &&
        !((route = Py_XNewRef(PyDict_GetItem(routes, key))) && serves(route, args, call.params))) {
        Py_XSETREF(route, PyObject_CallFunctionObjArgs(self->prepare, key, params, NULL));
        if (route && (route == Py_None || PyDict_SetItem(routes, key, route)))
            Py_CLEAR(route);
    }
    if (routes != self->routes) /* another thread has dropped them meanwhile */
        Py_CLEAR(route);
    Py_DECREF(routes);
    if (!(call.route = route))
        return Py_XDECREF(key), 0;
    PyObject *sources = PyTuple_GET_ITEM(route, SOURCES);
    for (; call.inputs < PyTuple_GET_SIZE(sources); call.inputs++) {
        PyObject *source = call.fixed[call.inputs] = PyTuple_GET_ITEM(sources, call.inputs);
        call.place[call.inputs] = PyLong_CheckExact(source) ? place[PyLong_AsLong(source)] : -1;
    }
    const Latest old = self->latest;
    Py_XINCREF(keywords);
    self->latest = call;
    Py_XDECREF(old.route), Py_XDECREF(old.keywords), Py_XDECREF(old.key);
    return 1;
}

INLINE int repeats(const Latest *call, PyObject *const *args, int count, PyObject *keywords)
{
    int same = call->route && count == call->count && keywords == call->keywords;
    for (int i = 0; same && i < call->total; i++)
        same = call->same[i] ? args[i] == call->same[i] : args[i] != Py_None;
    if (!same || call->params < 0)
        return same;
    PyObject *route = Py_NewRef(call->route), *key = Py_NewRef(call->key); /* to compare values may run Python */
    same = serves(route, args, call->params) && call->route == route && call->key == key;
    Py_DECREF(route), Py_DECREF(key);
    return same;
}
