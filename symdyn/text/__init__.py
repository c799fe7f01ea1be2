"""Users' text: expressions, units, messages and the limits on size."""
