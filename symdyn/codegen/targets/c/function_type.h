/* Function: what the user calls. It runs every sound call on plain arrays itself, and hands any other to Python. */

#include "routes.h"

static PyObject *function_call(PyObject *object, PyObject *const *args, size_t flagged, PyObject *keywords)
{
    Function *self = (Function *)object;
    const Latest *call = &self->latest;
    const int count = (int)PyVectorcall_NARGS(flagged);
    if (follow_parameters(self) && (repeats(call, args, count, keywords) || find_route(self, args, count, keywords))) {
        PyObject *route = Py_NewRef(call->route), *inputs[MOST_ARRAYS];
        int fault;
        for (int i = 0; i < call->inputs; i++)
            inputs[i] = call->place[i] < 0 ? call->fixed[i] : args[call->place[i]];
        PyObject *answer = evaluate((Kernel *)PyTuple_GET_ITEM(route, KERNEL), PyTuple_GET_ITEM(route, CONSTANTS),
                                    inputs, call->out < 0 ? NULL : args[call->out], &fault);
        Py_DECREF(route);
        if (answer)
            return answer;
    }
    return PyErr_Occurred() ? NULL : PyObject_Vectorcall(self->general, args, flagged, keywords);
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
    if (slots > MOST_SLOTS)
        return PyErr_Format(PyExc_ValueError, "a function has too many parameters");
    if (!(self = (Function *)type->tp_alloc(type, 0)))
        return NULL;
    self->vectorcall = function_call;
    self->general = Py_NewRef(general), self->prepare = Py_NewRef(prepare);
    self->namespace = Py_NewRef(namespace), self->names = Py_NewRef(names);
    self->slots = (int)slots, self->positional = positional;
    memcpy(self->role, roles, slots), memcpy(self->takes_none, takes_none, slots);
    return (PyObject *)self;
}

#define EACH_REFERENCE(do, self)                                                                \
    do(self->dict); do(self->general); do(self->prepare); do(self->namespace); do(self->names); \
    do(self->routes); do(self->parameters); do(self->watched);                                  \
    do(self->latest.route); do(self->latest.keywords); do(self->latest.key)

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
