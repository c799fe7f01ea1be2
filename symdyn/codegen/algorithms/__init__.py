"""The dynamics algorithms, run on graph nodes."""
