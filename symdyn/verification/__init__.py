"""Showing that independent ways to the equations agree."""
