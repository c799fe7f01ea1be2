"""Linearisation and ellipsoids."""
