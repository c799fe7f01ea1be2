"""What generated Python needs when it runs.

`lambdify` imports these modules, and a generated file has a copy of the definitions that it uses. So they import only
their array library and the standard library, they run on Python 3.8, and no two that share a file define one name.
"""
