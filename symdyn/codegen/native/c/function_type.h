/* Function: what the user calls. It runs every sound call on plain arrays itself, and hands any other to Python. */

#include "kernel_type.h"

enum { MOST_SLOTS = 16 };

/* What a parameter of the function is for. */
enum Role { REQUIRED = 'r', OPTIONAL = 'o', CHOICE = 'c', PARAMS = 'p', OUT = 'O' };

/* A route serves the calls with one key, which has for each slot the value of a choice, True for an optional array
   or for params if given, and else None. It is a tuple of these. Its sources have a byte for each of the kernel's
   inputs: the number of a slot, or MOST_SLOTS more than the place of a fixed array. */
enum { KEY, KERNEL, CONSTANTS, SOURCES, FIXED, ITS_PARAMS };

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *dict, *general, *prepare, *namespace, *names;
    PyObject *routes, *latest; /* by their keys, and the last that was taken */
    PyObject *parameters;      /* a copy of the PARAMETERS that all routes were made from */
    uint64_t versions[2];      /* of the namespace and of its PARAMETERS, when that last equalled the copy */
    PyObject *watched;         /* those PARAMETERS */
    int slots, positional, out, params;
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
        Py_CLEAR(self->latest);
        Py_XSETREF(self->routes, PyDict_New());
        Py_XSETREF(self->parameters, self->routes ? PyDict_Copy(self->watched) : NULL);
        if (!self->parameters)
            return 0;
    }
    self->versions[0] = VERSION_OF(self->namespace), self->versions[1] = VERSION_OF(self->watched);
    return 1;
}

/* Put each argument in its slot, and make the key. Returns 0 for a call that Python must look at. */
INLINE int bind(const Function *self, PyObject *const *args, Py_ssize_t count, PyObject *keywords, PyObject **value,
                PyObject **key)
{
    if (count > self->positional)
        return 0;
    for (int slot = 0; slot < self->slots; slot++)
        value[slot] = slot < count ? args[slot] : NULL;
    for (Py_ssize_t i = 0; keywords && i < PyTuple_GET_SIZE(keywords); i++) {
        int slot = self->slots - 1;
        while (slot >= count && PyTuple_GET_ITEM(self->names, slot) != PyTuple_GET_ITEM(keywords, i))
            slot--;
        if (slot < count)
            return 0;
        value[slot] = args[count + i];
    }
    for (int slot = 0; slot < self->slots; slot++) {
        const char role = self->role[slot];
        key[slot] = Py_None;
        if (value[slot] == Py_None && self->takes_none[slot])
            value[slot] = NULL;
        if (!value[slot]) {
            if (role == REQUIRED)
                return 0;
        } else if (role == CHOICE) {
            if (!PyUnicode_CheckExact(key[slot] = value[slot]))
                return 0;
        } else if (role == OPTIONAL || role == PARAMS)
            key[slot] = Py_True;
    }
    return 1;
}

INLINE int serves(PyObject *route, PyObject *params)
{
    return !params || are_equal(PyTuple_GET_ITEM(route, ITS_PARAMS), params);
}

/* A new reference to the route, which Python makes if need be; NULL if there is none. */
static PyObject *find_route(Function *self, PyObject *const *entries, PyObject *params)
{
    if (params && !holds_numbers(params))
        return NULL;
    PyObject *key = PyTuple_New(self->slots), *routes = Py_NewRef(self->routes), *route = NULL;
    for (int slot = 0; key && slot < self->slots; slot++)
        PyTuple_SET_ITEM(key, slot, Py_NewRef(entries[slot]));
    if (key && !((route = Py_XNewRef(PyDict_GetItem(routes, key))) && serves(route, params))) {
        Py_XSETREF(route, PyObject_CallFunctionObjArgs(self->prepare, key, params ? params : Py_None, NULL));
        if (route && (route == Py_None || PyDict_SetItem(routes, key, route)))
            Py_CLEAR(route);
    }
    if (route && routes == self->routes) /* another thread may have dropped them meanwhile */
        Py_XSETREF(self->latest, Py_NewRef(route));
    Py_DECREF(routes);
    Py_XDECREF(key);
    return route;
}

INLINE PyObject *take_route(Function *self, PyObject *const *key, PyObject *params)
{
    PyObject *route = Py_XNewRef(self->latest);
    int same = route != NULL;
    for (int slot = 0; same && slot < self->slots; slot++)
        same = key[slot] == PyTuple_GET_ITEM(PyTuple_GET_ITEM(route, KEY), slot);
    if (same && serves(route, params))
        return route;
    Py_XDECREF(route);
    return find_route(self, key, params);
}

static PyObject *function_call(PyObject *object, PyObject *const *args, size_t count, PyObject *keywords)
{
    Function *self = (Function *)object;
    PyObject *value[MOST_SLOTS], *key[MOST_SLOTS], *inputs[MOST_ARRAYS], *route, *answer = NULL;
    if (bind(self, args, PyVectorcall_NARGS(count), keywords, value, key) && follow_parameters(self) &&
        (route = take_route(self, key, value[self->params]))) {
        PyObject *sources = PyTuple_GET_ITEM(route, SOURCES), *fixed = PyTuple_GET_ITEM(route, FIXED);
        int fault;
        for (Py_ssize_t i = 0; i < PyBytes_GET_SIZE(sources); i++) {
            const int slot = PyBytes_AS_STRING(sources)[i];
            inputs[i] = slot < MOST_SLOTS ? value[slot] : PyTuple_GET_ITEM(fixed, slot - MOST_SLOTS);
        }
        Kernel *kernel = (Kernel *)PyTuple_GET_ITEM(route, KERNEL);
        answer = evaluate(kernel, PyTuple_GET_ITEM(route, CONSTANTS), inputs, value[self->out], &fault);
        Py_DECREF(route);
    }
    return answer || PyErr_Occurred() ? answer : PyObject_Vectorcall(self->general, args, count, keywords);
}

static PyObject *function_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    PyObject *general, *prepare, *namespace, *names;
    const char *roles, *takes_none;
    Py_ssize_t slots;
    int positional;
    Function *self;
    if (!PyArg_ParseTuple(args, "OOO!O!isy#", &general, &prepare, &PyDict_Type, &namespace, &PyTuple_Type, &names,
                          &positional, &roles, &takes_none, &slots))
        return NULL;
    if (slots > MOST_SLOTS || !strchr(roles, OUT) || !strchr(roles, PARAMS))
        return PyErr_Format(PyExc_ValueError, "a function needs out and params, and at most %d slots", MOST_SLOTS);
    if (!(self = (Function *)type->tp_alloc(type, 0)))
        return NULL;
    self->vectorcall = function_call;
    self->general = Py_NewRef(general), self->prepare = Py_NewRef(prepare);
    self->namespace = Py_NewRef(namespace), self->names = Py_NewRef(names);
    self->slots = (int)slots, self->positional = positional;
    self->out = (int)(strchr(roles, OUT) - roles), self->params = (int)(strchr(roles, PARAMS) - roles);
    memcpy(self->role, roles, slots), memcpy(self->takes_none, takes_none, slots);
    return (PyObject *)self;
}

#define EACH_REFERENCE(do, self)                                                                \
    do(self->dict); do(self->general); do(self->prepare); do(self->namespace); do(self->names); \
    do(self->routes); do(self->latest); do(self->parameters); do(self->watched)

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
    .tp_doc = "Function(general, prepare(key, params) -> route or None, namespace, the slots' names, how many may be "
              "positional, their roles, whether None stands for leaving each out)",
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
