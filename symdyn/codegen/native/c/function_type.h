/* Function: what the user calls. It runs the plain call itself, and hands any other to a Python function. */

#include "kernel_type.h"

/* A kernel, with its constants for one set of parameters. */
typedef struct {
    PyObject *ready;  /* (Kernel, constants, a copy of the PARAMETERS that they were made from), or NULL */
    uint64_t version; /* of PARAMETERS, when it last equalled that copy */
} Route;

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *dict, *general, *prepare, *namespace, *optional;
    Py_ssize_t required;
    int takes_one_more;
    Route routes[2]; /* without and with the first optional argument */
} Function;

static PyObject *PARAMETERS;

/* Until Python 3.14 a dict has a number that changes whenever the dict does. Zero means unknown. */
#if PY_VERSION_HEX < 0x030E0000 && !defined(Py_GIL_DISABLED)
#define VERSION_OF(dict) (((PyDictObject *)(dict))->ma_version_tag)
#else
#define VERSION_OF(dict) 0
#endif

static int is_current(Route *route, PyObject *parameters)
{
    if (!route->ready || !parameters || !PyDict_CheckExact(parameters))
        return 0;
    const uint64_t version = VERSION_OF(parameters);
    if (version && version == route->version)
        return 1;
    PyObject *ready = Py_NewRef(route->ready);
    Py_INCREF(parameters);
    const int equal = PyObject_RichCompareBool(PyTuple_GET_ITEM(ready, 2), parameters, Py_EQ);
    const int current = equal > 0 && ready == route->ready;
    if (equal < 0)
        PyErr_Clear();
    if (current)
        route->version = version;
    Py_DECREF(parameters);
    Py_DECREF(ready);
    return current;
}

/* A new reference to a route's `ready`, brought up to date. */
static PyObject *take_route(Function *self, int index)
{
    Route *route = &self->routes[index];
    if (is_current(route, PyDict_GetItem(self->namespace, PARAMETERS)))
        return Py_NewRef(route->ready);
    PyObject *ready = PyObject_CallFunction(self->prepare, "i", index), *kernel, *constants, *copy;
    if (!ready || !PyArg_ParseTuple(ready, "O!SO", &KernelType, &kernel, &constants, &copy))
        return Py_XDECREF(ready), NULL;
    route->version = 0;
    Py_XSETREF(route->ready, Py_NewRef(ready));
    return ready;
}

/* The route for these arguments, whose values then stand first in `args`; -1 if there is none. */
static int choose_route(const Function *self, PyObject *const *args, Py_ssize_t count, PyObject *keywords)
{
    const Py_ssize_t more = count - self->required;
    if (more < 0 || more > self->takes_one_more)
        return -1;
    int index = more && args[self->required] != Py_None;
    for (Py_ssize_t i = 0; keywords && i < PyTuple_GET_SIZE(keywords); i++) {
        Py_ssize_t known = more;
        const Py_ssize_t names = PyTuple_GET_SIZE(self->optional);
        while (known < names && PyTuple_GET_ITEM(self->optional, known) != PyTuple_GET_ITEM(keywords, i))
            known++;
        if (known == names)
            return -1;
        if (args[count + i] == Py_None)
            continue;
        if (i || known || !self->takes_one_more)
            return -1;
        index = 1;
    }
    return index;
}

static PyObject *function_call(PyObject *object, PyObject *const *args, size_t count, PyObject *keywords)
{
    Function *self = (Function *)object;
    const int index = choose_route(self, args, PyVectorcall_NARGS(count), keywords);
    if (index >= 0) {
        int joint;
        PyObject *ready = take_route(self, index);
        if (!ready)
            return NULL;
        PyObject *answer = evaluate((Kernel *)PyTuple_GET_ITEM(ready, 0), PyTuple_GET_ITEM(ready, 1), args, &joint);
        Py_DECREF(ready);
        if (answer || PyErr_Occurred())
            return answer;
    }
    return PyObject_Vectorcall(self->general, args, count, keywords);
}

static PyObject *function_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    PyObject *general, *prepare, *namespace, *optional;
    Py_ssize_t required;
    int takes_one_more;
    Function *self;
    if (!PyArg_ParseTuple(args, "OOO!nO!p", &general, &prepare, &PyDict_Type, &namespace, &required, &PyTuple_Type,
                          &optional, &takes_one_more) ||
        !(self = (Function *)type->tp_alloc(type, 0)))
        return NULL;
    self->vectorcall = function_call;
    self->general = Py_NewRef(general), self->prepare = Py_NewRef(prepare);
    self->namespace = Py_NewRef(namespace), self->optional = Py_NewRef(optional);
    self->required = required, self->takes_one_more = takes_one_more;
    return (PyObject *)self;
}

#define EACH_REFERENCE(do, self)                                                                       \
    do(self->dict); do(self->general); do(self->prepare); do(self->namespace); do(self->optional); \
    do(self->routes[0].ready); do(self->routes[1].ready)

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
    .tp_doc = "Function(general, prepare, namespace, number of required arguments, names of those that default to "
              "None, whether the first of them may follow the required ones)",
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
