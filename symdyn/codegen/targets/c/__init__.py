"""C: standalone source files."""

from symdyn.codegen.targets.c.standalone import render

__all__ = ["render"]
