/* The extension module that calls compiled kernels. It is the same for every robot. */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/ndarrayobject.h>

#include "function_type.h"

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "symdyn_extension", NULL, -1};

PyMODINIT_FUNC PyInit_symdyn_extension(void)
{
    import_array();
    if (!(PARAMETERS = PyUnicode_InternFromString("PARAMETERS")))
        return NULL;
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &KernelType) || PyModule_AddType(module, &FunctionType) ||
                   PyModule_AddIntConstant(module, "LANES", LANES)))
        Py_CLEAR(module);
    return module;
}
