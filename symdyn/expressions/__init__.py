"""Expressions as people type them: parsing, spelling, and values that know their line."""
