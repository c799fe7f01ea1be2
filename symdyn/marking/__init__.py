"""Marking someone's own answer against the true equations."""
