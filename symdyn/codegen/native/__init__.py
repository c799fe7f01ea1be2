"""The compiled back end: building, caching and loading machine code."""
