"""Carrying the cells of a result to another mesh or cloud. Start reading in `target`."""
