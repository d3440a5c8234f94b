"""Edits of a result. Each takes a `Partition`, leaves it unchanged and returns another."""
