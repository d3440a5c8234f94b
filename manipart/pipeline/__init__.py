"""The steps of a call: describe the problem, do one job on it, and build the result."""
