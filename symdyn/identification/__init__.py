"""From a log of a real robot to its torques and its parameters."""
