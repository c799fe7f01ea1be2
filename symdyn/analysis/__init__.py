"""Linearisation and ellipsoids, in numbers."""
