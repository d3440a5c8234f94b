"""Graphs and tables of features as sources: matrices, edge lists and networks."""
