"""Integrators, events, signals and trajectories."""
