"""Equations of motion of robots. The names in __init__.pyi are the whole public interface.

Each is imported on first use, so that nothing waits for a library that it does not need.

>>> import symdyn
>>> symdyn.derive(symdyn.load("planar_2r")).M[1, 1]
L2**2*m2
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
