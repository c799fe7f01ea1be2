"""The plain module: the equations as the book has them, in ordinary functions with no run-time."""
