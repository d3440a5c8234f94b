"""The steps of a call, in order: load, check, discretise, solve, finish."""
