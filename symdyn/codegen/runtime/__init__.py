"""What generated Python needs when it runs.

`lambdify` imports these modules, and a generated file has their source copied into it, without the imports between
them. So they use only NumPy (or JAX) and the standard library, and no two that share a file may define one name.
"""
