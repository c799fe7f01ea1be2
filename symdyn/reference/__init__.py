"""The numeric Newton-Euler, which shares no dynamics code with what it checks."""
